"""The quick form of the accuracy run: every estimator, merged from 16 partitions.

Each check fails a correct estimator less than once in 2,000 choices of seeds.
"""

import numpy as np
import pytest
from scipy import stats

from benchmarks.trials import ESTIMATORS, SHAPES, Score

SEEDS, ROWS, DELTA, ALARM = 40, 40_000, 0.05, 1e-4


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.slow
def test_the_promised_error_bias_and_coverage_hold(name):
    estimator = ESTIMATORS[name]
    scores = [estimator.score(shape, ROWS, SEEDS, DELTA) for shape in SHAPES]
    for score in scores:
        allowed = stats.binom.isf(ALARM, SEEDS, DELTA) / SEEDS
        assert score.failures(estimator.epsilon) <= allowed
        assert 1 - score.coverage <= allowed + 1e-9
        assert score.errors.any(), "the sketch was exact, so nothing was tested"
        noise = stats.t.isf(ALARM / 2, SEEDS - 1) * score.errors.std(ddof=1) / np.sqrt(SEEDS)
        assert (
            abs(score.bias) <= noise + estimator.epsilon / 20
        )  # a median of means may lean a little


def test_a_score_notices_an_estimator_that_is_off():
    score = Score.of([(103, 102, 104), (103, 99, 107)], 100)
    assert (score.bias, score.coverage, score.failures(0.02)) == (pytest.approx(0.03), 0.5, 1)
