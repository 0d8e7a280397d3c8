"""What changed between two profiles."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sparksketch.estimate import Estimate
from sparksketch.frequency.misra_gries import HeavyHitter
from sparksketch.tables import display
from sparksketch.tables.pages import comparison as page
from sparksketch.tables.pages import frame
from sparksketch.tables.profiles import printing
from sparksketch.tables.profiles.changes import TESTS, Pair
from sparksketch.tables.profiles.description import ColumnProfile, Description
from sparksketch.tables.profiles.state import matched

KINDS = "empty", "added", "removed", "type", *TESTS
#: The chance of any flag at all between two random parts of one table, shared out among all tests.
_FALSE_ALARM = 0.05
_MOST_OF_A_KIND = 3


class Change(NamedTuple):
    #: Empty for a change of the whole table.
    column: str
    kind: str
    message: str


class ColumnComparison(NamedTuple):
    name: str
    #: None on a side that lacks the column.
    old: ColumnProfile | None
    new: ColumnProfile | None
    #: The distinct values that only the new side has, and only the old. None if they do not compare.
    new_values: Estimate | None = None
    lost_values: Estimate | None = None
    #: The top values of either side, each as the old side and as the new side counts it.
    top: Sequence[tuple[HeavyHitter, HeavyHitter]] = ()


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `Profile.compare` gives. It prints as a table, and shows as a page in a notebook."""

    old_rows: int
    new_rows: int
    #: Only what is beyond chance. Empty if nothing changed.
    changes: list[Change]
    #: Every column of either side, changed or not.
    columns: list[ColumnComparison]

    def to_dict(self) -> dict[str, Any]:
        """As JSON can hold it."""
        return display.plain(self)

    def to_html(self, title: str = "Comparison") -> str:
        """A whole page, with no scripts and nothing to fetch."""
        return frame.document(title, page.body(title, self))

    def _repr_html_(self) -> str:
        return frame.fragment(page.body("Comparison", self))

    def __repr__(self) -> str:
        return printing.comparison(self)


def compare(old: list[Description], new: list[Description]) -> Comparison:
    before, after = ({column.name: column for column in side} for side in (old, new))
    before = {name: before[was] for was, name in matched(after, before).items()}
    enough = math.log(len(TESTS) * max(1, len(before.keys() & after.keys())) / _FALSE_ALARM)
    changes, columns = [], []
    if bool(old[0].rows) != bool(new[0].rows):
        side = "old" if new[0].rows else "new"
        changes.append(Change("", "empty", f"the {side} table has no rows"))
    for name in after | before:
        a, b = before.get(name), after.get(name)
        compared = ColumnComparison(name, a.profile if a else None, b.profile if b else None)
        if a and b:
            pair = Pair(a, b)
            changes += [Change(name, *change) for change in _changes(pair, enough)]
            if pair.values_compare:
                compared = compared._replace(
                    new_values=b.values_where(pair.before[pair.after > 0] == 0, pair.is_exact),
                    lost_values=a.values_where(pair.after[pair.before > 0] == 0, pair.is_exact),
                    top=pair.top(),
                )
        else:
            kind = "added" if b else "removed"
            changes.append(Change(name, kind, f"the column was {kind}"))
        columns.append(compared)
    changes.sort(key=lambda change: change.kind in TESTS)  # those of the schema first
    return Comparison(old[0].rows, new[0].rows, changes, columns)


def _changes(pair: Pair, enough: float) -> Iterator[tuple[str, str]]:
    if pair.type_changed:
        yield "type", f"the type went from {pair.old.type} to {pair.new.type}"
    for kind, (test, by_value) in TESTS.items():
        has_values = kind == "missing" or (pair.old.present and pair.new.present)
        if has_values and (pair.values_compare or not by_value):
            found = sorted(verdict for verdict in test(pair) if verdict[0] > enough)
            yield from ((kind, message) for _, message in found[::-1][:_MOST_OF_A_KIND])
