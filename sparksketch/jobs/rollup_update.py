"""Sketch the input by day, and store those days in place of what they held."""

import argparse
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksketch.errors import InputError
from sparksketch.jobs import flags as shared
from sparksketch.jobs import text
from sparksketch.jobs.input.columns import find_column
from sparksketch.jobs.input.reader import read_source
from sparksketch.jobs.input.rows import RowChecks
from sparksketch.jobs.rollup_store import RollupStore


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", help=shared.SOURCE_HELP)
    add("--key", required=True, metavar="NAME", help="the column to count uniques of")
    add("--item", metavar="NAME", help="the column to find top items of (default: the key)")
    when = parser.add_mutually_exclusive_group(required=True).add_argument
    when("--day-column", metavar="NAME", help="a date, a timestamp, or text that starts 2025-01-31")
    when("--day", type=shared.date, help="the one day that all of the input is from")
    add("--day-format", metavar="PATTERN", help="of other text in --day-column, such as dd/MM/yyyy")
    shared.add_input_flags(parser)


def run(spark: Any, flags: argparse.Namespace) -> None:
    frame, checks = read_source(spark, flags.input, flags)
    (key_name, key), (item_name, item) = (
        find_column(frame, n) for n in (flags.key, flags.item or flags.key)
    )
    types = frame.select(key, item).schema
    about = {"key_column": key_name, "key_kind": _kind(types[0].dataType)}
    about |= {"item_column": item_name, "item_kind": _kind(types[1].dataType)}
    store = RollupStore(spark, flags.store)
    for stored in store.read(*about)[-1:]:
        for name, value in about.items():
            if stored[name].lower() != value.lower():
                raise InputError(
                    f"the store's {name.replace('_', ' ')} is {stored[name]!r} and this run's is "
                    f"{value!r}, so their days would not add up; use another store"
                )

    frame, day = (frame, F.lit(flags.day)) if flags.day else _dated(frame, flags, checks)
    sketches = (
        frame.select(day.alias("day"), key.alias("key"), item.alias("item"))
        .groupBy("day")
        .agg(
            F.count("*").alias("rows"),
            F.expr("fm_sketch_agg(key) AS uniques"),
            F.expr("bottomk_sketch_agg(key) AS members"),
            F.expr("frequent_sketch_agg(item) AS items"),
        )
    )
    days = store.replace_days(sketches.withColumns({name: F.lit(v) for name, v in about.items()}))
    checks.report()
    if not days:
        raise InputError(f"{flags.input} has no rows, so nothing was stored")
    print(
        f"stored {len(days):,} day{'s' * (len(days) > 1)}, {days[0]} to {days[-1]}, in {text.printable(flags.store)}"
    )


def _dated(
    frame: DataFrame, flags: argparse.Namespace, checks: RowChecks
) -> tuple[DataFrame, Column]:
    name, column = find_column(frame, flags.day_column)
    written = column.cast("string")
    if flags.day_format:
        day = F.try_to_timestamp(written, F.lit(flags.day_format)).cast("date")
    else:  # a cast alone would take the text 2025 for a day
        day = F.try_to_timestamp(
            F.regexp_extract(written, r"^\s*(\d{4}-\d\d?-\d\d?)($|[ T])", 1)
        ).cast("date")
    if isinstance(
        frame.select(column).schema[0].dataType, T.DateType | T.TimestampType | T.TimestampNTZType
    ):
        day = column.cast("date")
    undated = day.isNull() | ~F.year(day).between(1000, 9999)
    if flags.bad_rows != "fail":
        return checks.skip(frame, undated, "rows with no day"), day
    advice = "' is not a day; give its --day-format, or pass --bad-rows skip"
    return checks.refuse(
        frame, undated, f"in column {name}, '", F.coalesce(written, F.lit("NULL")), advice
    ), day


def _kind(data_type: T.DataType) -> str:
    """What must stay the same for one value to be one value on every day: 7 is not '7'."""
    if isinstance(data_type, T.NumericType):
        return "number"
    name = data_type.simpleString()
    return name if " collate " in name else name.partition("<")[0].removesuffix("_ntz")
