"""What a user's own sketch gets from the base class."""

import dataclasses
import gc
import random
import uuid
from collections import Counter, defaultdict
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from pyspark import cloudpickle

import sparksketch as sk
from tests.custom import Singletons, Stats


class Draws(sk.Sketch):
    """A random number for each row, and the total weight."""

    __slots__ = ("__position", "unset", "weight")

    def __init__(self, position=0):
        self.__position, self.weight, self.drawn = position, 0, []

    def zero(self, stream=None):
        return Draws(random.getrandbits(60) if stream is None else stream)

    def add(self, value, weight=1):
        self.__position += 1
        self.drawn.append(random.Random(self.__position).random() + value)
        self.weight += weight
        return self

    def merge(self, other):
        self.drawn, self.weight = self.drawn + other.drawn, self.weight + other.weight
        return self

    def finish(self):
        return self.drawn


def test_the_default_batch_draws_from_the_sketchs_own_stream():
    assert (
        Draws(7).add_batch([1]).add_batch([2, 3]).finish() == Draws(7).add(1).add(2).add(3).finish()
    )


def test_a_failed_batch_leaves_the_stream_where_it_was():
    sketch = Draws(7).add(1)
    with pytest.raises(TypeError):
        sketch.add_batch([2, "three"])
    assert sketch.to_bytes() == Draws(7).add(1).to_bytes()


def test_slots_are_stored():
    copy = sk.from_bytes(Draws(7).add(1, 5).to_bytes())
    assert (copy.add(2).finish(), copy.weight) == (Draws(7).add(1).add(2).finish(), 6)
    assert not hasattr(copy, "unset")


@pytest.mark.parametrize("form", [list, np.array, pa.array, lambda w: list(map(Decimal, w))])
def test_whole_weights_are_exact(form):
    assert Draws().add_batch([1, 2], form([2**53 + 1, 0])).weight == 2**53 + 1
    assert Draws().add_batch([1], form([0.5])).weight == 0.5


def test_attributes_keep_their_types():
    sketch = Stats()
    plain = {"seen": {1, "a"}, "tally": Counter("aab"), "pairs": [(1, {})], "raw": bytearray(b"a")}
    vars(sketch).update(plain, grid=np.eye(2), inner=sk.BottomK().add(1))
    sketch.some = np.ma.array([1, 2], mask=[False, True])
    copy = sk.from_bytes(sketch.to_bytes())
    for name, value in plain.items():
        assert (type(getattr(copy, name)), getattr(copy, name)) == (type(value), value)
    assert (copy.grid == np.eye(2)).all() and copy.grid.flags.writeable
    assert (copy.some.tolist(), copy.inner.finish()) == ([1, None], 1)


@pytest.mark.parametrize(
    "value",
    [
        *(
            defaultdict(int),
            [np.zeros(1)],
            print,
            [bytearray(1)],
            memoryview(b"a"),
            {uuid.UUID(int=1)},
        ),
        *(np.rec.array([(1,)]), dataclasses.make_dataclass("Point", ["x"])(1), pa.scalar(1)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_an_attribute_that_would_not_come_back_is_refused(value):
    sketch = Stats()
    sketch.extra = value
    with pytest.raises(sk.InputError, match="attribute 'extra'"):
        sketch.to_bytes()


def test_a_class_from_a_script_is_found_after_cloudpickle_has_loaded_it_again():
    class Scripted(Stats):
        def zero(self):
            return Scripted()

    class Whole(sk.Sketch):
        zero, add, merge, finish = (lambda self, *_: self,) * 4

    gc.disable()  # which would remove the empty classes that cloudpickle leaves
    try:
        for cls in Scripted, Whole:
            merged = cloudpickle.loads(cloudpickle.dumps(sk.Merged(cls()))).add(cls().to_bytes())
            assert type(sk.Merged.from_bytes(merged.to_bytes()).sketch) is cls
    finally:
        gc.enable()


def test_a_sharded_sketch_takes_batches_that_share_values():
    assert Singletons().add_batch([1, 2]).add_batch([2, 3]).finish() == 2
