"""The range, mean, quantiles and histogram of a column's numbers or times."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from sparksketch.estimate import Estimate, count_estimate
from sparksketch.tables.profiles.evidence import share_bounds
from sparksketch.tables.profiles.reading import Rank
from sparksketch.tables.profiles.scales import Scale
from sparksketch.tables.profiles.spread import Spread

_PERCENTS = 1, 5, 25, 50, 75, 95, 99


class Quantile(NamedTuple):
    #: The share of the values that are at most `value`.
    rank: float
    value: Any
    lower: Any
    upper: Any


class Bin(NamedTuple):
    """The values from `start` up to `end`, which only the last bin includes."""

    start: Any
    end: Any
    count: int  # type: ignore[assignment]
    lower: int
    upper: int


@dataclass(frozen=True)
class Distribution:
    scale: Scale
    #: These four are exact, and of the rows that have a rank on the scale.
    rows: int
    least: Rank
    most: Rank
    mean: float
    #: All of those rows or a sample: their ranks, ascending, and how many come before each.
    ranks: list[Rank]
    before: list[int]

    @classmethod
    def of(
        cls, scale: Scale, rows: int, spread: Spread, ranked: list[tuple[Rank, int]]
    ) -> Distribution | None:
        """`ranked` is ascending ranks with their rows, for all the `rows` or for a sample."""
        if not rows or not spread.ends:
            return None
        before = [0, *itertools.accumulate(count for _, count in ranked)]
        least, most = spread.ends
        return cls(scale, rows, least, most, spread.total / rows, [r for r, _ in ranked], before)

    def rounded(self, nearest: Callable[[Rank], float]) -> Distribution:
        """Returns the distribution of the same numbers at a lower precision."""
        least, most, *ranks = map(nearest, (self.least, self.most, *self.ranks))
        return replace(self, scale=Scale.DOUBLE, least=least, most=most, ranks=[*ranks])

    @property
    def sampled(self) -> int:
        return self.before[-1]

    def below(self, rank: Rank) -> int:
        """Of those sampled."""
        return self.before[bisect.bisect_left(self.ranks, rank)]

    def up_to(self, rank: Rank) -> int:
        return self.before[bisect.bisect_right(self.ranks, rank)]

    def quantiles(self) -> list[Quantile]:
        """As `percentile_disc` defines them."""
        found = []
        for percent in _PERCENTS if self.sampled else ():
            place = lower = upper = math.ceil(Fraction(percent * self.sampled, 100))
            if self.sampled < self.rows:
                reach = share_bounds(percent * self.sampled / 100, self.sampled)
                lower = math.floor(reach.lower * self.sampled)
                upper = math.ceil(reach.upper * self.sampled) + 1
            values = (self.scale.shown(self._at(n)) for n in (place, lower, upper))
            found.append(Quantile(percent / 100, *values))
        return found

    def histogram(self) -> list[Bin]:
        """Bins of one round width. Where a few values lie far out, the outer bins stretch to them."""
        if not self.sampled:
            return []
        low, high = (self._at(math.ceil(share * self.sampled)) for share in (0.01, 0.99))
        inner = Decimal(high) - Decimal(low)
        if not inner or Decimal(self.most) - Decimal(self.least) < 2 * inner:
            low, high = self.least, self.most
        edges = [edge for edge in self.scale.edges(low, high) if self.least < edge <= self.most]
        ends = [self.scale.shown(rank) for rank in (self.least, *edges, self.most)]
        totals = itertools.pairwise([0, *map(self.below, edges), self.sampled])
        return [
            Bin(*span, *self._rows(after - before))  # type: ignore[arg-type]
            for span, (before, after) in zip(itertools.pairwise(ends), totals, strict=True)
        ]

    def _at(self, place: int) -> Rank:
        """The first is at 1. Beyond the sample lie the extremes."""
        if not 1 <= place <= self.sampled:
            return self.least if place < 1 else self.most
        return self.ranks[bisect.bisect_left(self.before, place) - 1]

    def _rows(self, hits: int) -> Estimate:
        if self.sampled == self.rows:
            return Estimate(hits, hits, hits)
        value, lower, upper = (share * self.rows for share in share_bounds(hits, self.sampled))
        return count_estimate(value, max(hits, lower), min(upper, self.rows - self.sampled + hits))
