"""What a profile says of a column, against exact answers."""

import datetime as dt
import itertools
import math
from collections import Counter
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

from tests.tables.made import SMALL, USUAL, profile_of

UTC = dt.timezone.utc


@pytest.mark.parametrize(
    ("texts", "looks_like", "least", "most"),
    [
        (["9", "10", "-3", " 4 "], "integer", -3, 10),
        (["9007199254740993", "9007199254740992"], "integer", 2**53, 2**53 + 1),
        (["9", "10.5", "1e3", "NaN"], "number", 9.0, 1000.0),
        (["02134", "10001", "94110"], "text", "02134", "94110"),
        (["007", *map(str, range(100))], "text", "0", "99"),
        (["+4420794", "+1555012"], "text", "+1555012", "+4420794"),
        (["12345678901234567890", "5"], "text", "12345678901234567890", "5"),
        (["2024-02-29", "2023-12-31"], "date", dt.date(2023, 12, 31), dt.date(2024, 2, 29)),
        (["2023-02-29", "2023-12-31"], "text", "2023-02-29", "2023-12-31"),
        (
            ["2025-01-02", "2025-01-01T10:30"],
            "timestamp",
            dt.datetime(2025, 1, 1, 10, 30),
            dt.datetime(2025, 1, 2),
        ),
        (
            ["2025-01-01T23:00:00-08:00", "2025-01-02 01:00:00.5Z"],
            "timestamp",
            dt.datetime(2025, 1, 2, 1, 0, 0, 500_000, UTC),
            dt.datetime(2025, 1, 2, 7, tzinfo=UTC),
        ),
        (["TRUE", "false", "yes"], "boolean", "TRUE", "yes"),
        (["1,000", "01/02/2024", "\u0663"], "text", "01/02/2024", "\u0663"),
    ],
)
def test_what_text_looks_like(texts, looks_like, least, most):
    column = profile_of(x=texts)["x"]
    assert (column.type, column.looks_like) == ("string", looks_like)
    assert [(type(end), end) for end in (column.min, column.max)] == [
        (type(least), least),
        (type(most), most),
    ]
    assert {hitter.item for hitter in column.top} <= set(texts)


def test_a_few_values_that_do_not_fit_are_counted_and_left_out_of_the_range():
    report = profile_of(
        text=[*map(str, range(98)), "n/a", None], real=[1.0, math.nan, math.inf, 3.0] * 25
    )
    text, real = report.columns
    assert (text.looks_like, text.nulls, text.misfits, text.max, text.mean) == (
        "integer",
        1,
        1,
        97,
        48.5,
    )
    assert (real.looks_like, real.misfits, real.min, real.max, real.mean) == (None, 50, 1, 3, 2)
    assert profile_of(x=[math.nan])["x"].misfits == 1


@pytest.mark.parametrize(
    "values",
    [
        [5],
        [0, 1] * 3,
        list(range(-50, 1000, 7)),
        [-(2**63), 2**63 - 1, 0],
        [n / 10 for n in range(20)],
        [-1.7e308, 1.7e308, 5e-324],
        [1.0, math.nextafter(1, 2)],
        [*range(500), 10**9],
        [Decimal(n).scaleb(-2) for n in range(0, 300, 5)],
        [Decimal(10**37 + n) for n in range(50)],
        *(
            [dt.date(1969, 12, 1) + dt.timedelta(n * step) for n in range(40)]
            for step in (1, 5, 30, 9000)
        ),
        *(
            [dt.datetime(2025, 1, 1) + dt.timedelta(0, n * step) for n in range(40)]
            for step in (1e-6, 7, 1e4, 1e7)
        ),
    ],
    ids=lambda values: str(values[-1]),
)
def test_quantiles_and_bins_are_exact_while_every_value_is_counted(values):
    column, ordered = profile_of(x=values)["x"], sorted(values)
    for rank, *found in column.quantiles:
        assert found == [ordered[-(-round(100 * rank) * len(values) // 100) - 1]] * 3
    bins = column.histogram
    assert (bins[0].start, bins[-1].end) == (column.min, column.max) == (ordered[0], ordered[-1])
    assert len(bins) <= 20 and all(a.start < a.end == b.start for a, b in itertools.pairwise(bins))
    for each in bins:
        inside = sum(each.start <= v and (v < each.end or each is bins[-1]) for v in values)
        assert each[2:] == (inside,) * 3
    assert len(bins) >= min(5, len(set(values)))  # no step is four times the one before


def test_bounds_hold_as_often_as_they_say():
    held = Counter()
    for seed in range(60):
        values = np.random.default_rng(seed).lognormal(7, 1, 6000).astype(np.int64) + seed * 10**6
        parts = [profile_of(SMALL, x=part) for part in np.split(np.sort(values), [100, 4000])]
        column = parts[0].merge(parts[1]).merge(parts[2])["x"]
        assert (column.min, column.max, column.mean) == (values.min(), values.max(), values.mean())
        once = (np.unique(values, return_counts=True)[1] == 1).sum()
        held["once", column.seen_once_lower <= once <= column.seen_once_upper] += 1
        for rank, _, lower, upper in column.quantiles:
            held[
                "quantile", lower <= np.quantile(values, rank, method="inverted_cdf") <= upper
            ] += 1
        for start, end, _, lower, upper in column.histogram[:-1]:
            held["bin", lower <= ((start <= values) & (values < end)).sum() <= upper] += 1
    for figure in "once", "quantile", "bin":
        assert held[figure, True] >= 19 * held[figure, False]


@pytest.mark.parametrize("sizes", [SMALL, USUAL])
def test_findings(sizes):
    ids = np.arange(4000)
    report = profile_of(
        sizes,
        key=ids,
        nearly=np.where(ids % 100 == 0, 7, ids),
        holed=pa.array(ids, mask=ids < 3),
        constant=pa.array(["x"] * 4000, mask=ids < 3),
        sparse=pa.array(ids % 50, mask=ids % 4 > 0),
        nothing=pa.nulls(4000),
        hot=np.where(ids % 4 == 0, -1, ids % 999),
        even=ids % 5,
        half=ids // 2,
        measured=ids / 7,
    )
    assert [(f.column, f.kind) for f in report.findings] == [
        ("key", "key"),
        ("nearly", "nearly_key"),
        ("holed", "nearly_key"),
        ("constant", "constant"),
        ("sparse", "mostly_missing"),
        ("nothing", "mostly_missing"),
        ("hot", "skewed"),
    ]
    messages = {finding.column: finding.message for finding in report.findings}
    assert (
        "40 duplicates, such as 7 (41 rows)" in messages["nearly"]
        and "3 NULLs" in messages["holed"]
    )
    assert ("sampled" in messages["key"]) == (sizes is SMALL) and "-1 has 25.0%" in messages["hot"]


def test_scattered_duplicates_of_a_large_key_are_estimated():
    (finding,) = profile_of(x=np.arange(102_000) % 100_000).findings
    amount = int(finding.message.partition("about ")[2].split()[0].replace(",", ""))
    assert finding.kind == "nearly_key" and abs(amount - 2000) < 4 * math.sqrt(2000 * 32)


def test_a_column_that_is_mostly_nan_is_mostly_missing():
    values = np.where(np.arange(100) < 70, math.nan, np.arange(100.0))
    report = profile_of(real=values, text=values.astype(str), name=["Nan"] * 70 + ["Ann"] * 30)
    assert [(f.column, f.message) for f in report.findings if f.kind == "mostly_missing"] == [
        (name, "mostly missing: NaN or an infinity in 70.0% of the rows")
        for name in ("real", "text")
    ]
