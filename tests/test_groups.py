"""The grouped path gives what a sketch for each group would, however the rows are cut up."""

import datetime as dt
import functools
import itertools
import json
import tracemalloc
from collections import defaultdict
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sparksketch as sk
from sparksketch.format import blobs
from sparksketch.format.item_arrays import as_arrow, encode_column
from sparksketch.format.item_codec import encode_item
from sparksketch.groups.building import Collector
from sparksketch.groups.index import GroupIndex
from sparksketch.groups.merging import Merger
from sparksketch.parts.grouped import by_group_and_key
from sparksketch.sketch import result, shortcut_of
from sparksketch.values.layouts import read_column
from tests.custom import Stats
from tests.engines import SKETCHES, check, values_of
from tests.samples import GOLDEN

#: Each with the weights that it takes. On the data below, none depends on the order of the rows.
ORDERLESS = [
    (sk.FlajoletMartin(), None),
    (sk.FlajoletMartin(0.1, seed=-3), None),
    (sk.HyperLogLog(0.02), None),
    (sk.MinHashFM(64, 3), None),
    (sk.BottomK(), None),
    (sk.BottomK(16), None),
    (sk.SetSketch(16), None),
    (sk.L0Sketch(0.1), None),
    (sk.L0Sketch(), "signed"),
    (sk.CountSketch(64, 4), None),
    (sk.CountSketch(), "signed"),
    (sk.CountSketch(track=2000), "signed"),
    (sk.MisraGries(), None),
    (sk.MisraGries(3, seed=5), "whole"),
    (sk.FrequencyHistogram(), None),
    (sk.FrequencyHistogram(16), "whole"),
    (sk.DistinctSum(16), "signed"),
    (sk.Moments(), None),
    (sk.Moments(0), "whole"),
    (sk.Moments(3), "whole"),
]
VALUES = {
    "integers": lambda n: (n - 40) * 3**n % 2**62 * (-1) ** n,
    "strings": lambda n: "é" * (n % 9) + str(n),
    "long strings": lambda n: "x" * (n % 200) + str(n),
    "structs": lambda n: {"day": dt.date(2000 + n % 50, 1, 1), "n": [n]},
}


@functools.cache
def rows_of(seed, make=int):
    """Groups of none to 3,000 rows: on both sides of every limit."""
    random = np.random.default_rng(seed)
    sizes = [1, 2, 4, 15, 16, 17, 60, 127, 129, 255, 256, 257, 511, 513, 1100, 3000]
    groups = np.repeat(np.arange(len(sizes)), sizes)
    values = [n if g % 2 else n % 23 for g, size in enumerate(sizes) for n in range(size)]
    values = [None if g == 1 else make(n) for g, n in zip(groups, values, strict=True)]
    order = random.permutation(len(groups))
    weights = {
        "signed": random.integers(-2, 3, len(order)),
        "whole": random.integers(0, 300, len(order)),
    }
    return groups[order], pa.array(values).take(order), weights


def partials_of(sketch, keys, columns, tasks=3, batches=2, room=2**30):
    sent = []
    for task, rows in enumerate(np.array_split(np.arange(len(keys)), tasks)):
        collector, known, parts = Collector([sketch], 1, task, room), [], []
        for batch in filter(len, np.array_split(rows, batches)):
            groups, fresh = collector.index.number([read_column(keys[batch])], len(batch))
            known += keys[batch][fresh].tolist()
            parts += collector.add(groups, [[pa.array(c).take(batch) for c in columns]])
        for part in [*parts, collector.drain()]:
            found = part.partials[0].to_pylist()
            sent += [(known[g], p) for g, p in zip(part.groups.tolist(), found, strict=True)]
    return sorted(sent, key=lambda pair: pair[0])


def merger_of(sketch, sent):
    groups, found = np.array([g for g, _ in sent]), pa.array([p for _, p in sent], pa.binary())
    return Merger(sketch, groups, groups[-1] + 1, found, np.arange(groups[-1] + 1))


def one_by_one(sketch, keys, columns):
    rows = (np.flatnonzero(keys == key) for key in range(keys.max() + 1))
    parts = enumerate([pa.array(c).take(each) for c in columns] for each in rows)
    return [sketch.zero(stream=n).add_batch(*part) for n, part in parts]


def test_every_built_in_that_only_counts_hashes_has_a_shortcut():
    slow = {name for name, sketch in SKETCHES.items() if shortcut_of(sketch) is None}
    assert slow == {"AmsMoment", "Quantiles", "DistinctSum", "Stats", "Singletons"}


def sketches_and_kinds():
    """A sketch that keeps items gets every kind of value. The others see only hashes, and take turns."""
    for (sketch, weight), turn in zip(ORDERLESS, itertools.cycle(VALUES)):
        keeps_items = isinstance(sketch, sk.MisraGries) or getattr(sketch, "track", 0)
        for kind in VALUES if keeps_items else [turn]:
            yield sketch, weight, kind


