"""Answers from a store of daily sketches, without the rows."""

import datetime as dt
import functools
import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from sparksketch.errors import InputError
from sparksketch.estimate import Estimate
from sparksketch.files.options import Notify
from sparksketch.frequency.misra_gries import HeavyHitter
from sparksketch.sketch import from_bytes
from sparksketch.tables.counts import at_most
from sparksketch.tables.rollup_store import RollupStore

#: The first day and the last.
Period = tuple[dt.date, dt.date]

_MONTH = dt.timedelta(29)


class Uniques(NamedTuple):
    first: dt.date
    last: dt.date
    #: How many of the period's days are stored.
    days: int
    rows: int
    uniques: float
    lower: float
    upper: float


class Retention(NamedTuple):
    earlier: Estimate
    later: Estimate
    retained: Estimate
    lost: Estimate
    new: Estimate
    #: The share of the earlier keys that came back. Its value is None if that is unknown.
    retention: Estimate


def uniques(
    store: RollupStore, by: Literal["day", "week", "30d", "all"] = "day", days: Period | None = None
) -> list[Uniques]:
    first, last = days or (dt.date.min + _MONTH, dt.date.max)
    reach = _MONTH if by == "30d" else dt.timedelta(0)
    stored = _read(store, (first - reach, last), "rows", "uniques")
    sketches = {row.day: from_bytes(row.uniques) for row in stored}
    periods = defaultdict(list)
    for row in stored:
        monday = row.day - dt.timedelta(row.day.weekday())
        if by == "week":
            periods[max(first, monday), monday + min(last - monday, dt.timedelta(6))].append(row)
        elif by == "all":
            periods[stored[0].day, stored[-1].day].append(row)
        elif row.day >= first:
            start = row.day - reach
            periods[start, row.day] = [each for each in stored if start <= each.day <= row.day]
    if not periods:
        raise InputError(f"{store.name} has no day from {first} to {last}")
    answers = []
    for period, members in periods.items():
        rows = sum(row.rows for row in members)
        count = at_most(_merged(sketches[row.day] for row in members).bounds(), rows)
        answers.append(Uniques(*period, len(members), rows, *count))
    return answers


def retention(store: RollupStore, earlier: Period, later: Period, *, notify: Notify) -> Retention:
    """Counts the keys of one period that came back in another."""
    a, rows_a = _period(store, earlier, "members", notify)
    b, rows_b = _period(store, later, "members", notify)
    rate = a.containment(b)
    if math.isnan(rate.value) or not a.finish():
        why = "too few keys beside the later one's" if a.finish() else "no keys"
        notify(f"the retention is unknown: the earlier period has {why}")
        rate = Estimate(None, 0.0, 1.0)  # type: ignore[arg-type]
    return Retention(
        at_most(a.bounds(), rows_a),
        at_most(b.bounds(), rows_b),
        at_most(a.intersect_size(b), min(rows_a, rows_b)),
        at_most(a.difference_size(b), rows_a),
        at_most(b.difference_size(a), rows_b),
        rate,
    )


def top(
    store: RollupStore, k: int = 10, days: Period | None = None, *, notify: Notify
) -> list[HeavyHitter]:
    return _period(store, days, "items", notify)[0].heavy_hitters(k)


def _read(store: RollupStore, days: Period | None, *columns: str) -> list[Any]:
    if rows := store.read(*columns, days=days):
        return rows
    if stored := store.read():
        raise InputError(
            f"{store.name} has none of those days; it has {stored[0].day} to {stored[-1].day}"
        )
    raise InputError(
        f"there is no rollup store at {store.name}; `sparksketch rollup update` makes one"
    )


def _period(
    store: RollupStore, days: Period | None, column: str, notify: Notify
) -> tuple[Any, int]:
    """One column's sketches merged, and the rows that they were made from."""
    stored = _read(store, days, "rows", column)
    if days and len(stored) <= (days[1] - days[0]).days:
        notify(f"the store has only {len(stored)} of the days from {days[0]} to {days[1]}")
    return _merged(from_bytes(row[column]) for row in stored), sum(row.rows for row in stored)


def _merged(sketches: Iterable[Any]) -> Any:
    first, *rest = sketches
    return functools.reduce(type(first).merge, [first, *rest], first.zero())
