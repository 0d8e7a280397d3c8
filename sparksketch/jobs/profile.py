"""Describe every column of a table in one pass."""

import argparse
import os
from pathlib import Path
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

import sparksketch as sk
from sparksketch.errors import InputError
from sparksketch.jobs import flags as shared
from sparksketch.jobs import profile_page, text
from sparksketch.jobs.input.columns import find_columns, hashable, quoted
from sparksketch.jobs.input.reader import read_source

# A task holds three sketches a column, so wide tables share out a fixed number of counters.
_COUNTERS, _LEAST_CAPACITY, _MOST_CAPACITY = 2**16, 128, 2048


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="PATH", help=shared.SOURCE_HELP)
    add("-c", "--columns", nargs="+", action="extend", metavar="NAME", help="default: all")
    add("--top", type=shared.positive, default=10, help="values per column (default: 10)")
    add("--sample", type=shared.positive, default=5, help="rows to draw (default: 5)")
    add("--seed", type=shared.natural, default=0, help="of the sample (default: 0)")
    add("--html", metavar="FILE", type=Path, help="also write a page with charts")
    shared.add_json_flag(parser)
    shared.add_input_flags(parser)


def run(spark: Any, flags: argparse.Namespace) -> None:
    if flags.html:
        _check_page(flags.html, Path(flags.input))
    frame, checks = read_source(spark, flags.input, flags)
    every = {name: F.col(quoted(name)) for name in frame.columns}
    columns = find_columns(frame, flags.columns) if flags.columns else every
    report = {"source": flags.input} | profile(frame, columns, flags.top, flags.sample, flags.seed)
    checks.report()
    text.print_json(report) if flags.json else _print(report)
    if flags.html:
        flags.html.write_text(profile_page.render(report), "utf-8")
        text.note(f"wrote {flags.html}")


def profile(
    frame: DataFrame, columns: dict[str, Column], top: int, sample: int, seed: int
) -> dict[str, Any]:
    inputs = frame.select(*columns.values()).toDF(*(f"c{n}" for n in range(len(columns))))
    values = [hashable(field.name, field.dataType) for field in inputs.schema]
    capacity = max(_LEAST_CAPACITY, min(_MOST_CAPACITY, _COUNTERS // len(columns)))
    calls = [
        "count(*)",
        f"sample_sketch_agg(struct({', '.join(values)}), {sample}, seed => {seed})",
    ]
    for value in values:
        calls.append(f"fm_sketch_agg({value})")
        calls.append(f"frequent_sketch_agg({value}, {max(capacity, 8 * top)})")
        calls.append(f"moments_sketch_agg({value}, {capacity})")
    rows, drawn, *stored = inputs.selectExpr(*calls).collect()[0]
    return {
        "rows": rows,
        "columns": [
            {"name": name, "type": field.dataType.simpleString()}
            | _statistics(rows, top, *map(sk.from_bytes, stored[3 * n : 3 * n + 3]))
            for n, (name, field) in enumerate(zip(columns, inputs.schema, strict=True))
        ],
        "sample": [dict(zip(columns, row, strict=True)) for row in sk.from_bytes(drawn).finish()],
    }


def _statistics(
    rows: int, top: int, bitmaps: sk.FlajoletMartin, frequent: sk.MisraGries, moments: sk.Moments
) -> dict[str, Any]:
    present, hitters = frequent.total, frequent.heavy_hitters(top)
    distinct, lower, upper = (min(count, present) for count in bitmaps.bounds())
    if frequent.max_error == 0:  # then it holds every value
        distinct = lower = upper = len(frequent._summary.entries()[0])
    entropy = moments.entropy_bounds()
    return {
        "nulls": rows - present,
        "distinct": distinct,
        "distinct_lower": lower,
        "distinct_upper": upper,
        "entropy": entropy.value,
        "entropy_lower": entropy.lower,
        "entropy_upper": entropy.upper,
        # How many times the average value's rows the most frequent one has.
        "skew": max(1.0, hitters[0].count * distinct / present) if present else None,
        "top": [hitter._asdict() for hitter in hitters],
    }


def _check_page(page: Path, source: Path) -> None:
    if page.is_dir() or not os.access(page if page.exists() else page.parent, os.W_OK):
        raise InputError(f"cannot write --html {page}: it must be a file in a folder that exists")
    if page.resolve() == source.resolve():
        raise InputError(f"--html {page} is the input")


def _print(report: dict[str, Any]) -> None:
    columns = report["columns"]
    print(
        f"{text.printable(report['source'])}: {report['rows']:,} rows, {len(columns):,} columns\n"
    )
    header = "column", "type", "nulls", "distinct", "95% bounds", "entropy", "skew", "top values"
    print(text.table(header, map(_summary, columns)))
    if report["sample"]:
        names = [column["name"] for column in columns[:8]]
        print(
            "\nSample" + (f" (the first {len(names)} columns)" if len(columns) > 8 else "") + "\n"
        )
        print(
            text.table(names, ([_short(row[name]) for name in names] for row in report["sample"]))
        )


def _summary(column: dict[str, Any]) -> list[Any]:
    top = [
        f"{_short(h['item'])} ({profile_page.count_text(h)})"
        for h in profile_page.clear_top(column)[:3]
    ]
    return [
        column["name"],
        text.printable(column["type"], 24),
        column["nulls"],
        column["distinct"],
        text.Figure(profile_page.bounds_text(column)),
        column["entropy"],
        text.Figure("" if column["skew"] is None else f"{column['skew']:,.1f}"),
        ", ".join(top) or ("none stands out" if column["top"] else ""),
    ]


def _short(value: Any) -> str:
    return text.printable(text.cell(text.label(value)), 20)
