"""A column of stored sketches merges in bulk as it does one at a time, and is refused alike."""

import itertools
import random
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

import sparksketch as sk
from sparksketch.format import partials
from sparksketch.parts import unions as module
from sparksketch.parts.builtin import MergesInBulk, read_unions
from sparksketch.parts.unions import unions
from tests.draws import draws
from tests.format.fuzz.mutants import mutants
from tests.test_groups import merger_of, partials_of

SIZES = [0, 1, 3, 40, 200, 300, 5000, 60_000]


def integers(chance, size):
    return chance.integers(10**6, size=size)


def words(chance, size):
    return [f"w{n}" * (1 + 70 * (n == 7)) for n in chance.integers(300, size=min(size, 500))]


CASES = {
    "fm": (sk.FlajoletMartin(), integers),
    "narrow fm": (sk.FlajoletMartin(0.2, seed=-300), integers),
    "hll": (sk.HyperLogLog(0.03), integers),
    "minhash": (sk.MinHashFM(200, 3), integers),
    "bottomk": (sk.BottomK(256), integers),
    "integers": (sk.Quantiles(64), lambda chance, size: integers(chance, size) - 1000),
    "doubles": (sk.Quantiles(), lambda c, size: np.append(c.lognormal(0, 9, size), np.nan)[1:]),
    "cents": (sk.Quantiles(), lambda c, size: [Decimal(f"{n}.05") for n in integers(c, size % 99)]),
    "words": (sk.MisraGries(), words),
    "numbers": (sk.MisraGries(), lambda chance, size: integers(chance, size) % 900),
}


def column(name, count=40):
    (like, values), chance = CASES[name], np.random.default_rng(len(name))
    return [
        like.zero().add_batch(values(chance, chance.choice(SIZES))).to_bytes() for _ in range(count)
    ]


def singly(stored):
    merged = sk.Merged()
    for each in stored:
        merged.add(each)
    return merged.sketch.to_bytes()


@pytest.mark.parametrize("name", CASES)
def test_bulk_merges_give_the_bytes_of_single_merges(name, monkeypatch):
    stored, offsets = column(name), np.array([0, 1, 2, 3, 5, 8, 20, 40])
    expected = [singly(stored[a:b]) for a, b in itertools.pairwise(offsets)]
    assert [s.to_bytes() for s in read_unions(CASES[name][0], stored, offsets)] == expected
    monkeypatch.setattr(module, "_BLOCK_BYTES", 6000)  # Groups then span several blocks.
    found = dict(unions(sk.from_bytes, stored, np.repeat(np.arange(7), np.diff(offsets))))
    assert [found[n].to_bytes() for n in range(7)] == expected
    merged = sk.Merged().add_batch(pa.array([None, *stored, None]))
    assert merged.sketch.to_bytes() == singly(stored)


def test_heavy_hitters_that_overflow_keep_their_guarantees():
    days = [np.random.default_rng(n).zipf(1.3, 3000) for n in range(30)]
    stored = [sk.MisraGries(5, 50).add_batch(day).to_bytes() for day in days]
    merged = sk.from_bytes(sk.Merged().add_batch(stored).sketch.to_bytes())
    exact = dict(zip(*np.unique(np.concatenate(days), return_counts=True), strict=True))
    hitters = merged.heavy_hitters(50)
    assert all(hitter.lower <= exact.pop(hitter.item) <= hitter.upper for hitter in hitters)
    assert 0 < max(exact.values()) <= merged.max_error <= 90_000 / 50
    assert merged.total == 90_000 and [hitter.item for hitter in hitters[:5]] == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    "parts",
    [
        [sk.FlajoletMartin(rsd).add_batch(range(9000)) for rsd in (0.01, 0.05)],
        [sk.BottomK().add_batch(range(9)), sk.SetSketch().add_batch(range(20))],
        [sk.Quantiles().add_batch(values) for values in ([1, 2], [0.5], [Decimal("0.25")])],
        [sk.Quantiles().add_batch([2**60 + n, 5]) for n in range(2)],
        [sk.Quantiles().add(sign * (2**53 - 1)) for sign in (1, -1)],
        [sk.Moments().add_batch(range(n)) for n in (5, 9)],
    ],
)
def test_mixed_and_rare_forms_still_merge(parts):
    stored = [part.to_bytes() for part in parts] * 3
    assert sk.Merged().add_batch(stored).sketch.to_bytes() == singly(stored)


@pytest.mark.parametrize(
    ("wrong", "error", "message"),
    [
        (sk.FlajoletMartin(seed=1).to_bytes(), sk.MergeError, "of seed 0 with one of seed 1"),
        (sk.BottomK().to_bytes(), sk.MergeError, "the kinds differ"),
        (sk.FlajoletMartin().add(1).to_bytes()[:-1] + b"?", sk.FormatError, "checksum"),
        (b"", sk.FormatError, "not a stored sketch"),
        ("text", sk.FormatError, "is bytes, not str"),
    ],
)
def test_a_bad_row_is_named_and_changes_nothing(wrong, error, message):
    stored = column("fm", 6)
    merged = sk.Merged().add(stored[0])
    with pytest.raises(error, match=message):
        merged.add_batch([*stored, wrong, *stored])
    assert merged.sketch.to_bytes() == stored[0]


@pytest.mark.parametrize("like", [sk.MisraGries(), sk.Quantiles()])
def test_a_total_that_overflows_is_refused(like):
    with pytest.raises(sk.InputError):
        sk.Merged().add_batch([like.zero().add(1, 2**61).to_bytes()] * 4)


@pytest.mark.draws
def test_the_bulk_decoders_accept_nothing_that_from_bytes_refuses(request):
    """Each damaged sketch stands between two good ones, whose bytes it must not reach into."""
    good = {}
    for data in (forged := list(mutants(1, draws(request.config.getoption("mutants"))))):
        try:
            if isinstance(sketch := sk.from_bytes(data), MergesInBulk):
                good.setdefault(bytes(sketch._header().data), []).append(sketch)
        except sk.FormatError:
            pass
    chance, verdicts = random.Random(0), {True: 0, False: 0}
    for data in forged:
        for header in (header for header in good if data.startswith(header)):
            like = chance.choice(good[header])
            found = read_unions(like, [like.to_bytes(), data, like.to_bytes()], np.arange(4))
            verdicts[found is not None] += 1
            if found is not None:
                expected = [like, sk.from_bytes(data), like]
                assert [s.to_bytes() for s in found] == [s.to_bytes() for s in expected]
    assert min(verdicts.values()) > len(forged) / 50


def test_the_grouped_path_merges_stored_sketches_and_reads_released_partials():
    like, stored = sk.Merged(sk.FlajoletMartin()), column("fm", 30)
    keys = np.arange(32) % 4 * (np.arange(32) < 30) + 4 * (np.arange(32) >= 30)
    sent = partials_of(like, keys, [pa.array([*stored, None, None])])
    expected = [singly(stored[n::4]) for n in range(4)] + [None]
    assert merger_of(like, sent).as_objects(True) == expected
    extra = sk.FlajoletMartin().add_batch(range(-50, 0)).to_bytes()
    released = (4, partials.of_sketch(like.zero().add(extra).to_bytes()))
    assert merger_of(like, [*sent, released]).as_objects(True) == [*expected[:4], extra]
