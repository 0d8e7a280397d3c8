"""Describes every column of a table in one pass."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from pyspark.sql import Column, DataFrame

from sparksketch.distinct.flajolet_martin import FlajoletMartin
from sparksketch.estimate import Estimate
from sparksketch.files.columns import Columns
from sparksketch.files.options import Notify
from sparksketch.frequency.misra_gries import HeavyHitter, MisraGries, counters_held
from sparksketch.moments.moments import Moments
from sparksketch.sketch import from_bytes
from sparksketch.tables.counts import at_most
from sparksketch.tables.inputs import countable, numbered, read_through, without_failing_columns

# A task holds three sketches a column, so wide tables share out a fixed number of counters.
_COUNTERS, _LEAST_CAPACITY, _MOST_CAPACITY = 2**16, 128, 2048


class ColumnProfile(NamedTuple):
    name: str
    type: str
    nulls: int
    distinct: float
    distinct_lower: float
    distinct_upper: float
    entropy: float
    entropy_lower: float
    entropy_upper: float
    #: How many times the average value's rows the most frequent one has.
    skew: float | None
    top: list[HeavyHitter]


class Profile(NamedTuple):
    rows: int
    columns: list[ColumnProfile]
    sample: list[dict[str, Any]]


def profile(
    table: DataFrame,
    columns: Sequence[str] | None = None,
    *,
    top: int = 10,
    sample: int = 5,
    seed: int = 0,
    notify: Notify,
) -> Profile:
    known = Columns(table)
    frame, chosen = known.frame, known.find_all(columns) if columns else known.every
    types = dict(zip(chosen, frame.select(*chosen.values()).dtypes, strict=True))

    def compute(values: dict[str, Column]) -> Profile:
        rows, drawn, *stored = _sketches(frame, values, top, sample, seed)
        described = [
            _described(name, types[name][1], rows, top, *map(from_bytes, stored[3 * n : 3 * n + 3]))
            for n, name in enumerate(values)
        ]
        samples = [dict(zip(values, row, strict=True)) for row in from_bytes(drawn).finish()]
        return Profile(rows, described, samples)

    return without_failing_columns(
        countable(frame, chosen), compute, lambda values: read_through(frame, values), notify
    )


def _sketches(frame: DataFrame, values: dict[str, Column], top: int, sample: int, seed: int) -> Any:
    inputs = frame.select(*numbered("v", values))
    capacity = max(_LEAST_CAPACITY, min(_MOST_CAPACITY, _COUNTERS // len(values)))
    row = f"struct({', '.join(inputs.columns)})"
    calls = ["count(*)", f"sample_sketch_agg({row}, {sample:d}, seed => {seed:d})"]
    for value in inputs.columns:
        calls.append(f"fm_sketch_agg({value})")
        calls.append(f"frequent_sketch_agg({value}, {max(capacity, 8 * top):d})")
        calls.append(f"moments_sketch_agg({value}, {capacity})")
    return inputs.selectExpr(*calls).collect()[0]


def _described(
    name: str,
    kind: str,
    rows: int,
    top: int,
    bitmaps: FlajoletMartin,
    frequent: MisraGries,
    moments: Moments,
) -> ColumnProfile:
    present, hitters = frequent.total, frequent.heavy_hitters(top)
    distinct = at_most(bitmaps.bounds(), present)
    if frequent.max_error == 0:  # then it holds every value
        distinct = Estimate(*[counters_held(frequent)] * 3)
    entropy, most = moments.entropy_bounds(), math.log2(max(1, present))
    if entropy.lower < entropy.upper:
        excess = max(0.0, entropy.value - most)
        entropy = Estimate(entropy.value - excess, entropy.lower - excess, min(entropy.upper, most))
    skew = max(1.0, hitters[0].count * distinct.value / present) if hitters else None
    return ColumnProfile(name, kind, rows - present, *distinct, *entropy, skew, hitters)
