"""Sketches a table by day, and stores those days in place of what they held."""

import datetime as dt
import functools
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksketch.errors import InputError
from sparksketch.files.columns import Columns
from sparksketch.files.failure import refuse
from sparksketch.files.options import BadRows, Notify
from sparksketch.tables.days import day_of
from sparksketch.tables.inputs import countable
from sparksketch.tables.rollup_store import Change, RollupStore


def update(
    store: RollupStore,
    table: DataFrame,
    key: str,
    day: str | dt.date,
    *,
    item: str | None = None,
    day_format: str | None = None,
    bad_rows: BadRows = "fail",
    notify: Notify,
) -> Change:
    """`day` is a column, or the one day that all rows are from. Days are in the session's time zone."""
    known = Columns(table)
    (key_name, keys), (item_name, items) = known.find(key), known.find(item or key)
    types = known.frame.select(keys, items).schema
    settings = {"key_column": key_name, "key_kind": _kind(types[0].dataType)}
    settings |= {"item_column": item_name, "item_kind": _kind(types[1].dataType)}
    settings["time_zone"] = str(table.sparkSession.conf.get("spark.sql.session.timeZone"))

    days = F.lit(day) if isinstance(day, dt.date) else _days(known, day, day_format, bad_rows)
    values = countable(known.frame, {"key": keys, "item": items})
    sketches = (
        known.frame.select(days.alias("day"), *(v.alias(name) for name, v in values.items()))
        .groupBy("day")
        .agg(
            F.count("*").alias("rows"),
            F.expr("fm_sketch_agg(key) AS uniques"),
            F.expr("bottomk_sketch_agg(key) AS members"),
            F.expr("frequent_sketch_agg(item) AS items"),
        )
        .withColumns({name: F.lit(value) for name, value in settings.items()})
    )
    agreement = _Agreement(table.sparkSession, settings)
    change, undated = store.replace_days(sketches, agreement.check)
    if undated:
        notify(f"skipped rows with no day: {undated:,}")
    if change.days and agreement.zones == {None}:
        notify(f"the store had no time zone on record; it now has {settings['time_zone']}")
    return change


class _Agreement:
    """Holds each stored day to this run's settings."""

    def __init__(self, spark: Any, settings: dict[str, str]) -> None:
        self._jvm, self._settings = spark._jvm, dict(settings)
        self._zone = self._settings.pop("time_zone")
        self._rules = functools.cache(self._rules_of)
        self.zones: set[str | None] = set()

    def check(self, stored: Any) -> None:
        for name, value in self._settings.items():
            if stored[name].lower() != value.lower():
                raise InputError(
                    f"the store's {name.replace('_', ' ')} is {stored[name]!r} and this run's is "
                    f"{value!r}, so their days would not add up; use another store"
                )
        zone = stored.time_zone
        if zone not in (None, *self.zones) and not self._rules(zone).equals(
            self._rules(self._zone)
        ):
            raise InputError(
                f"the store's time zone is {zone} and this run's is {self._zone}, so a row could "
                f"fall in two days; pass --time-zone {zone}, or use another store"
            )
        self.zones.add(zone)

    def _rules_of(self, zone: str) -> Any:
        """UTC, Etc/UTC and +00:00 are one zone."""
        utilities = self._jvm.org.apache.spark.sql.catalyst.util.DateTimeUtils
        return utilities.getZoneId(zone).normalized().getRules()


def _days(known: Columns, typed: str, pattern: str | None, bad_rows: BadRows) -> Column:
    name, column = known.find(typed)
    day = day_of(column, known.frame.select(column).schema[0].dataType, pattern)
    if bad_rows != "fail":
        return day
    advice = (
        f"' is not a day in --day-format {pattern}; mend that, or pass --bad-rows skip"
        if pattern
        else "' is not a day; give its --day-format, such as dd/MM/yyyy or epoch, or pass --bad-rows skip"
    )
    written = F.coalesce(column.cast("string"), F.lit("NULL"))
    return F.coalesce(day, refuse(f"in column {name}, '", written, advice))


def _kind(data_type: T.DataType) -> str:
    """What must stay the same for one value to be one value on every day: 7 is not '7'."""
    if isinstance(data_type, T.NumericType):
        return "number"
    name = data_type.simpleString()
    return name if " collate " in name else name.partition("<")[0].removesuffix("_ntz")
