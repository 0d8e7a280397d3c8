"""Keep daily sketches in a Parquet table, and answer from them alone."""

import argparse
import contextlib
import inspect
import shlex
from collections.abc import Iterator
from typing import Any

from sparksketch.cli import flags as shared
from sparksketch.cli import text
from sparksketch.cli.rollup_answers import retention, top, uniques
from sparksketch.cli.session import Session
from sparksketch.cli.sources import open_source
from sparksketch.errors import InputError
from sparksketch.tables import Rollup, RollupChange
from sparksketch.tables.display import counted, printable
from sparksketch.tables.rollups.periods import BY
from sparksketch.tables.rollups.zones import not_a_zone

_PERIOD = "FIRST[..LAST]"
_ZONE = "spark.sql.session.timeZone"
#: The flags of `update` that are arguments of `Rollup.update`.
_PASSED_ON = ["day_column", "day", "day_format", "time_zone"]
_PASSED_ON += ["item", "dimensions", "append", "bad_rows"]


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
            shared.add_group_by_flag(subparser, "dimensions to answer for, each value apart")
            shared.add_where_flag(subparser, "a condition on the dimensions")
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
    periods = "weeks start on Monday; 30d is the 30 days up to each day"
    action(uniques).add_argument(
        "--by", choices=BY, default="day", help=f"{periods} (default: day)"
    )
    add = action(retention).add_argument
    add(
        "earlier",
        type=shared.period,
        metavar=_PERIOD,
        help="such as 2025-01 or 2025-01-06..2025-01-12",
    )
    add("later", type=shared.period, metavar=_PERIOD, help="the period to look for them in")
    add = action(top).add_argument
    add("-k", type=shared.positive, default=10, help="default: 10")
    add("--by", choices=BY, help=f"{periods} (default: all days as one)")


def _add_update_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", help=shared.SOURCE_HELP)
    add("--key", required=True, metavar="NAME", help="the column to count uniques of")
    add("--item", metavar="NAME", help="the column to find top items of (default: the key)")
    add(
        "--dimensions",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="columns that queries can group and filter by",
    )
    add(
        "--append",
        metavar="BATCH_ID",
        help="add the rows to their days; repeating an id changes nothing",
    )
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


def run(session: Session, flags: argparse.Namespace) -> None:
    flags.session = session
    flags.perform(Rollup(session.spark, flags.store, notify=text.note), flags)


def update(store: Rollup, flags: argparse.Namespace) -> None:
    """Sketch the input by day, and store those days in place of what they held, or add to them."""
    wanted = [name for name in (flags.key, flags.item, flags.day_column, *flags.dimensions) if name]
    with (
        _time_zone(flags.session.spark, flags.time_zone),
        open_source(flags.session, flags.input, flags, wanted) as source,
    ):
        source.check_apart(flags.store)
        change = store.update(source.frame, flags.key, **{n: getattr(flags, n) for n in _PASSED_ON})
    if change.days:
        _report("stored" if flags.append is None else "added to", change, flags.store)
    elif flags.append is None:
        skipping = flags.day_column and flags.bad_rows != "fail"
        rows = f"rows with a day in {flags.day_column}" if skipping else "rows"
        raise InputError(f"{flags.input} has no {rows}, so nothing was stored")
    else:
        print(f"nothing to add to {printable(flags.store)}")


def restore(store: Rollup, flags: argparse.Namespace) -> None:
    """Put back the days that an update replaced with fewer rows."""
    change = store.restore(flags.undone)
    if change.days:
        _report("restored", change, flags.store)
    else:
        print("those days are already restored")


@contextlib.contextmanager
def _time_zone(spark: Any, zone: str | None) -> Iterator[None]:
    """The session's, so that a view that is read as the input has the same days."""
    before = spark.conf.get(_ZONE)
    try:
        spark.conf.set(_ZONE, zone or before)
    except Exception:
        raise not_a_zone(zone) from None
    try:
        yield
    finally:
        spark.conf.set(_ZONE, before)


def _report(verb: str, change: RollupChange, store: str) -> None:
    days = change.days
    if change.replaced:
        text.note(f"days replaced: {len(change.replaced):,}")
    for day, before, now in change.kept:
        text.note(f"{day} had {counted(before, 'row')}, and now has {now:,}")
    if change.kept:
        text.note(f"to undo that: sparksketch rollup restore {shlex.quote(store)} {change.run}")
    print(f"{verb} {counted(len(days), 'day')}, {days[0]} to {days[-1]}, in {printable(store)}")
