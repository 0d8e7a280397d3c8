"""Keep daily sketches in a Parquet table, and answer from them alone."""

import argparse
import contextlib
import inspect
import shlex
from collections.abc import Iterator
from typing import Any

from sparksketch.cli import flags as shared
from sparksketch.cli import text
from sparksketch.cli.sources import open_source
from sparksketch.errors import InputError
from sparksketch.frequency.misra_gries import HeavyHitter
from sparksketch.tables import rollup, rollup_update
from sparksketch.tables.rollup_store import Change, RollupStore

_PERIOD = "FIRST[..LAST]"
_ZONE = "spark.sql.session.timeZone"


def add_flags(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True, metavar="ACTION")

    def action(perform: Any) -> argparse.ArgumentParser:
        summary = inspect.getdoc(perform)
        subparser = actions.add_parser(perform.__name__, help=summary, description=summary)
        subparser.add_argument("store", help="the folder of daily sketches")
        subparser.set_defaults(perform=perform)
        shared.add_spark_flags(subparser)
        if perform in (uniques, retention, top):
            shared.add_json_flag(subparser)
        if perform in (uniques, top):
            subparser.add_argument(
                "--days", type=shared.period, metavar=_PERIOD, help="default: all"
            )
        return subparser

    _add_update_flags(action(update))
    action(restore).add_argument(
        "undone",
        nargs="?",
        metavar="RUN",
        help="as `update` printed it; default: the last such run",
    )
    action(uniques).add_argument(
        "--by",
        choices=("day", "week", "30d", "all"),
        default="day",
        help="weeks start on Monday; 30d is the 30 days up to each day (default: day)",
    )
    add = action(retention).add_argument
    add("earlier", type=shared.period, metavar=_PERIOD, help="such as 2025-01-06..2025-01-12")
    add("later", type=shared.period, metavar=_PERIOD, help="the period to look for them in")
    action(top).add_argument("-k", type=shared.positive, default=10, help="default: 10")


def _add_update_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", help=shared.SOURCE_HELP)
    add("--key", required=True, metavar="NAME", help="the column to count uniques of")
    add("--item", metavar="NAME", help="the column to find top items of (default: the key)")
    when = parser.add_mutually_exclusive_group(required=True).add_argument
    when("--day-column", metavar="NAME", help="a date, a timestamp, or text that starts 2025-01-31")
    when("--day", type=shared.date, help="the one day that all of the input is from")
    add(
        "--day-format",
        metavar="PATTERN",
        help="of other text or numbers in --day-column: dd/MM/yyyy, %%d/%%m/%%Y, epoch, epoch-ms, ...",
    )
    add("--time-zone", metavar="ZONE", help=f"in which days begin; default: {_ZONE}, or UTC")
    shared.add_input_flags(parser)


def run(spark: Any, flags: argparse.Namespace) -> None:
    flags.perform(spark, RollupStore(spark, flags.store, text.note), flags)


def update(spark: Any, store: RollupStore, flags: argparse.Namespace) -> None:
    """Sketch the input by day, and store those days in place of what they held."""
    wanted = [name for name in (flags.key, flags.item, flags.day_column) if name]
    with (
        _time_zone(spark, flags.time_zone),
        open_source(spark, flags.input, flags, wanted) as source,
    ):
        source.check_apart(flags.store)
        change = rollup_update.update(
            store,
            source.frame,
            flags.key,
            flags.day or flags.day_column,
            item=flags.item,
            day_format=flags.day_format,
            bad_rows=flags.bad_rows,
            notify=text.note,
        )
    if not change.days:
        raise InputError(f"{flags.input} has no rows, so nothing was stored")
    _report("stored", change, flags.store)


def restore(spark: Any, store: RollupStore, flags: argparse.Namespace) -> None:
    """Put back the days that an update replaced with fewer rows."""
    change = store.restore(flags.undone)
    if change.days:
        _report("restored", change, flags.store)
    else:
        print("those days are already restored")


def uniques(spark: Any, store: RollupStore, flags: argparse.Namespace) -> None:
    """Count the distinct keys of each day, week or 30 days."""
    answers = rollup.uniques(store, flags.by, flags.days)
    text.print_json(answers) if flags.json else print(text.table(rollup.Uniques._fields, answers))


def retention(spark: Any, store: RollupStore, flags: argparse.Namespace) -> None:
    """Count the keys of one period that came back in another."""
    report = rollup.retention(store, flags.earlier, flags.later, notify=text.note)
    if flags.json:
        text.print_json(report)
        return
    rows = [[name, *estimate] for name, estimate in report._asdict().items()]
    rows[-1][1:] = (text.Figure("unknown" if s is None else f"{s:.1%}") for s in report.retention)
    print(text.table(["", "estimate", "lower", "upper"], rows))


def top(spark: Any, store: RollupStore, flags: argparse.Namespace) -> None:
    """List the most frequent items."""
    hitters = rollup.top(store, flags.k, flags.days, notify=text.note)
    rows = ([text.label(hitter.item), *hitter[1:]] for hitter in hitters)
    text.print_json(hitters) if flags.json else print(text.table(HeavyHitter._fields, rows))


@contextlib.contextmanager
def _time_zone(spark: Any, zone: str | None) -> Iterator[None]:
    before = spark.conf.get(_ZONE)
    try:
        spark.conf.set(_ZONE, zone or before)
    except Exception:
        raise InputError(
            f"--time-zone {zone} is not a zone such as Europe/Paris or +05:30"
        ) from None
    try:
        yield
    finally:
        spark.conf.set(_ZONE, before)


def _report(verb: str, change: Change, store: str) -> None:
    days = change.days
    if change.replaced:
        text.note(f"days replaced: {len(change.replaced):,}")
    for day, before, now in change.kept:
        text.note(f"{day} had {before:,} row{'s' * (before != 1)}, and now has {now:,}")
    if change.kept:
        text.note(f"to undo that: sparksketch rollup restore {shlex.quote(store)} {change.run}")
    count = f"{len(days):,} day{'s' * (len(days) > 1)}"
    print(f"{verb} {count}, {days[0]} to {days[-1]}, in {text.printable(store)}")
