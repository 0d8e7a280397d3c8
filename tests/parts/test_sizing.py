import contextlib

import numpy as np
import pytest
from scipy import stats

import sparksketch as sk
from sparksketch.parts import median_of_means
from sparksketch.parts.mixing import PairwiseHash


@pytest.mark.parametrize("delta", [0.4, 0.05, 0.01, 1e-6])
def test_groups_are_the_fewest_that_the_binomial_tail_allows(delta):
    copies, groups = median_of_means.size_for(0.1, delta)
    assert copies == 300
    assert stats.binom.sf(groups // 2, groups, 1 / 3) <= delta
    assert groups == 1 or stats.binom.sf(groups // 2 - 1, groups - 2, 1 / 3) > delta


def test_sizes_follow_the_formulas():
    assert (sk.FlajoletMartin().rows, sk.L0Sketch().rows, sk.HyperLogLog().rows) == (
        4096,
        1024,
        16384,
    )
    assert sk.CountSketch.for_error(0.1, 0.05).width == 300
    assert sk.AmsMoment.for_error(0.5, 0.05, k=2, distinct=10_000).copies == 2400
    assert sk.MisraGries.for_error(0.001).capacity == 1000
    assert sk.FlajoletMartin.for_error(0.02, 0.05).rsd * 1.96 <= 0.02


@pytest.mark.parametrize(
    ("make", "size"),
    [
        (lambda: sk.AmsMoment.for_error(0.1, k=3, distinct=10**6), "3,159 MiB"),
        (lambda: sk.CountSketch.for_error(1e-4), "52,643 MiB"),
        (lambda: sk.BottomK(10**9), "30,518 MiB"),
        (lambda: sk.FlajoletMartin(1e-5), "4,212,010,000 rows"),
        (lambda: sk.FlajoletMartin(1e-200), "rows"),
        (lambda: sk.MinHashFM.for_error(1e-4), "MiB"),
        (lambda: sk.Morris.for_error(1e-4), "MiB"),
        (lambda: sk.MisraGries(capacity=10**9), "MiB"),
        (lambda: sk.Moments(capacity=10**7), "MiB"),
        (lambda: sk.Reservoir(10**9), "MiB"),
    ],
)
def test_a_size_past_the_limit_is_refused_with_what_it_would_need(make, size):
    with pytest.raises(sk.ParameterError, match=f"would need .*{size}"):
        make()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sk.FlajoletMartin(0), "rsd must be a number above 0 and below 1, not 0"),
        (lambda: sk.FlajoletMartin(float("nan")), "rsd must be"),
        (lambda: sk.FlajoletMartin(seed=1.5), "seed must be a whole number"),
        (lambda: sk.BottomK(1), "k must be a whole number of at least 2, not 1"),
        (lambda: sk.MisraGries(5, 4), "k must be a whole number from 1 to 4, not 5"),
        (lambda: sk.Moments(-1), "k must be a number from 0 to 16"),
        (lambda: sk.Reservoir(True), "k must be a whole number"),
        (lambda: sk.AmsMoment(shard=(2, 2)), "index must be a whole number from 0 to 1"),
        (lambda: sk.FlajoletMartin().bounds(95), "confidence must be"),
    ],
)
def test_a_bad_parameter_is_named_with_what_is_allowed(make, message):
    with pytest.raises(sk.ParameterError, match=message):
        make()


@pytest.mark.parametrize("pair", [(0, 1), (5, 5 + 2**32), (2**63, 0)])
def test_the_family_is_pairwise_independent(pair):
    """Chi-squared over the joint buckets and signs of two inputs. False alarms: 1 in 10,000."""
    joint = np.zeros((8, 8))
    for seed in range(6400):
        member = PairwiseHash(seed, 1)
        places = [member.place(word, 4) for word in pair]
        joint[tuple(2 * bucket + (sign > 0) for bucket, sign in places)] += 1
    assert stats.chisquare(joint.ravel()).pvalue > 1e-4


@pytest.mark.parametrize("name", [n for n in sk.__all__ if hasattr(getattr(sk, n), "for_error")])
def test_any_target_gives_a_sketch_or_a_parameter_error(name):
    kind, more = getattr(sk, name), {"distinct": 9} if name == "AmsMoment" else {}
    for epsilon in 5e-324, 1e-200, 1e-11, 10**400:
        with pytest.raises(sk.ParameterError):
            kind.for_error(epsilon, **more)
    for target in (0.5, 5e-324), (0.5, 1e-300), (1 - 1e-16, 1 - 1e-16), (0.999, 1e-30):
        with contextlib.suppress(sk.ParameterError):
            assert kind.for_error(*target, **more).add(1).to_bytes()