@pytest.mark.parametrize(("sketch", "weight", "kind"), list(sketches_and_kinds()), ids=repr)
def test_answers_and_bytes_are_those_of_a_sketch_for_each_group(sketch, weight, kind):
    keys, values, weights = rows_of(1, VALUES[kind])
    columns = [values, weights[weight]] if weight else [values]
    expected = one_by_one(sketch, keys, columns)
    wanted = {as_bytes: [result(each, as_bytes) for each in expected] for as_bytes in (False, True)}
    for cut in {"tasks": 1, "batches": 1}, {"batches": 5}, {"tasks": 7, "room": 1}:
        merger = merger_of(sketch, partials_of(sketch, keys, columns, **cut))
        again = merger_of(sketch, list(enumerate(merger.as_partials().to_pylist())))
        for as_bytes in False, True:
            assert merger.as_objects(as_bytes) == again.as_objects(as_bytes) == wanted[as_bytes]


@pytest.mark.parametrize("kind", ["integers", "strings"])
@pytest.mark.parametrize("sketch", [sk.MisraGries(4), sk.Reservoir(5, seed=1)], ids=repr)
def test_answers_in_arrow_are_the_same(sketch, kind):
    keys, values, _ = rows_of(2, VALUES[kind])
    merger = merger_of(sketch, partials_of(sketch, keys, [values]))
    fields = [("item", values.type), *((name, pa.int64()) for name in ("count", "lower", "upper"))]
    wanted = pa.list_(pa.struct(fields) if isinstance(sketch, sk.MisraGries) else values.type)
    given_arrow = []

    def convert(answers):
        given_arrow.append(isinstance(answers, pa.Array))
        return answers.cast(wanted) if given_arrow[-1] else pa.array(answers, wanted)

    assert merger.as_arrow(False, convert) == pa.array(merger.as_objects(False), wanted)
    assert any(given_arrow)


@pytest.mark.parametrize("weighted", [False, True])
def test_small_groups_draw_the_samples_that_sketches_would(weighted):
    sketch, (keys, values, weights) = sk.Reservoir(9, seed=4), rows_of(3)
    small = np.flatnonzero(keys < 8)
    columns = [values.take(small), *[weights["whole"][small] / 7] * weighted]
    merger = merger_of(sketch, partials_of(sketch, keys[small], columns))
    expected = [each.finish() for each in one_by_one(sketch, keys[small], columns)]
    assert merger.as_objects(False) == expected
    assert [sk.from_bytes(each).finish() for each in merger.as_objects(True)] == expected


def test_unseeded_samples_of_equal_groups_are_uniform_and_differ():
    keys, values = np.repeat(np.arange(4000), 4), np.tile(np.arange(4), 4000)
    sketch = sk.Reservoir(1)
    drawn = merger_of(sketch, partials_of(sketch, keys, [values])).as_objects(False)
    assert np.bincount(np.ravel(drawn)).tolist() == pytest.approx([1000] * 4, abs=6 * 27.4)


@pytest.mark.parametrize("sketch", [sk.Majority(), sk.MisraGries(2, 4)], ids=repr)
def test_bounds_hold_past_the_capacity(sketch):
    keys, values, _ = rows_of(4, lambda n: n if n % 3 == 0 else -1)
    answers = merger_of(sketch, partials_of(sketch, keys, [values])).as_objects(False)
    for key, answer in list(enumerate(answers))[2:]:
        top = answer[0] if isinstance(answer, list) else answer
        count = values.filter(pa.array(keys == key)).to_pylist().count(-1)
        assert top.item == -1 or key == 2
        assert top.item != -1 or top.lower <= count <= top.upper
        assert getattr(top, "confirmed", None) in (None, 2 * top.lower > (keys == key).sum())


def test_morris_counts_rows_of_any_kind():
    keys = np.arange(9000) % 3
    collector = Collector([sk.Morris(copies=16)], 1, None, 2**30)
    groups, _ = collector.index.number([read_column(keys[:600])], 600)
    assert not list(collector.add(groups, [[[object()] * 600]]))
    sent = list(enumerate(collector.drain().partials[0].to_pylist()))
    counts = merger_of(sk.Morris(copies=16), sent).as_objects(False)
    assert counts == pytest.approx([200] * 3, rel=0.04)


@pytest.mark.parametrize(
    ("sketch", "weights", "message"),
    [
        (sk.MisraGries(), [2, -1], "takes no negative weight"),
        (sk.Reservoir(), [2, -0.5], "takes no negative weight"),
        (sk.Moments(), [2, 0.5], "whole numbers"),
        (sk.MisraGries(), [2**62] * 4, "does not fit 64 bits"),
        (sk.Moments(), [2**52] * 2**11, "does not fit 64 bits"),
        (sk.CountSketch(), [2**62] * 4, "64 bits"),
    ],
)
@pytest.mark.parametrize("tasks", [1, 32])
def test_bad_weights_are_refused_as_by_the_sketch(sketch, weights, message, tasks):
    keys = np.zeros(len(weights), int)
    with pytest.raises(sk.InputError, match=message):
        sent = partials_of(sketch, keys, [keys, weights], min(tasks, len(keys)), 1)
        merger_of(sketch, sent).as_objects(False)


