"""Every native function against exact SQL on real data, under CUBE and in window frames."""

from collections import Counter

import numpy as np
import pytest

import sparksketch as sk
from benchmarks.trials import entropy_of

CONFIDENCE = 0.9999  # there are about 150 intervals here
CALLS = """count(*) {0} rows,
    approx_distinct_fm(tailnum) {0} fm, fm_sketch_agg(tailnum) {0} fm_s,
    approx_distinct_bottomk(tailnum, 512) {0} bottomk, bottomk_sketch_agg(tailnum, 512) {0} bottomk_s,
    approx_distinct_l0(tailnum) {0} l0, l0_sketch_agg(tailnum) {0} l0_s,
    approx_f2(tailnum) {0} f2, count_sketch_agg(tailnum) {0} f2_s,
    approx_fk(tailnum, 2, 256) {0} fk, moments_sketch_agg(tailnum, 256) {0} fk_s,
    approx_entropy(tailnum, 256) {0} entropy,
    approx_heavy_hitters(tailnum, 5, 256) {0} top, frequent_sketch_agg(tailnum) {0} top_s,
    approx_majority(tailnum) {0} majority,
    approx_sample(tailnum, 9) {0} drawn, sample_sketch_agg(tailnum, 9) {0} drawn_s,
    collect_list(tailnum) {0} exact"""


def check(row):
    truth = Counter(row.exact)
    counts = np.array(list(truth.values()), float)
    expected = dict.fromkeys(("fm", "bottomk", "l0"), len(truth))
    for name, value in (expected | dict.fromkeys(("f2", "fk"), (counts**2).sum())).items():
        bounds = sk.from_bytes(row[f"{name}_s"]).bounds(CONFIDENCE)
        assert (
            bounds.lower <= value <= bounds.upper and bounds.lower <= row[name] <= bounds.upper
        ), name
    entropy = sk.from_bytes(row.fk_s).entropy_bounds(CONFIDENCE)
    for value in row.entropy, entropy_of(counts):
        assert entropy.lower - 1e-9 <= value <= entropy.upper + 1e-9
    assert len(row.top) == min(5, len(truth))
    for hitter in *row.top, *sk.from_bytes(row.top_s).finish(), row.majority:
        assert hitter.lower <= truth[hitter.item] <= hitter.upper
    for drawn in row.drawn, sk.from_bytes(row.drawn_s).finish():
        assert len(drawn) == min(9, len(row.exact)) and not Counter(drawn) - truth


@pytest.mark.slow
def test_under_cube(spark, flights):
    rows = spark.sql(
        f"SELECT {CALLS.format('')} FROM flights GROUP BY CUBE (origin, month > 6)"
    ).collect()
    assert len(rows) == 12 and max(row.rows for row in rows) == 336_776
    for row in rows:
        check(row)


@pytest.mark.parametrize("frame", ["UNBOUNDED PRECEDING", "1 PRECEDING"])
def test_in_window_frames(spark, flights, frame):
    window = f"OVER (ORDER BY month RANGE {frame})"
    source = "(SELECT * FROM flights WHERE dest = 'ABQ' AND month < 8)"
    rows = spark.sql(f"SELECT month, {CALLS.format(window)} FROM {source}").collect()
    for row in {row.month: row for row in rows}.values():
        check(row)


def test_the_known_figures(spark, flights):
    row = flights.selectExpr(
        "approx_heavy_hitters(dest, 3)", "approx_fk(tailnum)", "approx_distinct_bottomk(tailnum)"
    ).first()
    assert [(h.item, h["count"]) for h in row[0]] == [
        ("ORD", 17_283),
        ("ATL", 17_215),
        ("LAX", 16_174),
    ]
    assert row[1:] == (56_722_784, 4043)
