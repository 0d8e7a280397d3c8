"""Tests of whether a column has changed by more than chance would change it.

Each asks how surprising the two sides would be if every row had gone to one or the other at random.
They use bounds and not approximations, so a surprise is never overstated. See docs/profiles.md.
"""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from sparksketch.frequency.misra_gries import HeavyHitter
from sparksketch.tables.display import counted, percent, short
from sparksketch.tables.profiles.census import side_by_side
from sparksketch.tables.profiles.description import Description
from sparksketch.tables.profiles.distribution import Distribution
from sparksketch.tables.profiles.evidence import surprise_at_excess, surprise_at_shares
from sparksketch.tables.profiles.reading import Rank, Shape
from sparksketch.values.merging_types import merge_types
from sparksketch.values.value_types import NULL, ValueType, value_type

#: A surprise, and what to say if it is enough.
Verdicts = Iterator[tuple[float, str]]


class Pair:
    """One column on both sides."""

    def __init__(self, old: Description, new: Description) -> None:
        self.old, self.new = old, new
        #: The rows on each side of the values that both censuses cover.
        self.before, self.after = side_by_side(old.census, new.census)
        self._rows = (self.before + self.after).astype(np.float64)
        self._to_new = new.present / max(1, old.present + new.present)

    @functools.cached_property
    def values_compare(self) -> bool:
        """Whether equal values have equal hashes on both sides: 7 is 7.0, but not '7'."""
        return merge_types(self.old.type_of_values, self.new.type_of_values).type is not None

    @property
    def type_changed(self) -> bool:
        return _differ(value_type(self.old.type_of_values), value_type(self.new.type_of_values))

    def top(self) -> list[tuple[HeavyHitter, HeavyHitter]]:
        keys = dict.fromkeys([*self.new.top_keys, *self.old.top_keys])
        pairs = ((self.old.hitter(key), self.new.hitter(key)) for key in keys)
        return [
            (a._replace(item=b.item), b) if a.item is None else (a, b._replace(item=a.item))
            for a, b in pairs
        ]

    def missing(self) -> Verdicts:
        old, new = self.old, self.new
        counts = {"NULL": (old.nulls, new.nulls)}
        if old.not_finite or new.not_finite:
            counts["NaN and infinities"] = old.not_finite, new.not_finite
        for name, (a, b) in counts.items() if old.rows and new.rows else ():
            yield (
                surprise_at_shares(a, old.rows, b, new.rows) - math.log(len(counts)),
                f"the share of {name} went {_shares(a / old.rows, b / new.rows)}",
            )

    def looks_like(self) -> Verdicts:
        old, new = self.old, self.new
        if old.looks_like is None or new.looks_like is None:
            return
        counts = list(zip(old.shapes.counts, new.shapes.counts, strict=True))
        if (before := old.shapes.local) and (after := new.shapes.local):
            counts += [(a.rows, b.rows) for a, b in zip(before.fits, after.fits, strict=True)]
        most = max(surprise_at_shares(a, old.present, b, new.present) for a, b in counts)
        if looks := _changed_looks(old, new):
            yield most - math.log(len(counts)), f"looked like {looks[0]}, and now like {looks[1]}"
        else:
            a, b = old.profile.misfits, new.profile.misfits
            went = _shares(a / old.present, b / new.present)
            found = surprise_at_shares(a, old.present, b, new.present)
            yield found - math.log(2), f"the share that does not look like {new.kind} went {went}"

    def distinct(self) -> Verdicts:
        """Of the values on one side only, too many are on the same side."""
        a, b = self.old.distinct(), self.new.distinct()
        if a.upper < b.lower or b.upper < a.lower:
            found = self._lopsided(self.before == 0, self.after == 0, self._log_none)
            yield found, f"distinct values went from {a.value:,} to {b.value:,}"

    def repeats(self) -> Verdicts:
        """Of the values that repeat on one side only, too many do so on the same side."""
        once_before, once_after = self.before <= 1, self.after <= 1
        if len({(side.census.counts == 1).all() for side in (self.old, self.new)}) == 2:
            found = self._lopsided(
                once_before & ~once_after, once_after & ~once_before, self._log_one
            )
            now = (
                "has duplicates, and had none"
                if once_before.all()
                else "has no duplicates, and had some"
            )
            yield found, now

    def new_values(self) -> Verdicts:
        found = surprise_at_excess(self.before == 0, np.exp(self._log_none(1 - self._to_new)))
        yield found, self._only("new", self.new, self.after, self.before)

    def lost_values(self) -> Verdicts:
        found = surprise_at_excess(self.after == 0, np.exp(self._log_none(self._to_new)))
        yield found, self._only("gone", self.old, self.before, self.after)

    def range(self) -> Verdicts:
        """If the c most extreme rows are all on one side, chance had to put each of them there."""
        if not (both := self._distributions()):
            return
        old, new = both
        sides = (self.new, new, old), (self.old, old, new)
        for end, name in enumerate(("minimum", "maximum")):
            found = max(
                -self._beyond(side, mine, other)[end]
                * math.log(mine.rows / (mine.rows + other.rows))
                for side, mine, other in sides
            )
            a, b = (d.scale.shown((d.least, d.most)[end]) for d in both)
            yield found - math.log(4), f"the {name} went from {short(a)} to {short(b)}"

    def distribution(self) -> Verdicts:
        """Kolmogorov and Smirnov's greatest gap between the shares up to a value."""
        if not (both := self._distributions()) or not all(side.sampled for side in both):
            return
        old, new = both
        ranks = sorted({*old.ranks, *new.ranks})
        shares = [(old.up_to(rank) / old.sampled, new.up_to(rank) / new.sampled) for rank in ranks]
        at = max(range(len(ranks)), key=lambda n: abs(shares[n][0] - shares[n][1]))
        size, gap = 1 / (1 / old.sampled + 1 / new.sampled), shares[at][0] - shares[at][1]
        value = short(new.scale.shown(ranks[at]))
        yield (
            2 * size * gap**2 - 1,
            f"the share of values up to {value} went {_shares(*shares[at])}",
        )

    def top_values(self) -> Verdicts:
        """The counts are taken as close together as their bounds allow. Any value could have been a top one."""
        old, new = self.old, self.new
        choices = math.log(old.distinct().upper + new.distinct().upper)
        for a, b in self.top():
            rose = b.lower * old.present > a.upper * new.present
            if rose or a.lower * new.present > b.upper * old.present:
                before, after = (a.upper, b.lower) if rose else (a.lower, b.upper)
                found = surprise_at_shares(before, old.present, after, new.present) - choices
                went = _shares(a.count / old.present, b.count / new.present)
                yield found, f"the share of {short(a.item)} went {went}"

    def _distributions(self) -> tuple[Distribution, Distribution] | None:
        old, new = self.old.distribution, self.new.distribution
        if not (old and new and old.scale.is_time == new.scale.is_time):
            return None
        if self.values_compare or old.scale.is_time:
            return old, new
        return old.rounded(self._nearest), new.rounded(self._nearest)

    def _nearest(self, rank: Rank) -> float:
        """Rounds a number to the coarser type, so that 0.1 is the same as a decimal and as a double."""
        single = "float" in (self.old.type, self.new.type) and abs(float(rank)) < 1e38
        return float(np.float32(float(rank))) if single else float(rank)

    def _beyond(
        self, side: Description, mine: Distribution, other: Distribution
    ) -> tuple[int, int]:
        """How many of one side's rows are known to lie below the other's least, and above its most."""
        known = side.interpretation.ranked(side.counted())
        if not (self.values_compare or mine.scale.is_time):
            known = [(self._nearest(rank), rows) for rank, rows in known]
        below = sum(rows for rank, rows in known if rank < other.least)
        above = sum(rows for rank, rows in known if rank > other.most)
        return max(mine.below(other.least), below), max(
            mine.sampled - mine.up_to(other.most), above
        )

    def _log_none(self, share: float) -> np.ndarray:
        """For each value, the chance that none of its rows goes to a side with this share."""
        return self._rows * math.log1p(-share)

    def _log_one(self, share: float) -> np.ndarray:
        """That at most one does, and at least two go to the other side."""
        return self._log_none(share) + np.log1p((self._rows > 2) * self._rows * share / (1 - share))

    def _lopsided(
        self, to_new: np.ndarray, to_old: np.ndarray, log_chance: Callable[[float], np.ndarray]
    ) -> float:
        """A sign test over the values that lean one way. `log_chance` is of leaning away from a side."""
        leaning = to_new | to_old
        for_new, for_old = log_chance(1 - self._to_new), log_chance(self._to_new)
        chances = np.exp(for_new - np.logaddexp(for_new, for_old))[leaning]
        ways = (to_new[leaning], chances), (to_old[leaning], 1 - chances)
        return max(surprise_at_excess(*way) for way in ways) - math.log(2)

    def _only(self, what: str, side: Description, mine: np.ndarray, theirs: np.ndarray) -> str:
        count = side.values_where(theirs[mine > 0] == 0, self.is_exact)
        held = np.flatnonzero(theirs[mine > 0] == 0)  # a prefix of that side's census
        values = side.counted()
        examples = sorted((values[at] for at in held.tolist()), key=lambda pair: -pair[1])[:3]
        amount = "about " * (count.lower < count.upper) + counted(int(count.value), "value")
        verb = "is" if count.value == 1 else "are"
        return f"{amount} {verb} {what}, such as {', '.join(short(item) for item, _ in examples)}"

    @property
    def is_exact(self) -> bool:
        return self.old.census.is_whole and self.new.census.is_whole


