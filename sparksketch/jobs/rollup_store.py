"""A Parquet table of daily sketches, in which replacing a day can never lose it.

Each day is one file, `day=2025-01-31/v<version>-<id>.parquet`, holding one row. A run writes to a
hidden folder, moves each new file in beside the old, and only then deletes the old. Readers take a
day's highest version, so at every moment each day is whole: as it was, or as it will be.
"""

import datetime as dt
import re
import time
import uuid
from collections import defaultdict
from typing import Any

from pyspark.sql import DataFrame

from sparksketch.errors import InputError
from sparksketch.jobs.storage import Storage, literal, shown

#: The version of the table's layout, kept in every row.
LAYOUT = 1

_DAY_FILE = re.compile(r"day=(\d{4}-\d\d-\d\d)/v(\d{8})-\w+\.parquet")
_STAGING = "_staging-"
_ABANDONED_AFTER = 24 * 3600  # seconds


class RollupStore:
    def __init__(self, spark: Any, path: str) -> None:
        self._spark, self._storage = spark, Storage(spark)
        self._path = self._storage.absolute(path)

    def read(self, *columns: str, days: tuple[dt.date, dt.date] | None = None) -> list[Any]:
        """These columns and `day`, for each stored day in order."""
        first, last = days or (dt.date.min, dt.date.max)
        newest = [
            literal(files[-1]) for day, files in self._files().items() if first <= day <= last
        ]
        if not newest:
            return []
        table = self._spark.read.option("basePath", self._path).parquet(*newest)
        rows = table.selectExpr("date(day) AS day", "layout", *columns).collect()
        if newer := {row.layout for row in rows} - {LAYOUT}:
            raise InputError(
                f"the store has layout {max(newer)}; this release reads layout {LAYOUT}"
            )
        return sorted(rows, key=lambda row: row.day)

    def replace_days(self, sketches: DataFrame) -> list[dt.date]:
        """Store one row a day in place of what those days held. Returns the days."""
        run = uuid.uuid4().hex
        staging = f"{self._path}/{_STAGING}{run}"
        try:
            sketches.selectExpr("*", f"{LAYOUT} AS layout").write.partitionBy("day").parquet(
                staging
            )
            before, days = self._files(), []
            for staged in self._storage.data_files(literal(staging) + "/day=*"):
                days.append(dt.date.fromisoformat(staged.split("/")[-2].removeprefix("day=")))
                old = before.get(days[-1], [])
                version = int(old[-1].rpartition("/v")[2][:8]) + 1 if old else 1
                self._storage.move(
                    staged, f"{self._path}/day={days[-1]}/v{version:08}-{run}.parquet"
                )
        finally:
            self._storage.delete(staging)
        self._tidy()
        return days

    def _files(self) -> dict[dt.date, list[str]]:
        """Each day's files, oldest first."""
        files = defaultdict(list)
        for path in self._storage.data_files(literal(self._path)):
            if not (found := _DAY_FILE.fullmatch(path[len(self._path) + 1 :])):
                raise InputError(
                    f"{shown(self._path)} is not a rollup store: it holds {shown(path)}"
                )
            files[dt.date.fromisoformat(found[1])].append(path)
        return files

    def _tidy(self) -> None:
        """Delete what this run replaced, and what killed runs left."""
        for files in self._files().values():
            for old in files[:-1]:
                self._storage.delete(old)
        for name, changed in self._storage.children(self._path).items():
            if name.startswith(_STAGING) and time.time() - changed > _ABANDONED_AFTER:
                self._storage.delete(f"{self._path}/{name}")
