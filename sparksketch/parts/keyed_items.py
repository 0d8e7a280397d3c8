"""The items that stand beside a summary's keys, and the rows of a batch that they come from."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sparksketch.format import blobs

_FIRST_STEP, _LONGEST_STEP = 2**14, 2**17  # rows
_MOST_SLOT_BITS = 18


class KeyedItems(NamedTuple):
    keys: np.ndarray  # ascending
    items: pa.Array

    @classmethod
    def from_dict(cls, items: dict[int, bytes]) -> KeyedItems:
        keys = sorted(items)
        return cls(np.array(keys, np.uint64), pa.array([items[key] for key in keys], blobs.BLOBS))

    def of(self, keys: np.ndarray) -> pa.Array:
        """For keys that are all here."""
        return self.items.take(self.keys.searchsorted(keys))

    def for_keys(self, keys: np.ndarray, others: Callable[[np.ndarray], pa.Array]) -> KeyedItems:
        """For these ascending keys alone. `others` gives the items of those that are not here."""
        at, found = places_in(self.keys, keys)
        missing, items = np.flatnonzero(~found), self.items
        if len(missing) == len(keys):
            return KeyedItems(keys, others(keys)) if len(keys) else NO_ITEMS
        if len(missing):
            at[missing] = np.arange(len(items), len(items) + len(missing))
            items = pa.concat_arrays([items, others(keys[missing])])
        elif len(keys) == len(items):
            return KeyedItems(keys, items)
        return KeyedItems(keys, items.take(at))


NO_ITEMS = KeyedItems(np.zeros(0, np.uint64), pa.nulls(0, blobs.BLOBS))  # pa.array imports pandas


def places_in(ascending: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each key would stand, and whether it does."""
    at = ascending.searchsorted(keys)
    return at, ascending.take(at, mode="clip") == keys if len(ascending) else at != 0


def first_rows(hashes: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The first row of `hashes` for each of the ascending keys. Searches only as far as it must."""
    rows = np.full(len(wanted), -1)
    start, step = 0, _FIRST_STEP
    while len(missing := np.flatnonzero(rows < 0)):
        assert start < len(hashes)
        near, at = _matches(wanted[missing], hashes[start : start + step])
        rows[missing[at[::-1]]] = start + near[::-1]  # so that the first row is written last
        start, step = start + step, min(4 * step, max(_LONGEST_STEP, 16 * len(missing)))
    return rows


def _matches(keys: np.ndarray, hashes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows that hold one of the ascending keys, and which key each holds.

    A table by the top bits names the likely key, so that few rows need a binary search.
    """
    bits = min(_MOST_SLOT_BITS, 5 + len(keys).bit_length())
    slots, shift = np.zeros(1 << bits, np.min_scalar_type(len(keys))), np.uint64(64 - bits)
    slots[(keys >> shift).view(np.int64)] = np.arange(1, len(keys) + 1)
    likely = slots.take((hashes >> shift).view(np.int64))
    near = np.flatnonzero(likely != 0)
    at, hashes = likely.take(near).astype(np.int64) - 1, hashes.take(near)
    found = keys.take(at) == hashes
    doubtful = np.flatnonzero(~found)
    at[doubtful], found[doubtful] = places_in(keys, hashes.take(doubtful))
    return near[found], at[found]
