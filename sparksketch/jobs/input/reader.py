"""From a source and the input flags to a DataFrame."""

import argparse
import posixpath
import re
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksketch.errors import InputError
from sparksketch.jobs.input.columns import quoted
from sparksketch.jobs.input.delimited import read_delimited
from sparksketch.jobs.input.dialect import SAMPLE_BYTES, decode
from sparksketch.jobs.input.listing import Listing, list_source
from sparksketch.jobs.input.rows import RowChecks
from sparksketch.jobs.storage import Storage, literal, shown
from sparksketch.jobs.text import suggestion

_TABLE_NAME = re.compile(r"(\w+|`[^`]+`)(\.(\w+|`[^`]+`)){0,2}")
_CORRUPT = "_sparksketch_corrupt"


def read_source(spark: Any, source: str, flags: argparse.Namespace) -> tuple[DataFrame, RowChecks]:
    """The rows, and the checks on them, whose `report` is due after the job's action."""
    if not source:
        raise InputError("the name of the input is empty")
    storage, checks = Storage(spark), RowChecks(flags.bad_rows)
    listing = None if flags.format == "table" else list_source(storage, source, flags.format)
    if listing is None:
        frame = _read_table(spark, storage, source)
    elif listing.format == "csv":
        frame = read_delimited(spark, listing, flags, checks)
    elif listing.format == "json":
        frame = _read_json(spark, storage, listing, checks)
    else:
        frame = _load(spark, listing, mergeSchema=True)
    return _without_markers(frame, flags.null), checks


def _load(spark: Any, listing: Listing, **options: Any) -> DataFrame:
    paths = listing.pattern or [literal(path) for path in listing.files]
    return spark.read.load(paths, listing.format, **listing.partition_options, **options)


def _read_table(spark: Any, storage: Storage, name: str) -> DataFrame:
    if _TABLE_NAME.fullmatch(name) and spark.catalog.tableExists(name):
        return spark.table(name)
    folder = posixpath.dirname(name.rstrip("/"))
    known = [posixpath.join(folder, child) for child in storage.children(folder or ".")]
    if _TABLE_NAME.fullmatch(name):
        database = name.rpartition(".")[0]
        if not database or spark.catalog.databaseExists(database):
            tables = spark.sql("SHOW TABLES" + (f" IN {database}" if database else "")).collect()
            known += [f"{database}.{row.tableName}".lstrip(".") for row in tables]
    raise InputError(f"there is no file or table {name!r}{suggestion(name, known)}")


def _read_json(spark: Any, storage: Storage, listing: Listing, checks: RowChecks) -> DataFrame:
    path = listing.files[0]
    try:
        encoding, text = decode(storage.head(path, SAMPLE_BYTES), shown(path), None)
    except InputError:
        encoding, text = "", ""
    one_array = text.lstrip().startswith("[")
    if encoding != "utf-8" and not (encoding and one_array):
        raise InputError(f"{shown(path)} is not UTF-8, which JSON Lines must be; convert it")
    frame = _load(spark, listing, multiLine=one_array, columnNameOfCorruptRecord=_CORRUPT)
    if frame.columns in ([], [_CORRUPT]):
        raise InputError(f"{shown(path)} is not JSON Lines: no line is a whole JSON object")
    if _CORRUPT not in frame.columns:
        return frame
    # Spark refuses a query of nothing but the corrupt column, so a real one is read beside it.
    real = F.col(quoted(next(name for name in frame.columns if name != _CORRUPT)))
    text_of_row = F.when(
        real.isNull() | (F.hash(real.cast("string")) != 0) | F.col(_CORRUPT).isNotNull(),
        F.col(_CORRUPT),
    )
    problem = (
        F.input_file_name(),
        ": a line is not a JSON object: ",
        F.substring(text_of_row, 1, 80),
    )
    return checks.malformed(frame, text_of_row.isNotNull(), "malformed rows", *problem).drop(
        _CORRUPT
    )


def _without_markers(frame: DataFrame, markers: list[str]) -> DataFrame:
    if not markers:
        return frame
    texts = ", ".join(
        f"CAST(X'{marker.encode(errors='surrogateescape').hex()}' AS STRING)" for marker in markers
    )
    return frame.selectExpr(
        *(
            f"IF({name} IN ({texts}), NULL, {name}) AS {name}"
            if isinstance(field.dataType, T.StringType)
            else name
            for field, name in zip(frame.schema, map(quoted, frame.columns), strict=True)
        )
    )
