"""Each limit here is about three standard errors or more from the theory."""

import math
import tracemalloc

import numpy as np
import pytest

import sparksketch as sk
from benchmarks.trials import fm_after, fm_growth, fm_simulated
from sparksketch.parts.levels import CEILING

SEEDS = 2000


@pytest.fixture(scope="module")
def scores():
    real = fm_growth([1, 10, 256, 257, 300, 1000, 10**4, 10**5], SEEDS)
    real |= fm_growth([10**6], SEEDS // 2)
    return real | {10**n: fm_simulated(10**n, SEEDS) for n in (7, 9, 12)}


@pytest.mark.slow
def test_error_bias_and_coverage_from_one_value_to_a_trillion(scores):
    for count, (score, _) in scores.items():
        assert score.rmse <= 0.0108, count
        assert abs(score.bias) < 0.0015, count
        assert 0.93 <= score.coverage <= (0.97 if count > 10**4 else 1), count
    assert scores[10**12][0].rmse > 0.0095


@pytest.mark.slow
def test_stored_bits_times_relative_variance(scores):
    large = [scores[count] for count in scores if count >= 10**6]
    assert np.mean([8 * stored * score.rmse**2 for score, stored in large]) <= 2.15


def test_memory_after_a_billion_values():
    stored = [fm_after(1e9, seed).to_bytes() for seed in range(20)]
    for data in stored:
        tracemalloc.start()
        sketch = sk.from_bytes(data)
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        assert sketch.nbytes <= size <= 16_000


def test_a_saturated_sketch_gives_the_ceiling():
    sketch = sk.from_bytes(fm_after(1e30, 0).to_bytes()).add_batch(range(99)).add(1)
    assert (sketch.finish(), sketch.bounds().upper) == (CEILING, math.inf)


def test_one_value_stores_in_twenty_bytes():
    assert len(sk.FlajoletMartin().add("x").to_bytes()) == 20
