"""Bottom-k (KMV): the k least hashes, which are a uniform sample of the distinct values."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from sparksketch.estimate import (
    Estimate,
    count_estimate,
    gamma_quantile,
    miss_rate,
    nearest,
    z_score,
)
from sparksketch.format.codec import Reader, Writer
from sparksketch.format.frame import Kind
from sparksketch.parameters import SET_ENTRY_BYTES, check_memory, check_seed, whole
from sparksketch.parts.builtin import Builtin
from sparksketch.parts.levels import CEILING
from sparksketch.parts.sizing import least_hashes
from sparksketch.parts.tally import run_starts, sorted_distinct
from sparksketch.sketch import check_weighted
from sparksketch.values.batch import read_batch
from sparksketch.values.hashing import hash_value

if TYPE_CHECKING:
    from typing_extensions import Self

_HASH_RANGE = 2**64
_BYTES_PER_HASH = 32  # the JVM's table at its emptiest


class BottomK(Builtin):
    """Counts distinct values, and the overlap between two sets.

    With z the k-th least hash as a fraction of the range, the estimate is (k - 1) / z. It is exact
    below k values; above, its relative standard error is 1 / sqrt(k - 2), at 8 bytes a hash. The
    error of an intersection follows the size of the larger set, so a small overlap gets wide bounds.
    Sketches of different k merge to the smaller.

    >>> a, b = BottomK().add_batch(range(100)), BottomK().add_batch(range(75, 125))
    >>> a.intersect_size(b).value, a.difference_size(b).value, a.jaccard(b).value
    (25, 75, 0.2)
    """

    result_type = "bigint"
    _kind = Kind.BottomK

    def __init__(self, k: int = 4096, seed: int = 0) -> None:
        self.k, self.seed = whole("k", k, 2), check_seed(seed)
        check_memory(f"a BottomK of k {self.k:,}", _BYTES_PER_HASH * self.k)
        self._least = np.zeros(0, np.uint64)  # ascending
        self._pending: set[int] = set()  # from single adds, sorted in when needed

    @classmethod
    def for_error(cls, epsilon: float, delta: float = 0.05, *, seed: int = 0) -> Self:
        """The smallest sketch that is within a factor 1 +- epsilon with probability 1 - delta."""
        return cls(least_hashes(epsilon, delta), seed)

    def add(self, value: Any) -> Self:
        hashed = hash_value(value, self.seed)
        if hashed is not None and hashed < self._threshold():
            self._pending.add(hashed)
            if len(self._pending) >= self.k:
                self._settled()
        return self

    def add_batch(self, values: Any, weights: Any = None) -> Self:
        check_weighted(self, weights is not None)
        for hashes in read_batch(values).hash_chunks(self.seed):
            self._offer(hashes)
        return self

    def merge(self, other: Self) -> Self:
        self._check_match(other)
        self.k = min(self.k, other.k)
        self._least = self._least[: self.k]
        self._offer(other._settled())
        return self

    def finish(self) -> int:
        return nearest(self.bounds().value)

    def bounds(self, confidence: float = 0.95) -> Estimate:
        sample, _, threshold = self._samples(self)
        return _scaled_count(len(sample), threshold, confidence)

    def intersect_size(self, other: BottomK, confidence: float = 0.95) -> Estimate:
        """How many distinct values are in both. It is never more than either set holds."""
        self._check_match(other)
        smaller, larger = sorted((self, other), key=BottomK.finish)
        return smaller._part(larger, confidence, shared=True)

    def difference_size(self, other: BottomK, confidence: float = 0.95) -> Estimate:
        """How many distinct values are in this one and not in `other`."""
        return self._part(other, confidence, shared=False)

    def jaccard(self, other: BottomK, confidence: float = 0.95) -> Estimate:
        """The intersection as a share of the union; 1 for two empty sets."""
        mine, shared, threshold = self._samples(other)
        union = len(mine) + len(other._samples(self)[0]) - shared
        return _share(shared, union, threshold, confidence)

    def containment(self, other: BottomK, confidence: float = 0.95) -> Estimate:
        """The share of this one's values that are also in `other`; 1 if it has none.

        A small set may have no value in the sample of a far larger one. The share is then NaN.
        """
        mine, shared, threshold = self._samples(other)
        return _share(shared, len(mine), threshold if self.finish() else _HASH_RANGE, confidence)

    @property
    def nbytes(self) -> int:
        return self._least.nbytes + SET_ENTRY_BYTES * len(self._pending)

    def _threshold(self) -> int:
        return int(self._least[-1]) if len(self._least) == self.k else _HASH_RANGE

    def _offer(self, hashes: np.ndarray) -> None:
        start = 0
        while start < len(hashes):
            # Until there is a threshold every hash must be sorted, so take few, and then more.
            full = len(self._least) == self.k
            piece = hashes[start : max(self.k, 4 * start, len(hashes) if full and not start else 0)]
            start += len(piece)
            if full:
                piece = piece.take(np.flatnonzero(piece < self._least[-1]))
            if len(piece):
                both = np.concatenate((self._least, sorted_distinct(piece)))
                both.sort(kind="stable")  # which only has to merge two runs
                self._least = both[run_starts(both)[: self.k]]

    def _settled(self) -> np.ndarray:
        if self._pending:
            self._offer(np.array(list(self._pending), np.uint64))
            self._pending = set()
        return self._least

    def _samples(self, other: BottomK) -> tuple[np.ndarray, int, int]:
        """This one's hashes below both thresholds, how many `other` has too, and the threshold."""
        self._check_match(other)
        mine, theirs = self._settled(), other._settled()
        threshold = min(self._threshold(), other._threshold())
        if threshold < _HASH_RANGE:
            mine = mine[mine < np.uint64(threshold)]
        shared = mine if other is self else np.intersect1d(mine, theirs, assume_unique=True)
        return mine, len(shared), threshold

    def _part(self, other: BottomK, confidence: float, shared: bool) -> Estimate:
        """How many of this one's values `other` has, if `shared`, or else lacks."""
        mine, both, threshold = self._samples(other)
        hits = both if shared else len(mine) - both
        if self._threshold() < _HASH_RANGE or threshold == _HASH_RANGE:
            whole = self.bounds(max(confidence, 1 - miss_rate(confidence) / 10 - 1e-16))
            value, lower, upper = _scaled_count(hits, threshold, confidence)
            return Estimate(
                min(value, whole.value), min(lower, whole.value), min(upper, whole.upper)
            )
        # The size is known and the share is sampled. With no sample, no overlap has been seen.
        size, share = len(self._least), _share(hits, len(mine), threshold, confidence)
        value = share.value * size if len(mine) else 0 if shared else size
        lower, upper = (
            max(hits, share.lower * size),
            min(size - len(mine) + hits, share.upper * size),
        )
        return count_estimate(value, lower, upper)

    def _parameters(self) -> dict[str, Any]:
        return {"k": self.k, "seed": self.seed}

    def _write(self, writer: Writer) -> None:
        writer.unsigned(self.k, len(self._settled()))
        writer.words(self._least)

    @classmethod
    def _read(cls, reader: Reader, seed: int) -> Self:
        sketch = cls(reader.unsigned(), seed)
        sketch._least = reader.ascending_words(reader.unsigned(sketch.k))
        return sketch


