"""Reads a column's sketch as figures with bounds."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparksketch.estimate import Estimate, count_estimate
from sparksketch.frequency.misra_gries import HeavyHitter, counters_by_hash
from sparksketch.tables.counts import at_most
from sparksketch.tables.display import counted, short
from sparksketch.tables.profiles.distribution import Bin, Distribution, Quantile
from sparksketch.tables.profiles.evidence import share_bounds
from sparksketch.tables.profiles.interpretation import Interpretation, interpret
from sparksketch.tables.profiles.reading import NUMBERS, TIMES, Shape
from sparksketch.tables.profiles.scales import Scale
from sparksketch.tables.profiles.shapes import Shapes
from sparksketch.tables.profiles.state import Held

_TEXT = "string", "varchar", "char"
_SCALES = {
    "integer": Scale.INTEGER,
    "number": Scale.DOUBLE,
    "date": Scale.DATE,
    "timestamp": Scale.LOCAL_TIME,
}
_EXAMPLES = 3
_UNRECORDED = "a profile saved by an earlier release did not record it for text in this form"


@dataclass(frozen=True)
class ColumnProfile:
    """What a profile says of one column. Bounds hold 95% of the time, and are equal where it is exact."""

    name: str
    type: str
    #: For text: integer, number, date, timestamp, boolean or text.
    looks_like: str | None
    nulls: int
    #: The values that are left out of the range: text that does not fit `looks_like`, NaN and infinities.
    misfits: int
    distinct: int
    distinct_lower: int
    distinct_upper: int
    #: How many of the distinct values have just one row.
    seen_once: int
    seen_once_lower: int
    seen_once_upper: int
    entropy: float
    entropy_lower: float
    entropy_upper: float
    #: How many times the average value's rows the most frequent one has.
    skew: float | None
    min: Any
    max: Any
    mean: Any
    quantiles: list[Quantile]
    histogram: list[Bin]
    top: list[HeavyHitter]
    #: The local form in which text is read: "1,234.5", "1.234,5", "day first" or "month first".
    form: str | None = None
    #: Which rows the range, mean, quantiles and histogram leave out or assume, or why there are none.
    range_note: str | None = None


class Description:
    """Each part is worked out when it is first asked for."""

    def __init__(self, name: str, held: Held, rows: int, top: int) -> None:
        self.name, self.type, self.rows, self._top = name, held.type, rows, top
        self.census, self._estimates = held.sketch.census, held.sketch.estimates
        self.present, self.type_of_values = held.sketch.present, held.type_of_values
        self.nulls = rows - self.present

    @functools.cached_property
    def profile(self) -> ColumnProfile:
        spread, top, distinct = self.distribution, self.top, self.distinct()
        once = self.values_where(self.census.counts == 1)
        figures: dict[str, Any] = dict(zip(("min", "max", "mean"), self._range(), strict=True))
        for name, found in {
            "distinct": distinct,
            "seen_once": once,
            "entropy": self.entropy,
        }.items():
            figures |= zip((name, f"{name}_lower", f"{name}_upper"), found, strict=True)
        return ColumnProfile(
            name=self.name,
            type=self.type,
            looks_like=self.looks_like,
            nulls=self.nulls,
            misfits=self.misfits,
            skew=max(1.0, top[0].count * distinct.value / self.present) if top else None,
            quantiles=spread.quantiles() if spread else [],
            histogram=spread.histogram() if spread else [],
            top=top,
            form=self.interpretation.form_name,
            range_note=self._range_note(),
            **figures,
        )

    def _range(self) -> list[Any]:
        """The least value, the greatest and the mean."""
        if not (spread := self.distribution):
            ends = self.shapes.texts if self.looks_like and not self.interpretation.doubt else ()
            texts = [text.decode(errors="surrogateescape") for text in ends]
            return [*(texts or (None, None)), None]
        mean, shown = spread.mean, spread.scale.shown
        if spread.scale.is_time:  # a sum of doubles may have drifted past an end
            mean = shown(min(max(round(mean), int(spread.least)), int(spread.most)))
        return [shown(spread.least), shown(spread.most), mean]

    def _range_note(self) -> str | None:
        how = self.interpretation
        if how.doubt:
            return f"no range is given, since {how.doubt}"
        if not self.misfits or self.kind == "boolean":  # whose range is that of all its text
            return how.caveat or None
        rows = f"{counted(self.misfits, 'row')} {'is' if self.misfits == 1 else 'are'}"
        why = f"not like {self.kind}" if self.misfits > self.not_finite else "NaN or infinite"
        seen = [*self.counted(), *((hitter.item, hitter.count) for hitter in self.top)]
        seen.sort(key=lambda pair: -pair[1])
        outside = dict.fromkeys(short(value, 20) for value, _ in seen if how.rank(value) is None)
        examples = ", ".join(map(repr, list(outside)[:_EXAMPLES])) if self.looks_like else ""
        note = f"{rows} left out of the range, mean and quantiles: {why}"
        return (
            note + f", such as {examples}" * bool(examples) + f"; {how.caveat}" * bool(how.caveat)
        )

    @functools.cached_property
    def misfits(self) -> int:
        """The rows that are not NULL, and are not what the column is or looks like."""
        if self.distribution:
            return self.present - self.distribution.rows
        if self.kind == "boolean":
            return self.present - self.shapes.rows_of(Shape.BOOLEAN)
        return 0 if self.looks_like else self.not_finite

    @property
    def not_finite(self) -> int:
        """The rows of NaN and the infinities. In text they count only among numbers, or alone."""
        rows = self.shapes.rows_of(Shape.NOT_FINITE)
        numeric = not self.looks_like or self.kind in ("integer", "number") or rows == self.present
        return rows if numeric else 0

    def distinct(self, confidence: float = 0.95) -> Estimate:
        if not self._estimates:
            return Estimate(*[len(self.census.keys)] * 3)
        return at_most(self._estimates.distinct.bounds(confidence), self.present)

    def values_where(self, wanted: np.ndarray, every: bool = True) -> Estimate:
        """How many distinct values have a property, which is known for the census, or a part of it."""
        hits = int(wanted.sum())
        if self.census.is_whole and every:
            return Estimate(hits, hits, hits)
        if not len(wanted):
            return count_estimate(0, 0, self.distinct().upper)
        share, distinct = share_bounds(hits, len(wanted), 0.975), self.distinct(0.975)
        value, lower, upper = (a * b for a, b in zip(share, distinct, strict=True))
        return count_estimate(value, max(hits, lower), upper)

    @functools.cached_property
    def entropy(self) -> Estimate:
        most = math.log2(max(1, self.present))
        if not self._estimates:
            shares = self.census.counts / max(1, self.present)
            return Estimate(*[min(most, float(shares @ np.log2(1 / shares)))] * 3)
        found = self._estimates.moments.entropy_bounds()
        if found.lower == found.upper:
            return found
        excess = max(0.0, found.value - most)
        return Estimate(found.value - excess, found.lower - excess, min(found.upper, most))

    @functools.cached_property
    def top(self) -> list[HeavyHitter]:
        return [self.hitter(key) for key in self.top_keys]

    @functools.cached_property
    def top_keys(self) -> list[int]:
        """The hashes of the most frequent values."""
        if not self._estimates:
            return self.census.keys[
                np.argsort(-self.census.counts, kind="stable")[: self._top]
            ].tolist()
        held = self.frequent
        return sorted(held, key=lambda key: (-held[key].lower, -held[key].upper))[: self._top]

    @functools.cached_property
    def frequent(self) -> dict[int, HeavyHitter]:
        """By their hashes, the values that are counted beside the census."""
        return counters_by_hash(self._estimates.frequent) if self._estimates else {}

    def hitter(self, key: int) -> HeavyHitter:
        """All that is known of the value with this hash. Its item is None if it is not held."""
        if key in self.frequent:
            return self.frequent[key]
        at = int(self.census.keys.searchsorted(np.uint64(key)))
        if at < len(self.census.keys) and int(self.census.keys[at]) == key:
            return HeavyHitter(self._values[at], *[int(self.census.counts[at])] * 3)
        return HeavyHitter(None, 0, 0, self._estimates.frequent.max_error if self._estimates else 0)

    @functools.cached_property
    def shapes(self) -> Shapes:
        if self._estimates:
            return self._estimates.shapes
        return Shapes.of(self._values, self.census.counts.tolist())

    @property
    def looks_like(self) -> str | None:
        return self.kind if self.type.startswith(_TEXT) else None

    @property
    def kind(self) -> str:
        """What the values are or look like."""
        return self.interpretation.kind

    @functools.cached_property
    def interpretation(self) -> Interpretation:
        found = interpret(self.shapes)
        if self.shapes.local is None and self.type.startswith(_TEXT):
            # The census still shows whether the range that was recorded can be trusted.
            sampled = interpret(Shapes.of(self._values, self.census.counts.tolist()))
            if sampled.doubt or sampled.form is not None:
                return Interpretation(sampled.kind, doubt=sampled.doubt or _UNRECORDED)
        return found

    @functools.cached_property
    def distribution(self) -> Distribution | None:
        how, shapes = self.interpretation, self.shapes
        if self.type.startswith(("decimal", "double", "float")):
            scale = Scale.DECIMAL if self.type.startswith("decimal") else Scale.DOUBLE
        elif how.doubt or how.kind not in _SCALES:
            return None
        elif how.kind == "timestamp" and how.form is None and shapes.rows_of(Shape.ZONED):
            scale = Scale.INSTANT
        else:
            scale = _SCALES[how.kind]
        if how.form is not None and shapes.local:
            rows, _, spread = shapes.local.fits[how.form]
        elif scale.is_time:
            rows, spread = shapes.rows_of(*TIMES), shapes.times
        else:
            rows, spread = shapes.rows_of(*NUMBERS), shapes.numbers
        drawn = self._estimates and [(value, 1) for value in self._estimates.sample.values()]
        seen = self.counted() if drawn is None else drawn
        return Distribution.of(scale, rows, spread, how.ranked(seen))

    def counted(self) -> list[tuple[Any, int]]:
        """The values of the census, with their rows."""
        return list(zip(self._values, self.census.counts.tolist(), strict=True))

    @functools.cached_property
    def _values(self) -> list[Any]:
        return self.census.values()