def test_a_subclass_of_a_built_in_keeps_its_own_methods():
    class Lower(sk.FlajoletMartin):
        def add_batch(self, values, weights=None):
            return super().add_batch(pa.compute.utf8_lower(values))

        def finish(self):
            return -super().finish()

    sent = partials_of(Lower(), np.array([0, 0, 1]), [["a", "A", "b"]], tasks=1)
    assert merger_of(Lower(), sent).as_objects(False) == [-1, -1]


def test_a_users_sketch_is_called_once_for_each_group_and_batch():
    calls = []

    class Counted(Stats):
        def zero(self):
            return Counted()

        def add_batch(self, values, weights=None):
            calls.append(type(values))
            return super().add_batch(values)

    keys = np.arange(600) % 3
    sent = partials_of(Counted(), keys, [np.arange(600)], tasks=1, batches=2)
    assert calls == [pa.Int64Array] * 6
    assert merger_of(Counted(), sent).as_objects(False) == [
        (298.5 + n, n, 597 + n) for n in range(3)
    ]


def test_one_batch_of_many_large_sketches_stays_within_the_room():
    class Wide(Stats):
        def __init__(self):
            super().__init__()
            self.table = np.ones(2**16)

        def zero(self):
            return Wide()

    collector = Collector([Wide()], 1, None, room=2**22)
    groups, _ = collector.index.number([read_column(np.arange(400))], 400)
    tracemalloc.start()
    try:
        sent = sum(len(part.groups) for part in collector.add(groups, [[pa.array(groups)]]))
        assert tracemalloc.get_traced_memory()[1] < 2**24  # of 200 MiB in all
    finally:
        tracemalloc.stop()
    assert sent + len(collector.drain().partials[0].drop_null()) == 400


def test_equal_keys_get_one_number_in_any_layout_and_batch():
    nan = np.array([0x7FF8000000000001], np.int64).view(np.float64)[0]
    batches = [
        [pa.array([0.0, -0.0, np.nan, nan, None, 1.0]), pa.array(["a"] * 6)],
        [[Decimal("1.00"), None, 2, 0], pa.array(["a", "a", None, "b"]).dictionary_encode()],
        [pa.chunked_array([pa.array([2] * 5000, "int8")] * 2), pa.nulls(10_000)],
    ]
    index = GroupIndex()
    found = [index.number(list(map(read_column, keys)), len(keys[0])) for keys in batches]
    assert [(groups[:6].tolist(), fresh.tolist()) for groups, fresh in found] == [
        ([0, 0, 1, 1, 2, 3], [0, 2, 4, 5]),
        ([3, 2, 4, 5], [2, 3]),
        ([4] * 6, []),
    ]


@given(
    st.lists(st.lists(st.tuples(st.integers(0, 5), st.sampled_from(["a", "", None])), min_size=1))
)
def test_groups_are_numbered_as_a_dict_would(batches):
    index, numbers = GroupIndex(), defaultdict(lambda: len(numbers))
    for rows in batches:
        groups, _ = index.number(
            [read_column(pa.array(c)) for c in zip(*rows, strict=True)], len(rows)
        )
        assert groups.tolist() == [numbers[row] for row in rows]


@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 1, 2**20]), st.integers(0, 3) | st.integers(2**64 - 4, 2**64 - 1)
        )
    )
)
def test_words_that_differ_only_in_their_low_bits_are_sorted(rows):
    groups, words = np.array([g for g, _ in rows], int), np.array([w for _, w in rows], np.uint64)
    assert by_group_and_key(groups, words).tolist() == sorted(
        range(len(rows)), key=rows.__getitem__
    )


@given(
    st.one_of(
        st.lists(values, min_size=1)
        for values in (
            st.integers(-(2**63), 2**63 - 1),
            st.text(max_size=200),
            st.binary(max_size=200),
        )
    )
)
def test_columns_of_items_are_coded_as_single_ones(values):
    array = pa.array(values * 70)[1:]
    items = encode_column(read_column(array))
    assert blobs.as_list(items) == list(map(encode_item, array.to_pylist()))
    plain = as_arrow(items[1:])
    assert plain is None or plain.to_pylist() == array[1:].to_pylist()


@pytest.mark.parametrize("name", SKETCHES)
def test_released_partials_stay_readable(name):
    """A streaming runner's state holds them. These are of key a, in two tasks, and their merge."""
    stored = json.loads((GOLDEN / "partials.json").read_text())[name]
    for partials in stored[:2], stored[2:]:
        merger = merger_of(SKETCHES[name], [(0, bytes.fromhex(each)) for each in partials])
        check(name, merger.as_objects(False)[0], values_of("a"))
