"""Describe every column of a table in one pass."""

import argparse
from pathlib import Path
from typing import Any

from sparksketch.cli import flags as shared
from sparksketch.cli import profile_page, text
from sparksketch.cli.sources import open_source
from sparksketch.files.pages import check_page, write_page
from sparksketch.tables.profile import ColumnProfile, Profile, profile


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
        check_page(flags.html)
    with open_source(spark, flags.input, flags, flags.columns) as source:
        if flags.html:
            source.check_apart(f"file:{flags.html.absolute()}")
        report = profile(
            source.frame,
            flags.columns,
            top=flags.top,
            sample=flags.sample,
            seed=flags.seed,
            notify=text.note,
        )
    if flags.json:
        text.print_json({"source": flags.input} | report._asdict())
    else:
        _print(flags.input, report)
    if flags.html:
        write_page(flags.html, profile_page.render(flags.input, report))
        text.note(f"wrote {flags.html}")


def _print(source: str, report: Profile) -> None:
    columns = report.columns
    print(f"{text.printable(source)}: {report.rows:,} rows, {len(columns):,} columns\n")
    header = "column", "type", "nulls", "distinct", "95% bounds", "entropy", "skew", "top values"
    print(text.table(header, map(_summary, columns)))
    if report.sample:
        names = [column.name for column in columns[:8]]
        print("\nSample" + (f" (the first {len(names)} columns)" if columns[8:] else "") + "\n")
        print(text.table(names, ([_short(row[name]) for name in names] for row in report.sample)))


def _summary(column: ColumnProfile) -> list[Any]:
    clear = profile_page.clear_top(column)[:3]
    top = [f"{_short(hitter.item)} ({profile_page.count_text(hitter)})" for hitter in clear]
    return [
        column.name,
        text.printable(column.type, 24),
        column.nulls,
        column.distinct,
        text.Figure(profile_page.bounds_text(column)),
        column.entropy,
        text.Figure("" if column.skew is None else f"{column.skew:,.1f}"),
        ", ".join(top) or ("none stands out" if column.top else ""),
    ]


def _short(value: Any) -> str:
    return text.printable(text.cell(text.label(value)), 20)
