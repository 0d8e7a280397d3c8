"""Splits Arrow batches by key, without a Python loop over rows."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksketch.values.hashing import family_keys
from sparksketch.values.layouts import read_column

# Spark sends 10,000 rows at a time. Each group costs a call per batch, so larger ones are made.
_GATHER_ROWS, _GATHER_BYTES = 2**20, 32 * 2**20


def gather(batches: Iterable[pa.RecordBatch]) -> Iterator[list[pa.Array]]:
    """The same rows as columns of larger batches, none empty."""
    held, rows, size = [], 0, 0
    for batch in batches:
        held.append(batch.columns)
        rows, size = rows + len(batch), size + batch.get_total_buffer_size()
        if rows >= _GATHER_ROWS or size >= _GATHER_BYTES:
            yield [pa.concat_arrays(pieces) for pieces in zip(*held, strict=True)]
            held, rows, size = [], 0, 0
    if rows:
        yield [pa.concat_arrays(pieces) for pieces in zip(*held, strict=True)]


def split_by_key(
    columns: list[pa.Array], key_count: int
) -> tuple[list[pa.Array], Iterator[tuple[Any, list[pa.Array]]]]:
    """The distinct rows of the first columns; and for each, an identity and its other columns.

    The identity is the same in every batch: two independent hashes of the key, 128 bits in all.
    """
    keys, values = columns[:key_count], columns[key_count:]
    if not keys:
        return [], iter([(None, values)])
    ids, count = _codes(keys[0])
    for column in keys[1:]:
        codes, size = _codes(column)
        ids, count = _codes(pa.array(ids.astype(np.int64) * size + codes))
    order = np.argsort(
        ids.astype(np.min_scalar_type(count)), kind="stable"
    )  # a radix sort if narrow
    cuts = np.concatenate(([0], np.cumsum(np.bincount(ids))))
    keys, values = [key.take(order[cuts[:-1]]) for key in keys], [v.take(order) for v in values]
    identities = zip(*(hashes.tolist() for hashes in _two_hashes(keys)), strict=True)
    parts = ([column[start:end] for column in values] for start, end in pairwise(cuts.tolist()))
    return keys, zip(identities, parts, strict=True)


def _codes(column: pa.Array) -> tuple[np.ndarray, int]:
    """A number from 0 for each distinct value, NULL included, and how many there are."""
    if pa.types.is_nested(column.type) or pa.types.is_null(column.type):
        pairs = np.stack(_two_hashes([column]), axis=1)
        column = pa.Array.from_buffers(pa.binary(16), len(pairs), [None, pa.py_buffer(pairs)])
    encoded = pc.dictionary_encode(column, null_encoding="encode")
    return encoded.indices.to_numpy(), len(encoded.dictionary)


def _two_hashes(columns: list[pa.Array]) -> list[np.ndarray]:
    rows = pa.StructArray.from_arrays(columns, [str(n) for n in range(len(columns))])
    return [read_column(rows).hashes(family_keys(seed)) for seed in (1, 2)]
