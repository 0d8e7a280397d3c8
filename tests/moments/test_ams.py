import numpy as np
import pytest

from benchmarks.trials import counts_of, dataset, merged
from sparksketch import AmsMoment, InputError, MergeError, from_bytes


@pytest.mark.parametrize("k", [1.5, 3])
def test_one_copy_is_unbiased_in_batches_and_across_shards(k):
    """The limit is four standard errors."""
    values = dataset("zipf", 100_000)
    truth, batched = (counts_of(values) ** k).sum(), AmsMoment(k, 5000, 1, seed=0)
    for piece in np.array_split(values, 50):
        batched.add_batch(piece)
    for sketch in batched, merged(batched.zero(), values):
        r = sketch._repeats.astype(float)
        noise = (sketch.total * (r**k - (r - 1) ** k)).std() / 5000**0.5
        assert abs(sketch.finish() - truth) < 4 * noise < 0.2 * truth


def test_it_refuses_what_would_give_a_wrong_answer():
    with pytest.raises(MergeError, match=r"shard 0 of 1 with one of shard 0 of 1.*use Moments"):
        AmsMoment().add("a").merge(AmsMoment().add("a"))
    sketch = AmsMoment(shard=(0, 2))
    mine, foreign = (next(v for v in range(99) if sketch.shard_of(v) == n) for n in (0, 1))
    with pytest.raises(InputError, match="belongs to shard 1"):
        sketch.add_batch([mine, foreign])
    assert sketch.total == 0
    both = sketch.add(mine).merge(AmsMoment(shard=(1, 2)).add(foreign).add(foreign))
    assert both.finish() == 5
    with pytest.raises(MergeError, match="shard 0, 1 of 2"):
        both.merge(AmsMoment(shard=(1, 2)).add(foreign))


def test_an_empty_shard_is_still_owned_after_a_merge():
    empty = AmsMoment(shard=(0, 2))
    first, second = (next(v for v in range(99) if empty.shard_of(v) == n) for n in (0, 1))
    for swap in 1, -1:
        a, b = [empty.zero(), empty.for_shard(1, 2).add(second)][::swap]
        stored = a.merge(b).to_bytes()
        assert from_bytes(stored).add(first).finish() == 2
        assert from_bytes(stored).merge(empty.zero().add(first)).finish() == 2
        with pytest.raises(MergeError):
            a.add(first).merge(empty.zero().add(first))
