"""The accumulator's laws, for every sketch, on small and on full states."""

import math
import pickle
from collections import Counter
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sparksketch as sk
from sparksketch.format.frame import Kind
from sparksketch.moments.fingerprints import fingerprint
from sparksketch.parts.levels import level_of
from sparksketch.values.hashing import hash_value
from tests.custom import Stats


def same_bytes(a, b, values):
    assert a.to_bytes() == b.to_bytes()


def same_answer(a, b, values):
    assert a.finish() == b.finish()


def counts_near(a, b, values):
    """These counters' standard error is 0.2%, and their median's far less."""
    for sketch in a, b:
        assert abs(sketch.finish() - len(values)) <= 0.005 * len(values)


def copies_sound(a, b, values):
    """Each copy holds a real suffix, and F2 is within Bernstein's bound at one in a million."""
    truth = Counter(hash_value(value, a.seed) for value in values)
    rows, f2 = len(values), sum(n * n for n in truth.values())
    draws = np.array([rows * (2 * r - 1) for n in truth.values() for r in range(1, n + 1)] or [0])
    log, copies = math.log(2e6), a.copies
    reach = (
        math.sqrt(2 * draws.var() * log / copies) + 2 * np.abs(draws - f2).max() * log / copies / 3
    )
    for sketch in a, b:
        assert sketch.total == rows
        if rows > copies:
            assert all(
                r <= truth[key] for key, r in zip(sketch._keys, sketch._repeats, strict=True)
            )
        assert abs(sketch.finish() - f2) <= (reach if rows > copies else 0)


def levels_sound(a, b, values):
    """Each level bounds every count in it, and F2 is exact if the values fit, and near if not."""
    truth = Counter(hash_value(value, a.seed) for value in values)
    f2 = sum(n * n for n in truth.values())
    for sketch in a, b:
        assert sketch.total == len(values)
        held = {}
        for summary in sketch._levels.values():
            keys, seen, upper = (column.tolist() for column in summary.entries())
            held.update(zip(keys, zip(seen, upper, strict=True), strict=True))
        keys = {h: fingerprint(h, sketch.capacity) if sketch._short else h for h in truth}
        assert held.keys() <= set(keys.values())
        for key, count in truth.items():
            least, most = held.get(keys[key], (0, sketch._levels[level_of(key)].decrement))
            assert least <= count <= most
        assert sketch.finish() == pytest.approx(f2, rel=0 if len(truth) <= sketch.capacity else 0.2)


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
    "SetSketch": Case(sk.SetSketch(16), same_bytes),
    "L0Sketch": Case(sk.L0Sketch(0.1), same_bytes),
    "Morris": Case(sk.Morris(1.00001, groups=31, seed=1), counts_near),
    "CountSketch": Case(sk.CountSketch(128, 3), same_bytes),
    "CountSketch-tracking": Case(sk.CountSketch(128, 3, track=4), same_answer),
    "MisraGries": Case(sk.MisraGries(3, 6), counts_bounded),
    "Majority": Case(sk.Majority(), counts_bounded),
    "AmsMoment": Case(sk.AmsMoment(2, 256, 1, seed=1), copies_sound),
    "Moments": Case(sk.Moments(2, 24), levels_sound),
    "Reservoir": Case(sk.Reservoir(8, seed=1), both_samples),
    "Quantiles": Case(sk.Quantiles(24), same_bytes),
    "FrequencyHistogram": Case(sk.FrequencyHistogram(16), same_bytes),
    "DistinctSum": Case(sk.DistinctSum(16), same_bytes),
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
    assert kinds == set(Kind)


@every_sketch
def test_the_laws_tell_different_data_apart(case):
    """An F2 of 300 and one of 45,000; and, for a sketch that only counts rows, a tenth fewer."""
    flat, skewed = list(range(300)), [0, 1] * 150
    other = flat[30:] if isinstance(case.sketch, sk.Morris) else skewed
    for values in flat, other:
        with pytest.raises(AssertionError):
            case.agree(case.zero().add_batch(flat), case.zero().add_batch(other), values)


@pytest.mark.parametrize("name", ["AmsMoment", "Moments", "Morris"])
@pytest.mark.parametrize("factor", [0.4, 1.6])
def test_the_laws_notice_an_answer_that_is_off(name, factor, monkeypatch):
    values = [n * n % 211 for n in range(600)]
    sketch = CASES[name].zero().add_batch(values)
    CASES[name].agree(sketch, sketch, values)
    wrong = factor * sketch.finish()
    monkeypatch.setattr(sketch, "finish", lambda: wrong)
    with pytest.raises(AssertionError):
        CASES[name].agree(sketch, sketch, values)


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
def test_storing_after_each_add_changes_nothing(case):
    """The rows hold 205 distinct values, and then the same values in reverse."""
    kept, stored = case.zero(), case.zero()
    for n in range(410):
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


@pytest.mark.parametrize("name", sorted(CASES.keys() - {"AmsMoment", "Reservoir", "Stats"}))
def test_a_sketch_merges_with_itself_as_with_a_copy(name):
    """`AmsMoment` and `Reservoir` refuse both, since the two would not be independent."""
    sketch = CASES[name].zero().add_batch([n * n % 211 for n in range(500)])
    expected = sk.from_bytes(sketch.to_bytes()).merge(sk.from_bytes(sketch.to_bytes()))
    assert sketch.merge(sketch).to_bytes() == expected.to_bytes()
