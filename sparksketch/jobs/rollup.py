"""Keep daily sketches in a Parquet table, and answer from them alone."""

import argparse
import datetime as dt
import functools
import inspect
import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import sparksketch as sk
from sparksketch.errors import InputError
from sparksketch.jobs import flags as shared
from sparksketch.jobs import rollup_update, text
from sparksketch.jobs.rollup_store import RollupStore

_PERIOD = "FIRST[..LAST]"
_MONTH = dt.timedelta(29)


def add_flags(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True, metavar="ACTION")

    def action(name: str, perform: Any, summary: str | None = None) -> argparse.ArgumentParser:
        summary = summary or inspect.getdoc(perform)
        subparser = actions.add_parser(name, help=summary, description=summary)
        subparser.add_argument("store", help="the folder of daily sketches")
        subparser.set_defaults(perform=perform)
        shared.add_spark_flags(subparser)
        if name != "update":
            shared.add_json_flag(subparser)
        if name in ("uniques", "top"):
            subparser.add_argument(
                "--days", type=shared.period, metavar=_PERIOD, help="default: all"
            )
        return subparser

    rollup_update.add_flags(action("update", rollup_update.run, rollup_update.__doc__))
    action("uniques", uniques).add_argument(
        "--by",
        choices=("day", "week", "30d", "all"),
        default="day",
        help="weeks start on Monday; 30d is the 30 days up to each day (default: day)",
    )
    add = action("retention", retention).add_argument
    add("earlier", type=shared.period, metavar=_PERIOD, help="such as 2025-01-06..2025-01-12")
    add("later", type=shared.period, metavar=_PERIOD, help="the period to look for them in")
    action("top", top).add_argument("-k", type=shared.positive, default=10, help="default: 10")


def run(spark: Any, flags: argparse.Namespace) -> None:
    flags.perform(spark, flags)


def uniques(spark: Any, flags: argparse.Namespace) -> None:
    """Count the distinct keys of each day, week or 30 days."""
    first, last = flags.days or (dt.date.min + _MONTH, dt.date.max)
    reach = _MONTH if flags.by == "30d" else dt.timedelta(0)
    stored = _read(spark, flags.store, (first - reach, last), "rows", "uniques")
    sketches = {row.day: sk.from_bytes(row.uniques) for row in stored}
    periods = defaultdict(list)
    for row in stored:
        monday = row.day - dt.timedelta(row.day.weekday())
        if flags.by == "week":
            periods[max(first, monday), min(last, monday + dt.timedelta(6))].append(row)
        elif flags.by == "all":
            periods[stored[0].day, stored[-1].day].append(row)
        elif row.day >= first:
            periods[row.day - reach, row.day] = [
                r for r in stored if row.day - reach <= r.day <= row.day
            ]
    answers = []
    for (start, end), rows in periods.items():
        value, lower, upper = _merged(sketches[row.day] for row in rows).bounds()
        span = {
            "first": start,
            "last": end,
            "days": len(rows),
            "rows": sum(row.rows for row in rows),
        }
        answers.append(span | {"uniques": value, "lower": lower, "upper": upper})
    if not answers:
        raise InputError(f"{flags.store} has no day from {first} to {last}")
    text.print_json(answers) if flags.json else print(
        text.table(list(answers[0]), (list(a.values()) for a in answers))
    )


def retention(spark: Any, flags: argparse.Namespace) -> None:
    """Count the keys of one period that came back in another."""
    earlier, later = (
        _merged(
            sk.from_bytes(row.members) for row in _read_period(spark, flags.store, days, "members")
        )
        for days in (flags.earlier, flags.later)
    )
    counts = {
        "earlier": earlier.bounds(),
        "later": later.bounds(),
        "retained": earlier.intersect_size(later),
    }
    counts |= {"lost": earlier.difference_size(later), "new": later.difference_size(earlier)}
    rate = earlier.containment(later)
    if math.isnan(rate.value) or not earlier.finish():
        why = "too few keys beside the later one's" if earlier.finish() else "no keys"
        text.note(f"the retention is unknown: the earlier period has {why}")
        rate = sk.Estimate(None, 0.0, 1.0)  # type: ignore[arg-type]
    if flags.json:
        text.print_json(counts | {"retention": rate})
        return
    rows = [[name, *estimate] for name, estimate in counts.items()]
    rows.append(["retention", *(text.Figure("unknown" if s is None else f"{s:.1%}") for s in rate)])
    print(text.table(["", "estimate", "lower", "upper"], rows))


def top(spark: Any, flags: argparse.Namespace) -> None:
    """List the most frequent items."""
    sketch = _merged(
        sk.from_bytes(row.items) for row in _read_period(spark, flags.store, flags.days, "items")
    )
    hitters = sketch.heavy_hitters(flags.k)
    rows = ([text.label(hitter.item), *hitter[1:]] for hitter in hitters)
    text.print_json(hitters) if flags.json else print(text.table(sk.HeavyHitter._fields, rows))


def _read(spark: Any, store: str, days: Any, *columns: str) -> list[Any]:
    if rows := RollupStore(spark, store).read(*columns, days=days):
        return rows
    if stored := RollupStore(spark, store).read():
        raise InputError(
            f"{store} has none of those days; it has {stored[0].day} to {stored[-1].day}"
        )
    raise InputError(f"there is no rollup store at {store}; `sparksketch rollup update` makes one")


def _read_period(spark: Any, store: str, days: Any, column: str) -> list[Any]:
    rows = _read(spark, store, days, column)
    if days and len(rows) <= (days[1] - days[0]).days:
        text.note(f"the store has only {len(rows)} of the days from {days[0]} to {days[1]}")
    return rows


def _merged(sketches: Iterable[Any]) -> Any:
    first, *rest = sketches
    return functools.reduce(type(first).merge, [first, *rest], first.zero())
