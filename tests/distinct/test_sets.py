"""Set sketches: their algebra, what they know exactly, and their bounds."""

import functools
import itertools
import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparksketch as sk
from benchmarks.set_trials import QUESTIONS, score
from sparksketch import BottomK, SetSketch
from sparksketch.values.hashing import hash_value
from tests.draws import draws
from tests.judging import check_coverage, check_rmse, published

VERBS = {"merge": operator.or_, "intersect": operator.and_, "difference": operator.sub}


def copy(sketch):
    return sk.from_bytes(sketch.to_bytes())


def leaf(k, start, size):
    return BottomK(k).add_batch(range(start, start + size)), set(range(start, start + size))


def combined(verb, a, b):
    return getattr(copy(a[0]), verb)(b[0]), VERBS[verb](a[1], b[1])


#: A sketch with its true set.
sets = st.recursive(
    st.builds(leaf, st.sampled_from([8, 32]), st.integers(0, 20), st.sampled_from([0, 5, 20, 400])),
    lambda parts: st.builds(combined, st.sampled_from(sorted(VERBS)), parts, parts),
    max_leaves=4,
)


@settings(max_examples=draws(300))
@given(sets)
def test_any_expression_samples_its_true_set(pair):
    sketch, truth = copy(pair[0]), pair[1]
    sample, hashes = sketch._sample(), sorted(hash_value(value, 0) for value in truth)
    assert sample.hashes.tolist() == [h for h in hashes if h < sample.threshold]
    assert len(sample.hashes) < sketch.k and sketch.to_bytes() == pair[0].to_bytes()
    value, lower, upper = sketch.bounds()
    assert len(sample.hashes) <= lower <= value <= upper
    if sample.exact:
        assert lower == upper == len(truth)
    if sample.within is not None:
        assert set(hashes) <= set(sample.within.tolist()) and upper <= len(sample.within)


@settings(max_examples=draws(300))
@given(st.sampled_from(["merge", "intersect"]), sets, sets, sets)
def test_order_and_grouping_do_not_change_the_bytes(verb, a, b, c):
    both = functools.partial(combined, verb)
    orders = [functools.reduce(both, order) for order in itertools.permutations((a, b, c))]
    assert len({sketch.to_bytes() for sketch, _ in (*orders, both(a, both(b, c)))}) == 1


@given(st.lists(st.builds(leaf, st.just(16), st.integers(0, 9), st.integers(0, 900)), min_size=2))
def test_an_overlap_is_never_larger_than_its_smallest_set(pairs):
    sketches = [sketch for sketch, _ in pairs]
    overlap = functools.reduce(lambda a, b: a.intersect(b), sketches).bounds()
    assert overlap.value <= min(sketch.finish() for sketch in sketches)
    assert overlap.upper <= min(sketch.bounds(0.995).upper for sketch in sketches)


def test_a_small_set_stays_known_through_a_huge_one():
    huge, small = BottomK(256).add_batch(np.arange(10**6)), BottomK(256).add_batch(range(-10, 90))
    assert small.intersect(huge).bounds() == (0, 0, 100)
    assert small.difference(huge).bounds() == (100, 0, 100)
    assert huge.intersect(small).intersect(BottomK().add_batch(range(-99, 7))).bounds().upper == 17
    assert huge.intersect(small).intersect(BottomK().add("other")).bounds() == (0, 0, 0)


def test_the_verbs_leave_their_sets_alone_and_sizes_agree():
    a, b = BottomK(64).add_batch(range(5000)), BottomK(64).add_batch(range(3000, 9000))
    before = a.to_bytes(), b.to_bytes()
    assert a.intersect(b).bounds(0.9) == a.intersect_size(b, 0.9)
    assert a.difference(b).add(1).bounds() != a.bounds()
    assert a.intersect(a).bounds() == a.bounds() and a.intersect(b).containment(a).value == 1
    assert (a.to_bytes(), b.to_bytes()) == before


def test_it_mixes_with_bottom_k_in_every_merge():
    a, b = BottomK().add_batch(range(10)), BottomK().add_batch(range(5, 20))
    stored = [a.to_bytes(), b.difference(a).to_bytes()]
    for like, order in itertools.product((None, SetSketch()), (stored, stored[::-1])):
        assert sk.Merged(like).add_batch(order).finish() == 20
    assert a.merge(b.difference(a)) is a and type(a) is SetSketch
    assert a.add(20).finish() == 21


def test_sets_that_do_not_match_are_refused():
    with pytest.raises(sk.MergeError, match="seed 1 with one of seed 0"):
        BottomK(seed=1).intersect(SetSketch())
    with pytest.raises(sk.MergeError, match="the kinds differ"):
        SetSketch().difference(sk.FlajoletMartin())


def test_gaps_store_a_sample_of_a_large_set_in_less_space():
    sketch = BottomK().add_batch(np.arange(2_000_000))
    assert len(sketch.intersect(sketch).to_bytes()) < 0.76 * len(sketch.to_bytes())


@pytest.mark.parametrize("name", QUESTIONS)
def test_bounds_cover_small_overlaps_and_very_unequal_sets(name):
    """With a sixteenth of the default size and of the sets, each answer has very few samples."""
    found = score(name, seeds=200, shrink=16)
    check_coverage(found)
    assert found.errors.any(), "the sketch was exact, so nothing was tested"


@pytest.mark.slow
@pytest.mark.parametrize("name", QUESTIONS)
def test_the_default_size_has_the_published_error(name):
    check_rmse(score(name, seeds=60), published(name, "RMSE"), catches=1.6)
