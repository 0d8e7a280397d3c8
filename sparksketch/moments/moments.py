"""Any frequency moment, and entropy, from one mergeable pass."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sparksketch.estimate import Estimate, miss_rate, z_score
from sparksketch.format.codec import Reader, Writer, require
from sparksketch.format.frame import Kind
from sparksketch.parameters import INT64_MAX, check_memory, check_seed, real, whole
from sparksketch.parts.builtin import Builtin
from sparksketch.parts.levels import LEVELS, SHARES, level_of, levels_of, rsd_for
from sparksketch.parts.summary import BYTES_PER_CAPACITY, CHUNK_ROWS, Summary
from sparksketch.parts.tally import run_starts
from sparksketch.values.batch import read_batch, read_weight
from sparksketch.values.hashing import hash_value
from sparksketch.values.weights import check_positive, check_total, gross_weight

if TYPE_CHECKING:
    from typing_extensions import Self

#: Above this, the k-th power of a 64-bit count can overflow a double.
MAX_K = 16
_FULL_LEVELS = 16  # what the memory check allows for: 2^16 times the capacity in distinct values
_ERROR = 1.8  # over sqrt(capacity): about three times the RMSE measured on uniform and Zipf data


class _Terms(NamedTuple):
    """Counts, and for each the chance that a value with that count is trusted."""

    counts: np.ndarray
    chance: np.ndarray

    def total(self, k: float) -> float:
        return float((self.counts**k / self.chance).sum())

    def variance(self, terms: np.ndarray) -> float:
        """Horvitz and Thompson's estimate of the variance of sum(terms / chance)."""
        with np.errstate(over="ignore"):
            return float(((terms * np.sqrt(1 - self.chance) / self.chance) ** 2).sum())


class _Sample(NamedTuple):
    """True counts are known only within a range, and so is which of them a level would trust.

    `least` and `most` take the worst case of both, and so enclose what the true counts would give.
    """

    trusted: _Terms
    least: _Terms
    most: _Terms
    hidden: _Terms  # for each level, the largest count that may be there unseen


