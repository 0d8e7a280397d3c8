"""Further random-looking numbers from a hash: SplitMix64, and a pairwise-independent family."""

import functools
from typing import Any

import numpy as np

from sparksketch.values.xxh64 import MASK

GOLDEN = 0x9E3779B97F4A7C15
_STEPS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))
_HALF, _LOW_HALF = np.uint64(32), np.uint64(2**32 - 1)


def mix(x: int) -> int:
    """SplitMix64's output function, a bijection of 64-bit words."""
    x &= MASK
    for bits, factor in _STEPS:
        x = (x ^ x >> bits) * factor & MASK
    return x ^ x >> 31


def mix_array(words: np.ndarray) -> np.ndarray:
    for bits, factor in _STEPS:
        words = words ^ words >> np.uint64(bits)
        words *= np.uint64(factor)
    words ^= words >> np.uint64(31)
    return words


def unit_interval(words: Any) -> Any:
    """A uniform word, or an array of them, as floats strictly between 0 and 1."""
    top = words >> 12 if isinstance(words, int) else (words >> np.uint64(12)).astype(np.float64)
    return (top + 0.5) * 2.0**-52


class PairwiseHash:
    """A member of the multiply-add-shift family from 64 bits to 32.

    Over the choice of member, the results for any two different inputs are independent and uniform.
    The top bit of the result is a sign and the other 31 pick a bucket.
    """

    def __init__(self, seed: int, index: int) -> None:
        start = mix(seed) + 3 * index * GOLDEN
        self._factors = tuple(mix(start + n * GOLDEN) for n in (1, 2, 3))

    def place(self, word: int, buckets: int) -> tuple[int, int]:
        """The bucket and the sign, +1 or -1."""
        low, high, offset = self._factors
        bits = (low * (word & 0xFFFFFFFF) + high * (word >> 32) + offset & MASK) >> 32
        return (bits & 0x7FFFFFFF) * buckets >> 31, 1 - 2 * (bits >> 31)

    def place_array(self, words: np.ndarray, buckets: int) -> tuple[np.ndarray, np.ndarray]:
        low, high, offset = map(np.uint64, self._factors)
        bits = (low * (words & _LOW_HALF) + high * (words >> _HALF) + offset).view(np.int64)
        return (bits >> 32 & 0x7FFFFFFF) * buckets >> 31, bits >> 63 | 1


@functools.lru_cache(maxsize=64)
def pairwise_hashes(seed: int, count: int) -> tuple[PairwiseHash, ...]:
    return tuple(PairwiseHash(seed, index) for index in range(count))
