"""The accumulator's laws, for every sketch, on small and on full states."""

import pickle
from collections import Counter
from dataclasses import dataclass
from itertools import chain

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sparksketch as sk
from tests.custom import Stats


def same_bytes(a, b, values):
    assert a.to_bytes() == b.to_bytes()


def same_answer(a, b, values):
    assert a.finish() == b.finish()


def intervals_agree(a, b, values):
    """Each holds the truth but for one time in a billion, so they must overlap."""
    a, b = a.bounds(1 - 1e-9), b.bounds(1 - 1e-9)
    assert max(a.lower, b.lower) <= min(a.upper, b.upper) * (1 + 1e-12)


def counts_bounded(a, b, values):
    truth = Counter(values)
    for sketch in a, b:
        assert sketch.total == len(values)
        assert all(h.lower <= truth[h.item] <= h.upper for h in sketch._top(sketch.capacity))
        kept = {h.item for h in sketch._top(2 * sketch.capacity)}
        assert {v for v, n in truth.items() if n > len(values) / (sketch.capacity + 1)} <= kept


def both_samples(a, b, values):
    for sketch in a, b:
        assert len(sketch.finish()) == min(sketch.k, len(values))
        assert not Counter(sketch.finish()) - Counter(values)


@dataclass
class Case:
    sketch: sk.Sketch
    agree: object

    def parts(self, *pieces):
        """A sketch of each piece. AMS merges only across shards, so its values are routed."""
        if isinstance(self.sketch, sk.AmsMoment):
            values, count = list(chain(*pieces)), len(pieces)
            return [
                self.sketch.for_shard(n, count, n).add_batch(
                    [v for v in values if self.sketch.shard_of(v, count) == n]
                )
                for n in range(count)
            ]
        return [self.zero(n).add_batch(piece) for n, piece in enumerate(pieces)]

    def zero(self, stream=0):
        return sk.sketch.zero_on(self.sketch, stream)


CASES = {
    "FlajoletMartin": Case(sk.FlajoletMartin(0.05), same_bytes),
    "MinHashFM": Case(sk.MinHashFM(32, 3), same_bytes),
    "HyperLogLog": Case(sk.HyperLogLog(0.1), same_bytes),
    "BottomK": Case(sk.BottomK(16), same_bytes),
    "L0Sketch": Case(sk.L0Sketch(0.1), same_bytes),
    "Morris": Case(sk.Morris(1.00001, groups=31, seed=1), intervals_agree),
    "CountSketch": Case(sk.CountSketch(128, 3), same_bytes),
    "CountSketch-tracking": Case(sk.CountSketch(128, 3, track=4), same_answer),
    "MisraGries": Case(sk.MisraGries(3, 6), counts_bounded),
    "Majority": Case(sk.Majority(), counts_bounded),
    "AmsMoment": Case(sk.AmsMoment(2, 8, 5, seed=1), intervals_agree),
    "Moments": Case(sk.Moments(2, 16), intervals_agree),
    "Reservoir": Case(sk.Reservoir(8, seed=1), both_samples),
    "Stats": Case(Stats(), same_bytes),
}
every_sketch = pytest.mark.parametrize("case", CASES.values(), ids=CASES)

small = st.lists(st.integers(-3, 8), max_size=8)
full = st.builds(
    lambda start, size, heavy: [start + n * n % 211 for n in range(size)] + [start] * heavy,
    st.integers(0, 300),
    st.integers(30, 300),
    st.integers(0, 300),
)
pieces = small | full


def test_every_built_in_sketch_is_covered():
    kinds = {type(case.sketch)._kind for case in CASES.values()}
    assert kinds == set(sk.codec.Kind)


@every_sketch
@given(a=pieces)
def test_zero_is_the_identity(case, a):
    (sketch,) = case.parts(a)
    before, answer = sketch.to_bytes(), sketch.finish()
    assert sketch.merge(case.zero(9)).to_bytes() == before
    assert case.zero(9).merge(sketch).finish() == answer


@every_sketch
@given(a=pieces, b=pieces, c=pieces)
def test_merging_is_associative(case, a, b, c):
    (x, y, z), (p, q, r) = case.parts(a, b, c), case.parts(a, b, c)
    case.agree(x.merge(y).merge(z), p.merge(q.merge(r)), a + b + c)


@every_sketch
@given(a=pieces, b=pieces)
def test_merging_is_commutative(case, a, b):
    (x, y), (p, q) = case.parts(a, b), case.parts(a, b)
    case.agree(x.merge(y), q.merge(p), a + b)


@every_sketch
@given(a=pieces, b=pieces)
def test_split_equals_whole(case, a, b):
    x, y = case.parts(a, b)
    case.agree(x.merge(y), case.zero().add_batch(a + b), a + b)


@every_sketch
@given(a=pieces)
def test_a_batch_equals_one_by_one(case, a):
    single = case.zero()
    for value in a:
        assert single.add(value) is single
    case.agree(single, case.zero().add_batch([None, *a]), a)


@every_sketch
@given(a=pieces, b=pieces)
def test_bytes_and_pickles_restore_a_sketch_that_goes_on_alike(case, a, b):
    (sketch,) = case.parts(a)
    copies = [sk.from_bytes(sketch.to_bytes()), pickle.loads(pickle.dumps(sketch))]
    for copy in copies:
        assert type(copy) is type(sketch)
        assert (copy.to_bytes(), copy.finish()) == (sketch.to_bytes(), sketch.finish())
    sketch.add_batch(b)
    assert [copy.add_batch(b).to_bytes() for copy in copies] == [sketch.to_bytes()] * 2


@every_sketch
@given(a=pieces, b=pieces)
def test_finish_and_merge_leave_their_arguments_alone(case, a, b):
    x, y = case.parts(a, b)
    before = y.to_bytes()
    assert y.finish() == y.finish()
    assert x.merge(y) is x
    more = a + b
    if isinstance(x, sk.AmsMoment):
        more = [value for value in more if x.shard_of(value) in x._owned]
    for value in more[:20]:
        x.add(value)
    x.add_batch(more)
    assert y.to_bytes() == before


@every_sketch
def test_storing_after_each_of_a_thousand_adds_changes_nothing(case):
    kept, stored = case.zero(), case.zero()
    for n in range(1000):
        kept.add(n * n % 409)
        stored = sk.from_bytes(stored.add(n * n % 409).to_bytes())
    assert stored.to_bytes() == kept.to_bytes()


@every_sketch
def test_a_failed_add_or_merge_changes_nothing(case):
    sketch = case.zero().add_batch(range(300))
    before = sketch.to_bytes()
    if not isinstance(sketch, Stats):
        with pytest.raises(sk.SketchError):
            sketch.merge(Stats())
        with pytest.raises(sk.SketchError):
            sketch.add_batch([1, 2], weights=[1, "heavy"])
    if not isinstance(sketch, sk.Morris):  # which never looks at a value
        with pytest.raises(TypeError):
            sketch.add_batch([*range(1000, 1100), object()])
    assert sketch.to_bytes() == before


@every_sketch
def test_an_empty_sketch_holds_no_table(case):
    assert case.zero().nbytes < 128 and len(case.zero().to_bytes()) < 128


@pytest.mark.parametrize("name", [name for name in CASES if name not in ("AmsMoment", "Stats")])
def test_a_sketch_merges_with_itself_as_with_a_copy(name):
    sketch = CASES[name].zero().add_batch([n * n % 211 for n in range(500)])
    expected = sk.from_bytes(sketch.to_bytes()).merge(sk.from_bytes(sketch.to_bytes()))
    assert sketch.merge(sketch).to_bytes() == expected.to_bytes()