class Moments(Builtin):
    """Estimates F_k, the sum over the distinct values of count^k, and the entropy.

    A value's hash sends it to level j with probability 2^-(j+1), and each level is a Misra-Gries
    summary. A level *trusts* counts above twice its decrement. Frequent values are trusted wherever
    they land, rare ones only in the thin upper levels; so each trusted count stands for 1 / p
    values, where p is the total share of the levels that would trust it.

    `k` is only what `finish` reports: `moment` takes any k afterwards. It is exact while the
    distinct values fit the capacity. It is weakest when many equal, mid-sized counts carry the
    moment among far more singletons, and for large k on flat data; the bounds then widen.

    >>> sketch = Moments().add_batch(["a", "a", "b", "c"])
    >>> sketch.moment(2), sketch.moment(0), sketch.entropy()
    (6.0, 3.0, 1.5)
    """

    _kind = Kind.Moments

    def __init__(self, k: float = 2, capacity: int = 2048, seed: int = 0) -> None:
        self.k, self.capacity = real("k", k, 0, MAX_K), whole("capacity", capacity, 16)
        self.seed = check_seed(seed)
        size = _FULL_LEVELS * BYTES_PER_CAPACITY * self.capacity
        check_memory(f"a Moments of capacity {self.capacity:,}", size)
        self._levels: dict[int, Summary] = {}
        self.total = 0

    @classmethod
    def for_error(cls, epsilon: float, delta: float = 0.05, *, k: float = 2, seed: int = 0) -> Self:
        """Sized from measured error for k up to 3. Unlike `bounds`, that is not for all data."""
        return cls(k, max(16, math.ceil((_ERROR / rsd_for(epsilon, delta)) ** 2)), seed)

    def add(self, value: Any, weight: int = 1) -> Self:
        hashed, weight = hash_value(value, self.seed), read_weight(weight)
        if hashed is not None and weight:
            check_positive(weight, self)
            self._count(weight)
            self._level(level_of(hashed)).add(hashed, weight)
        return self

    def add_batch(self, values: Any, weights: Any = None) -> Self:
        batch = read_batch(values, weights)
        check_positive(batch.weights, self)
        hashes = batch.hashes(self.seed)
        self._count(gross_weight(batch))
        for start in range(0, len(batch), CHUNK_ROWS):
            levels = levels_of(hashes[start : start + CHUNK_ROWS]).astype(np.uint8)
            order = np.argsort(levels, kind="stable")
            for rows in np.split(order, run_starts(levels[order])[1:]):
                sizes = None if batch.weights is None else batch.weights[start:][rows]
                self._level(int(levels[rows[0]])).add_all(hashes[start:][rows], sizes)
        return self

    def merge(self, other: Self) -> Self:
        self._check_match(other, "capacity")
        self._count(other.total)
        for level, summary in other._levels.items():
            self._level(level).merge(summary)
        return self

    def finish(self) -> float:
        return self.moment(self.k)

    def moment(self, k: float) -> float:
        """F_k for any real k from 0 to 16. F_0 is the distinct count and F_1 the exact total."""
        k, sample = real("k", k, 0, MAX_K), self._sample()
        return float(self.total) if k == 1 else sample.trusted.total(k)

    def entropy(self) -> float:
        """The Shannon entropy of the values, in bits; 0 for no rows."""
        return self.entropy_bounds().value

    def bounds(self, confidence: float = 0.95, k: float | None = None) -> Estimate:
        """F_k with bounds that allow for sampling, for undercounts and for values never seen."""
        k = self.k if k is None else k
        z, value, sample = z_score(miss_rate(confidence)), self.moment(k), self._sample()
        if k == 1:
            return Estimate(value, value, value)
        _, least, most, hidden = sample
        lower = least.total(k) - z * math.sqrt(least.variance(least.counts**k))
        unit = float((hidden.counts**k / hidden.chance).max(initial=0))
        upper = most.total(k) + _reach(most.variance(most.counts**k), unit, z)
        return Estimate(value, max(lower, float((least.counts**k).sum())), upper)

    def entropy_bounds(self, confidence: float = 0.95) -> Estimate:
        """The entropy with its bounds.

        It is log2(total) less the mean over the rows of log2(count). The values that every level
        trusts enter that mean exactly. The total of the others is known, so the sample only has to
        tell their mean.
        """
        z, sample = z_score(miss_rate(confidence)), self._sample()
        if self.total == 0:
            return Estimate(0.0, 0.0, 0.0)
        seen, chance = sample.trusted
        logs, sure = np.log2(seen), chance == 1
        rest, weights = self.total - seen[sure].sum(), (seen / chance)[~sure]
        mean = (weights * logs[~sure]).sum() / weights.sum() if len(weights) else 0.0
        most = math.log2(self.total)
        value = max(0.0, float(most - ((seen * logs)[sure].sum() + rest * mean) / self.total))

        def pull(terms: _Terms) -> np.ndarray:
            """How far each count moves the sum of logarithms from what the mean would give."""
            return terms.counts * (np.log2(terms.counts) - mean)

        low, high = (np.abs(pull(t) / t.chance).sum() for t in (sample.least, sample.most))
        unit = np.abs(pull(sample.hidden) / sample.hidden.chance).max(initial=0)
        sampling = _reach(sample.most.variance(pull(sample.most)), unit, z)
        reach = float(sampling + abs(high - low)) / self.total
        return Estimate(value, max(0.0, value - reach), max(value, min(most, value + reach)))

    @property
    def nbytes(self) -> int:
        return sum(summary.nbytes + 512 for summary in self._levels.values())

    def _count(self, weight: int) -> None:
        check_total(self.total + weight)
        self.total += weight

    def _level(self, level: int) -> Summary:
        if level not in self._levels:
            self._levels[level] = Summary(self.capacity, with_items=False)
        return self._levels[level]

    def _sample(self) -> _Sample:
        bars, rows, hidden = np.zeros(LEVELS), [np.zeros((3, 0))], []
        for level, summary in sorted(self._levels.items()):
            _, seen, upper = summary.entries()
            bars[level] = 2.0 * summary.decrement
            rows.append(np.stack((seen, upper, np.full(len(seen), bars[level]))))
            if summary.decrement:
                hidden.append(upper[upper <= bars[level]].max(initial=summary.decrement))

        def terms(counts: np.ndarray, trusted_as: np.ndarray) -> _Terms:
            shares = (SHARES[j] * (trusted_as <= bars[j]) for j in np.flatnonzero(bars))
            return _Terms(counts, np.maximum(np.ones(len(counts)) - sum(shares), SHARES[-1]))

        seen, upper, bar = np.concatenate(rows, axis=1)
        surely, perhaps, unseen = seen > bar, upper > bar, np.array(hidden, np.float64)
        return _Sample(
            trusted=terms(seen[surely], seen[surely]),
            least=terms(seen[surely], upper[surely]),
            most=terms(upper[perhaps], np.maximum(seen, bar + 1)[perhaps]),
            hidden=terms(unseen, unseen),
        )

    def _parameters(self) -> dict[str, Any]:
        return {"k": self.k, "capacity": self.capacity, "seed": self.seed}

    def _write(self, writer: Writer) -> None:
        writer.double(self.k)
        writer.unsigned(self.capacity, sum(1 << level for level in self._levels))
        for _, summary in sorted(self._levels.items()):
            summary.write(writer)

    @classmethod
    def _read(cls, reader: Reader, seed: int) -> Self:
        sketch = cls(reader.double(), reader.unsigned(), seed)
        present = reader.unsigned(2**LEVELS - 1)
        for level in range(LEVELS):
            if present >> level & 1:
                sketch._level(level).read(reader)
                sketch.total += sketch._levels[level].total
        require(sketch.total <= INT64_MAX, "its counters do not match its total")
        return sketch


def _reach(variance: float, unit: float, z: float) -> float:
    """How much more there may be, if what the sample missed comes in pieces of up to `unit`.

    The sample's own variance says nothing of a kind of value that it holds none of. This score
    interval stays open by z^2 such pieces even then.
    """
    return z * z * unit / 2 + z * math.hypot(math.sqrt(variance), z * unit / 2)
