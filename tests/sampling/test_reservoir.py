"""Each statistical check here raises a false alarm once in 10,000 choices of seeds."""

import copy
import functools
from collections import Counter
from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from sparksketch import InputError, MergeError, Reservoir


def test_one_row_against_nine_is_drawn_one_time_in_ten():
    draws = Counter(
        Reservoir(1, seed).add("a").merge(Reservoir(1, seed).add_batch(["b"] * 9)).finish()[0]
        for seed in range(10_000)
    )
    assert abs(draws["a"] - 1000) <= 120


def test_rows_of_very_unequal_partitions_are_equally_likely():
    pieces, drawn = np.split(np.arange(200), [1, 3, 3, 10]), Counter()
    for seed in range(2000):
        whole = Reservoir(5, seed)
        for n, piece in enumerate(pieces):
            whole.merge(whole.zero(stream=n).add_batch(piece))
        drawn.update(whole.finish())
    assert stats.chisquare([drawn[row] for row in range(200)]).pvalue > 1e-4


def test_weighted_draws_are_successive_draws_without_replacement():
    weights = {"a": 0.5, "b": 1.5, "c": 4}
    drawn = Counter(
        tuple(Reservoir(2, seed).add_batch(list(weights), weights.values()).finish())
        for seed in range(4000)
    )
    pairs = list(permutations(weights, 2))
    expected = [4000 * weights[x] / 6 * weights[y] / (6 - weights[x]) for x, y in pairs]
    assert stats.chisquare([drawn[pair] for pair in pairs], expected).pvalue > 1e-4


def test_a_seed_repeats_a_sample_and_a_batch_draws_as_single_adds_do():
    single = Reservoir(5, seed=3)
    for value in range(500):
        single.add(value, value % 7)
    assert (
        Reservoir(5, seed=3).add_batch(range(500), np.arange(500) % 7).finish() == single.finish()
    )


def test_copies_days_and_unseeded_sketches_do_not_replay_draws():
    def rows(sketch, start=0):
        return [value - start for value in sketch.add_batch(range(start, start + 999)).finish()]

    blank = Reservoir(5, seed=1).zero()
    assert rows(copy.deepcopy(blank)) != rows(copy.deepcopy(blank))
    assert rows(blank.zero(stream=0)) != rows(blank.zero(stream=0), start=5000)
    assert rows(Reservoir(5)) != rows(Reservoir(5))


@pytest.mark.parametrize("weight", [-1, float("nan"), float("inf"), "1"])
def test_a_weight_must_be_finite_and_not_negative(weight):
    with pytest.raises(InputError):
        Reservoir().add("a", weight)
    with pytest.raises(InputError):
        Reservoir().add_batch(["a"], np.array([weight]))


def test_daily_samples_of_a_growing_table():
    def month(seeds):
        days = [Reservoir(100, seed).add_batch(np.arange(9000 + n)) for n, seed in enumerate(seeds)]
        return functools.reduce(Reservoir.merge, days).finish()

    assert len(set(month(range(30)))) >= 95 and len(set(month([None] * 30))) >= 95
    with pytest.raises(MergeError, match=r"drew the same random numbers.*its own seed"):
        month([1] * 30)


def test_samples_that_drew_alike_merge_while_that_does_no_harm():
    assert Reservoir(5, 1).add("a").merge(Reservoir(5, 1).add("a")).finish() == ["a", "a"]
    a, b = (Reservoir(100, 1).add_batch([0, *range(n, n + 80)]) for n in (100, 200))
    assert len(a.merge(b).finish()) == 100
