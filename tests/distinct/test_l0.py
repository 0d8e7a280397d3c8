import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparksketch import L0Sketch


def test_deletions_undo_insertions_and_nothing_else():
    sketch = L0Sketch().add_batch(list("aaba"), [1, 1, 1, -1])
    assert [sketch.finish(), sketch.add("a", -1).finish(), sketch.add("b", -1).finish()] == [
        2,
        1,
        0,
    ]
    assert sketch.to_bytes() == L0Sketch().to_bytes()
    assert L0Sketch().add("a").add("b", -1).finish() == 2


def test_what_remains_is_as_if_the_rest_had_never_come():
    values = np.arange(300_000)
    sketch = (
        L0Sketch().add_batch(values).merge(L0Sketch().add_batch(values[500:], 0 * values[500:] - 1))
    )
    assert sketch.to_bytes() == L0Sketch().add_batch(values[:500]).to_bytes()


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(-(2**63), 2**63 - 1)), min_size=1))
def test_batch_arithmetic_is_that_of_unbounded_integers(pairs):
    single = L0Sketch(0.2)
    for pair in pairs * 20:
        single.add(*pair)
    assert L0Sketch(0.2).add_batch(*zip(*pairs * 20, strict=True)).to_bytes() == single.to_bytes()


def test_the_threshold_test_is_right_on_both_sides_of_its_gap():
    for t in 1, 2, 3, 50, 5000:
        for seed in range(20):
            assert L0Sketch(seed=seed).add_batch(np.arange(2 * t)).at_least(t)
            assert not L0Sketch(seed=seed).add_batch(np.arange(t - 1)).at_least(t)


@pytest.mark.parametrize("count", [0, 5, 50_000])
def test_different_sizes_merge_to_the_smaller(count):
    values = np.arange(count)
    coarse, fine = L0Sketch(0.1).add_batch(values[::2]), L0Sketch(0.005).add_batch(values, -values)
    expected = L0Sketch(0.1).add_batch(values[::2]).add_batch(values, -values).to_bytes()
    assert L0Sketch(0.1).merge(coarse).merge(fine).to_bytes() == expected
    assert fine.merge(coarse).to_bytes() == expected
