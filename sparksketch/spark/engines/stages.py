"""What the workers do for `aggregate`.

Rows between stages are (keys..., bucket, order, a stored sketch per task). A bucket is a run of
partitions that one task merges, so that no task merges thousands. For a `ShardedSketch` the bucket
is the shard, and the first stage sends its rows in place of a sketch.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import types as T

from sparksketch.parts import routing
from sparksketch.sketch import ShardedSketch, Sketch, compares_values, result, zero_on
from sparksketch.spark.engines.grouping import gather, split_by_key
from sparksketch.spark.engines.types import (
    arrow_type,
    conform,
    has_months,
    unwrap,
    with_collation,
    with_plain_months,
)

#: A task hands on what it has once it holds this many groups, or this many bytes of sketches.
FLUSH_AT_GROUPS, FLUSH_AT_BYTES = 50_000, 128 * 2**20
PARTITIONS_PER_BUCKET = 64
_OUTPUT_BYTES = 16 * 2**20

Batches = Iterable[pa.RecordBatch]
Key = tuple[list[pa.Array], int]  # some key columns, and a row of them
Row = tuple[Key, list[Any]]


@dataclass(frozen=True)
class Task:
    sketch: Sketch
    columns: range
    type_name: str


@dataclass(frozen=True)
class Plan:
    keys: int
    tasks: list[Task]
    shards: int

    @property
    def between(self) -> list[pa.DataType]:
        return [pa.int64(), pa.int64()] + [pa.binary()] * len(self.tasks)


@dataclass
class _Group:
    key: Key
    sketches: list[Sketch]
    nbytes: int = 0
    routed: list[tuple[int, int, bytes]] = field(default_factory=list)  # task, shard, packed rows


def sketch_partition(plan: Plan, batches: Batches) -> Iterator[pa.RecordBatch]:
    return _as_batches(plan, _sketch_rows(plan, batches), plan.between)


def merge_buckets(plan: Plan, batches: Batches) -> Iterator[pa.RecordBatch]:
    rows = (
        (key, [0, bucket, *(None if sketch is None else sketch.to_bytes() for sketch in sketches)])
        for key, bucket, sketches in _merge_runs(plan, batches, routed=True)
    )
    return _as_batches(plan, rows, plan.between)


def finish_groups(
    plan: Plan, answers: list[T.StructField], as_bytes: bool, batches: Batches
) -> Iterator[pa.RecordBatch]:
    def finish(sketch: Sketch | None, task: Task, answer: T.StructField) -> Any:
        sketch = task.sketch.zero() if sketch is None else sketch
        return conform(result(sketch, as_bytes), answer.dataType, arrow=True)

    rows = (
        (key, list(map(finish, sketches, plan.tasks, answers)))
        for key, _, sketches in _merge_runs(plan, batches, routed=False)
    )
    return _as_batches(plan, rows, [arrow_type(with_plain_months(a.dataType)) for a in answers])


def _sketch_rows(plan: Plan, batches: Batches) -> Iterator[Row]:
    context = TaskContext.get()
    partition = context.partitionId() if context else 0
    groups: dict[Any, _Group] = {}
    order, held, flushes = itertools.count(partition << 32), 0, 0

    def flush() -> Iterator[Row]:
        for group in groups.values():
            stored = [
                None if isinstance(s, ShardedSketch) else s.to_bytes() for s in group.sketches
            ]
            yield group.key, [partition // PARTITIONS_PER_BUCKET, next(order), *stored]
            for task, shard, packed in group.routed:
                sent = [packed if n == task else None for n in range(len(plan.tasks))]
                yield group.key, [shard, next(order), *sent]
        groups.clear()

    for columns in gather(batches):
        keys, parts = split_by_key(columns, plan.keys)
        for row, (identity, values) in enumerate(parts):
            if (group := groups.get(identity)) is None:
                stream = partition, flushes, identity
                zeros = [zero_on(task.sketch, stream) for task in plan.tasks]
                group = groups[identity] = _Group((keys, row), zeros)
            held -= group.nbytes
            _add(plan, group, values)
            held += group.nbytes
            if held > FLUSH_AT_BYTES or len(groups) >= FLUSH_AT_GROUPS:
                yield from flush()
                held, flushes = 0, flushes + 1
    yield from flush()


def _add(plan: Plan, group: _Group, columns: list[pa.Array]) -> None:
    for n, (task, sketch) in enumerate(zip(plan.tasks, group.sketches, strict=True)):
        values, *weights = (columns[at - plan.keys] for at in task.columns)
        if has_months(task.type_name):
            values = unwrap(values, task.type_name)
        if compares_values(sketch):
            values = with_collation(values, task.type_name)
        if isinstance(sketch, ShardedSketch):
            group.routed += [
                (n, *sent) for sent in routing.route_batch(values, sketch, plan.shards)
            ]
        else:
            sketch.add_batch(values, *weights)
    group.nbytes = sum(s.nbytes for s in group.sketches) + sum(
        len(sent[2]) for sent in group.routed
    )


def _merge_runs(
    plan: Plan, batches: Batches, routed: bool
) -> Iterator[tuple[Key, int, list[Sketch | None]]]:
    """Merges each run of rows that starts at one marked as first, in the last column."""
    run: tuple[Key, int, list[Any]] | None = None
    for batch in batches:
        keys, rest = batch.columns[: plan.keys], (c.to_pylist() for c in batch.columns[plan.keys :])
        for row, (bucket, _, *stored, first) in enumerate(zip(*rest, strict=True)):
            if first or run is None:
                if run is not None:
                    yield run
                run = (keys, row), bucket, [None] * len(plan.tasks)
            merged = run[2]
            for n, (task, data) in enumerate(zip(plan.tasks, stored, strict=True)):
                if data is None:
                    continue
                if routed and isinstance(task.sketch, ShardedSketch):
                    if merged[n] is None:
                        merged[n] = task.sketch.for_shard(bucket, plan.shards, stream=bucket)
                    routing.add_packed(merged[n], data)
                elif merged[n] is None:
                    merged[n] = type(task.sketch).from_bytes(data)
                else:
                    merged[n].merge(type(task.sketch).from_bytes(data))
    if run is not None:
        yield run


def _as_batches(
    plan: Plan, rows: Iterable[Row], types: list[pa.DataType]
) -> Iterator[pa.RecordBatch]:
    names = [f"k{n}" for n in range(plan.keys)]
    tasks = [f"s{n}" for n in range(len(plan.tasks))]
    names += tasks if len(types) == len(tasks) else ["bucket", "order", *tasks]
    for _, same_keys in itertools.groupby(rows, lambda row: id(row[0][0])):
        while some := _take_some(same_keys):
            at = np.array([key[1] for key, _ in some])
            keys = [column.take(at) for column in some[0][0][0]]
            columns = zip(*(values for _, values in some), strict=True)
            yield pa.record_batch(keys + list(map(pa.array, columns, types)), names)


def _take_some(rows: Iterator[Row]) -> list[Row]:
    some, size = [], 0
    for row in itertools.islice(rows, 2048):
        some.append(row)
        size += sum(len(value) for value in row[1] if isinstance(value, bytes))
        if size > _OUTPUT_BYTES:
            break
    return some