def _scaled_count(sampled: int, threshold: int, confidence: float) -> Estimate:
    """The size of a set of which `sampled` hashes fell below `threshold`."""
    z, rate = z_score(miss_rate(confidence)), max(1, threshold >> 1) * 2.0**-63
    if threshold == _HASH_RANGE:
        return Estimate(sampled, sampled, sampled)
    # Poisson limits, narrowed for the part of the set that was seen.
    limits = gamma_quantile(sampled, -z) if sampled else 0.0, gamma_quantile(sampled + 1, z)
    lower, upper = ((sampled + (n - sampled) * math.sqrt(1 - rate)) / rate for n in limits)
    return count_estimate(min(sampled / rate, CEILING), max(sampled, lower), upper)


def _share(hits: int, sampled: int, threshold: int, confidence: float) -> Estimate:
    z, share = z_score(miss_rate(confidence)), hits / sampled if sampled else 1.0
    if threshold == _HASH_RANGE:
        return Estimate(share, share, share)
    if sampled == 0:
        return Estimate(math.nan, 0.0, 1.0)
    # Wilson's interval, widened by half a sampled value to hold its level at the extremes.
    centre = (hits + z * z / 2) / (sampled + z * z)
    reach = (z * math.sqrt(hits * (1 - share) + z * z / 4) + 0.5) / (sampled + z * z)
    return Estimate(share, max(0.0, centre - reach), min(1.0, centre + reach))
