import numpy as np
import pytest

from benchmarks.trials import counts_of, entropy_of, merged, moments_scores
from sparksketch import Moments

KS = (0.5, 1.5, 2, 3)


def test_it_is_exact_up_to_two_thousand_distinct_values():
    values = np.random.default_rng(0).zipf(1.1, 200_000) % 2000
    sketch, counts = merged(Moments(), values), counts_of(values)
    for k in 0, 1, *KS:
        assert sketch.bounds(k=k) == pytest.approx([(counts**k).sum()] * 3, rel=1e-12)
    assert sketch.entropy_bounds() == pytest.approx([entropy_of(counts)] * 3, rel=1e-12)
    assert (Moments().finish(), Moments().entropy()) == (0, 0)


@pytest.mark.parametrize(("shape", "limit"), [("uniform", 0.04), ("zipf", 0.04), ("plateau", None)])
@pytest.mark.slow
def test_error_and_coverage_on_two_million_rows(shape, limit):
    """Of 40 honest intervals, more than 7 miss once in 1,400 times."""
    for k, score in moments_scores(shape, 2_000_000, 40, KS).items():
        assert limit is None or score.rmse <= limit, k
        assert score.coverage >= 33 / 40, k


def test_f2_is_of_the_whole():
    assert Moments().add_batch(["a", "a"]).merge(Moments().add_batch(["a", "a"])).finish() == 16
    assert Moments().add("a", 2**32).finish() == 2**64
