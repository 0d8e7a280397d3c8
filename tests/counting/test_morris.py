import pickle

import numpy as np
import pytest

from sparksketch import InputError, Morris

COPIES = 20_000


def test_row_by_row_has_the_textbook_mean_and_variance():
    """Limits are four standard errors away."""
    counter = Morris(2, COPIES, seed=0)
    for _ in range(100):
        counter.add("row")
    assert counter._counts().mean() == pytest.approx(100, rel=4 * 0.71 / COPIES**0.5)
    assert counter._counts().var() == pytest.approx(100 * 99 / 2, rel=0.13)


def test_jumps_and_merges_are_unbiased_and_no_noisier():
    total = Morris(2, COPIES, seed=0)
    for part, rows in enumerate([1, 7, 1000, 3, 50_000, 50_000, 12]):
        total.merge(total.zero(stream=part).add_batch(np.zeros(rows)))
    assert total._counts().mean() == pytest.approx(101_023, rel=4 * 0.71 / COPIES**0.5)
    assert total._counts().var() <= 101_023**2 / 2


def test_copies_draw_differently_unless_they_name_one_stream():
    def count(counter):
        return counter.add("row", 1000)._exponents.tobytes()

    prototype = Morris(2, 64, seed=1)
    blank = pickle.dumps(prototype.zero())
    assert count(prototype.zero(stream=3)) == count(prototype.zero(stream=3))
    assert count(prototype.zero(stream=3)) != count(prototype.zero(stream=4))
    assert count(pickle.loads(blank)) != count(pickle.loads(blank))


def test_a_count_never_wraps_or_falls():
    with pytest.raises(InputError, match="64 bits"):
        Morris().add_batch(["a"] * 3, [2**62] * 3)
    with pytest.raises(InputError, match="negative weight"):
        Morris().add("a", -1)
