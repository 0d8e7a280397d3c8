"""How the engines run `AmsMoment`: hashes go to their shard, and the shards merge."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from sparksketch.batch import read_batch
from sparksketch.hashing import hash_value
from sparksketch.moments.ams import AmsMoment

_BATCH_ROWS = 2**16


def route(pair: tuple[Any, Any], sketch: AmsMoment, shards: int) -> tuple[tuple[Any, int], Any]:
    """(key, value) as ((key, shard), hash). NULL goes along, so that its key gets an answer."""
    hashed = hash_value(pair[1], sketch.seed)
    return (pair[0], (hashed or 0) % shards), hashed


def sketch_shard(sketch: AmsMoment, shard: int, shards: int, hashes: Iterable[Any]) -> AmsMoment:
    part = sketch.for_shard(shard, shards, stream=shard)
    present = (hashed for hashed in hashes if hashed is not None)
    while batch := list(islice(present, _BATCH_ROWS)):
        part._add_hashes(np.array(batch, np.uint64))
    return part


def route_batch(values: Any, sketch: AmsMoment, shards: int) -> Iterator[tuple[int, bytes]]:
    """Each shard that has any of these values, with their hashes packed for `add_packed`."""
    hashes = read_batch(values).hashes(sketch.seed)
    owners = hashes % np.uint64(shards)
    for shard in np.flatnonzero(np.bincount(owners.view(np.int64))).tolist():
        yield shard, hashes[owners == shard].astype("<u8").tobytes()


def add_packed(part: AmsMoment, packed: bytes) -> None:
    part._add_hashes(np.frombuffer(packed, "<u8").astype(np.uint64))
