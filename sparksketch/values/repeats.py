"""Short strings that come often, such as codes and labels, are hashed once and then looked up."""

import numpy as np

from sparksketch.values.xxh64 import BLOCK_ROWS, hash_rows

#: Bytes. Longer strings cost about as much to look up as to hash.
LONGEST_LOOKED_UP = 7
_FEWEST_ROWS = 2**15  # that repay making a table
_SAMPLED = 2**10  # rows
_SLOT_BITS = 11
_SPREAD = np.array(0x9E3779B97F4A7C15, np.uint64)
_DROPPED = np.array(64 - _SLOT_BITS, np.uint64)


def hash_repeats_once(rows: np.ndarray, picked: np.ndarray | None, seed: int) -> np.ndarray:
    """What `hash_rows` gives for rows of one length."""
    count, length = len(rows if picked is None else picked), rows.itemsize
    if length > LONGEST_LOOKED_UP or count < _FEWEST_ROWS:
        return hash_rows(rows, picked, seed)

    def words(part: slice) -> np.ndarray:
        return _as_words(rows[part if picked is None else picked[part].astype(np.intp)])

    sample = words(slice(0, None, count // _SAMPLED))
    table = np.zeros(2**_SLOT_BITS, np.uint64)  # an unused slot holds a string too, of zeros
    table[_slots(sample)] = sample
    if np.count_nonzero(table) > len(sample) // 4:  # too many differ
        return hash_rows(rows, picked, seed)
    known = hash_rows(np.ndarray(len(table), rows.dtype, table, 0, (8,)).copy(), None, seed)
    hashes, missed = np.empty(count, np.uint64), np.empty(count, bool)
    for start in range(0, count, BLOCK_ROWS):
        block = slice(start, start + BLOCK_ROWS)
        wanted = words(block)
        slots = _slots(wanted)
        known.take(slots, out=hashes[block], mode="wrap")  # the quickest mode; none wraps
        np.not_equal(table.take(slots, mode="wrap"), wanted, missed[block])
    if len(others := np.flatnonzero(missed)):
        hashes[others] = hash_rows(rows, others if picked is None else picked.take(others), seed)
    return hashes


def _as_words(rows: np.ndarray) -> np.ndarray:
    padded = rows.tobytes() + bytes(8)
    words = np.ndarray(len(rows), "<u8", padded, 0, (rows.itemsize,))
    return words & np.uint64(256**rows.itemsize - 1)


def _slots(words: np.ndarray) -> np.ndarray:
    slots = words * _SPREAD
    slots >>= _DROPPED
    return slots.view(np.int64)