#: By the kind of change that each finds, and whether it needs values that compare.
TESTS: dict[str, tuple[Callable[[Pair], Verdicts], bool]] = {
    "missing": (Pair.missing, False),
    "looks_like": (Pair.looks_like, False),
    "distinct": (Pair.distinct, True),
    "repeats": (Pair.repeats, True),
    "new_values": (Pair.new_values, True),
    "lost_values": (Pair.lost_values, True),
    "range": (Pair.range, False),
    "distribution": (Pair.distribution, False),
    "top_values": (Pair.top_values, True),
}


def _differ(a: ValueType, b: ValueType) -> bool:
    """Whether two types differ anywhere that both sides have values."""
    if NULL in (a, b):
        return False
    return (a.name, a.fields) != (b.name, b.fields) or any(map(_differ, a.parts, b.parts))


def _changed_looks(old: Description, new: Description) -> list[str] | None:
    """Describes each side's text, if the two differ. A form that is not settled may be any local one."""
    sides = old.interpretation, new.interpretation
    looks = [side.kind + f" ({side.form_name})" * (side.form is not None) for side in sides]
    for n, side in enumerate((old, new)):
        if sides[n].doubt:
            other, may_be_plain = sides[1 - n], not side.shapes.rows_of(Shape.OTHER)
            alike = other.is_time == sides[n].is_time and other.kind not in ("text", "boolean")
            if alike and (may_be_plain or other.doubt or other.form is not None):
                return None
            looks[n] += " in a local form"
    return looks if looks[0] != looks[1] else None


def _shares(a: float, b: float) -> str:
    """With as many digits as tell them apart."""
    digits = next((n for n in range(1, 7) if percent(a, n) != percent(b, n)), 1)
    return f"from {percent(a, digits)} to {percent(b, digits)}"
