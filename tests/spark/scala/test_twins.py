"""Python and Scala write, read, merge, finish and refuse the same bytes."""

import datetime as dt

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pyspark.errors import IllegalArgumentException

import sparksketch as sk
from benchmarks.trials import fm_after
from sparksketch.values.hashing import hash_value
from tests.draws import draws
from tests.format.test_codec import golden
from tests.samples import NATIVE
from tests.spark import helpers
from tests.spark.helpers import one
from tests.values.examples import TYPES, array_of, struct_of

#: Each native sketch whose bytes depend only on the data, with small sizes so that forms change.
CANONICAL = {
    "fm_sketch_agg({x}, 0.1, seed => {seed})": lambda seed: sk.FlajoletMartin(0.1, seed),
    "bottomk_sketch_agg({x}, 8, {seed})": lambda seed: sk.BottomK(8, seed),
    "l0_sketch_agg({x}, rsd => 0.2, seed => {seed})": lambda seed: sk.L0Sketch(0.2, seed),
    "count_sketch_agg({x}, width => 50, seed => {seed})": lambda seed: sk.CountSketch(
        50, seed=seed
    ),
}


@pytest.fixture(scope="module")
def jvm_sketch(spark):
    """Scala's `Decoder.fromBytes`, called directly, since a query for each would take minutes."""
    loader = spark._jsparkSession.sharedState().jarClassLoader()
    return loader.loadClass("sparksketch.sketches.Decoder$").getField("MODULE$").get(None).fromBytes


def load(spark, table, folder):
    pq.write_table(table, folder / "t.parquet", row_group_size=max(1, len(table) // 3))
    reader = spark.read.option("datetimeRebaseMode", "CORRECTED")
    reader.parquet(str(folder / "t.parquet")).createOrReplaceTempView("t")


# Shrinking would run a query for each step.
@settings(max_examples=draws(8), phases=[Phase.generate])
@given(data=st.data(), seed=st.integers(-(2**63), 2**63 - 1), partitions=st.integers(1, 5))
def test_every_type_gives_the_same_bytes_and_items(spark, tmp_path_factory, data, seed, partitions):
    # Parquet has no durations; those are among the literals below.
    types = [kind for kind in TYPES if not pa.types.is_duration(kind[0])]
    types += [array_of(struct_of(*types[:4]))]
    columns = {
        f"c{n}": pa.array(data.draw(st.lists(st.none() | values, min_size=9, max_size=9)), arrow)
        for n, (arrow, _, values) in enumerate(types)
    }
    load(spark, pa.table(columns), tmp_path_factory.mktemp("types"))
    calls = [call.format(x=name, seed=f"{seed}L") for name in columns for call in CANONICAL]
    stored = one(
        spark, f"SELECT {', '.join(calls)} FROM (SELECT /*+ REPARTITION({partitions}) */ * FROM t)"
    )
    expected = [make(seed).add_batch(c) for c in columns.values() for make in CANONICAL.values()]
    for call, found, sketch in zip(calls, stored, expected, strict=True):
        assert found == sketch.to_bytes(), call

    calls = [f"frequent_sketch_agg({name})" for name in columns]
    assert one(spark, f"SELECT {', '.join(calls)} FROM t") == tuple(
        sk.MisraGries().add_batch(column).to_bytes() for column in columns.values()
    )
    # Items come back as values that were there: sketching them again finds the same set.
    items = ", ".join(f"approx_sample({name}) AS {name}" for name in columns)
    again = ", ".join(f"fm_sketch_agg(v.{name})" for name in columns)
    query = f"SELECT {again} FROM (SELECT explode(arrays_zip(*)) AS v FROM (SELECT {items} FROM t))"
    assert one(spark, query) == tuple(
        sk.FlajoletMartin().add_batch(c).to_bytes() for c in columns.values()
    )


@pytest.mark.parametrize(
    ("literal", "value", "needs"),
    [
        ("INTERVAL '1 00:00:00.000002' DAY TO SECOND", dt.timedelta(1, 0, 2), None),
        ("INTERVAL '1-2' YEAR TO MONTH", pa.MonthDayNano([14, 0, 0]), None),
        ("make_interval(1, 2, 0, 3, 0, 0, 4)", pa.MonthDayNano([14, 3, 4 * 10**9]), None),
        ("CAST('ab' AS VARCHAR(5))", "ab", None),
        ("CAST(X'FE' AS STRING)", "\udcfe", None),
        ("struct()", (), None),
        ("array(NULL)", [None], None),
        ("TIME'01:02:03.000004'", dt.time(1, 2, 3, 4), "spark.sql.timeType.enabled"),
        (
            "CAST('1970-01-01 00:00:00.000001002' AS TIMESTAMP_NTZ(9))",
            np.datetime64(1002, "ns"),
            "spark.sql.timestampNanosTypes.enabled",
        ),
    ],
)
def test_types_that_parquet_lacks(spark, literal, value, needs):
    if needs and not spark.conf.isModifiable(needs):
        pytest.skip("this Spark does not have the type")
    with helpers.settings(spark, {needs: "true"} if needs else {}):
        stored = one(spark, f"SELECT frequent_sketch_agg({literal})")
        again = one(
            spark, f"SELECT frequent_sketch_agg(x) FROM (SELECT approx_sample({literal})[0] x)"
        )
    assert stored == again == sk.MisraGries().add(value).to_bytes()


@pytest.mark.parametrize("rows", [0, 256, 257, 5000, 400_000])
def test_large_and_weighted_inputs_give_the_same_bytes_and_estimates(spark, rows):
    values = np.arange(rows)
    weights = (values % 7 - 3) * 1_000_003
    expected = {
        "fm_sketch_agg(id)": sk.FlajoletMartin().add_batch(values),
        "fm_sketch_agg(id, 0.2)": sk.FlajoletMartin(0.2).add_batch(values),
        "fm_sketch_agg(id, 0.001)": sk.FlajoletMartin(0.001).add_batch(values),
        "bottomk_sketch_agg(id)": sk.BottomK().add_batch(values),
        "l0_sketch_agg(id, w * 1000000000000)": sk.L0Sketch().add_batch(values, weights * 10**12),
        "count_sketch_agg(id, w, depth => 4)": sk.CountSketch(depth=4).add_batch(values, weights),
    }
    calls = ", ".join(f"{call}, sketch_estimate({call})" for call in expected)
    for partitions in 1, 7:
        source = f"(SELECT id, (id % 7 - 3) * 1000003 AS w FROM range(0, {rows}, 1, {partitions}))"
        row = one(spark, f"SELECT {calls} FROM {source}")
        assert row[::2] == tuple(sketch.to_bytes() for sketch in expected.values())
        assert row[1::2] == tuple(sketch.finish() for sketch in expected.values())


def test_summaries_make_the_same_cuts_given_the_same_order(spark):
    expected = [sk.MisraGries(10, 16), sk.Moments(capacity=16), sk.CountSketch(track=5)]
    higher = sk.Moments(2.5, 16)
    for n in range(5000):
        for sketch in *expected, higher:
            sketch.add(n * n % 997 // (n % 5 + 1), n % 3)
    row = one(
        spark,
        """SELECT frequent_sketch_agg(x, 16, w), moments_sketch_agg(x, 16, w),
                  count_sketch_agg(x, w, track => 5), approx_fk(x, 2.5, 16, w), approx_entropy(x, 16, w),
                  approx_heavy_hitters(x, 10, 16, w)
           FROM (SELECT id * id % 997 div (id % 5 + 1) AS x, id % 3 AS w FROM range(0, 5000, 1, 1))""",
    )
    assert row[:3] == tuple(sketch.to_bytes() for sketch in expected)
    assert row[3:5] == pytest.approx((higher.finish(), expected[1].entropy()), rel=1e-12)
    assert list(map(tuple, row[5])) == expected[0].finish()


@pytest.mark.parametrize("capacity", [100, 5000])
def test_moments_take_blocks_as_they_take_single_rows(spark, capacity):
    expected = sk.Moments(capacity=capacity)
    for n in range(60_000):
        expected.add(n * n % 99_991 // (n % 5 + 1))
    assert expected._buckets is not None
    call = f"moments_sketch_agg(id * id % 99991 div (id % 5 + 1), {capacity})"
    assert one(spark, f"SELECT {call} FROM range(0, 60000, 1, 1)") == expected.to_bytes()


@pytest.mark.parametrize("capacity", [pytest.param(1, marks=pytest.mark.slow), 70, 3000])
def test_cuts_among_many_ties_keep_the_same_entries(spark, capacity):
    """Values seen once, a few times and often; as numbers, which come back from their hashes, and text."""
    values = [(n * n % 39_989 // (n % 4 * 30 + 1) - 900) * 10**14 for n in range(30_000)]
    numbers, texts = (sk.MisraGries(min(10, capacity), capacity, seed=7) for _ in range(2))
    for value in values:
        numbers.add(value)
        texts.add(str(value))
    calls = [f"frequent_sketch_agg({x}, {capacity}, seed => 7)" for x in ("x", "string(x)")]
    x = "(id * id % 39989 div (id % 4 * 30 + 1) - 900) * 100000000000000"
    row = one(spark, f"SELECT {', '.join(calls)} FROM (SELECT {x} x FROM range(0, 30000, 1, 1))")
    assert row == (numbers.to_bytes(), texts.to_bytes())


@pytest.mark.parametrize("name", NATIVE)
def test_scala_reads_merges_and_finishes_a_released_file(jvm_sketch, name):
    data, sketch = golden(name), sk.from_bytes(golden(name))
    assert jvm_sketch(data).toBytes() == data
    if isinstance(sketch.finish(), int | float):
        assert jvm_sketch(data).estimate() == pytest.approx(sketch.finish(), rel=1e-14)
    kind = pa.timestamp("us") if name == "quantiles-times" else pa.int64()
    other = sketch.zero().add_batch(pa.array([n * n % 77 for n in range(500)], kind)).to_bytes()
    merged = sk.from_bytes(other).merge(sketch).to_bytes()
    assert jvm_sketch(other).merge(jvm_sketch(data)).toBytes() == merged


def test_sketches_of_different_sizes_and_huge_counts_merge_alike(jvm_sketch):
    sizes = [(rsd, n) for rsd in (0.2, 0.1, 0.02, 0.01) for n in (0, 3, 200, 60_000)]
    bitmaps = [sk.FlajoletMartin(rsd).add_batch(np.arange(n) * 7 + n) for rsd, n in sizes]
    bitmaps += [fm_after(count, 0) for count in (1e9, 1e12, 1e17, 1e30)]
    least = [sk.BottomK(k).add_batch(np.arange(n) + k) for k in (4, 64) for n in (0, 9, 500)]
    signed = [sk.L0Sketch(rsd).add_batch(range(n)) for rsd in (0.2, 0.02) for n in (0, 9, 5000)]
    for family in bitmaps, least, signed:
        for a, b in ((a.to_bytes(), b.to_bytes()) for a in family for b in family):
            expected, found = (
                sk.from_bytes(a).merge(sk.from_bytes(b)),
                jvm_sketch(a).merge(jvm_sketch(b)),
            )
            assert (found.toBytes(), found.estimate()) == (expected.to_bytes(), expected.finish())


@pytest.mark.parametrize("name", NATIVE)
def test_scala_refuses_a_frame_that_is_cut_or_fails_its_checksum(jvm_sketch, name):
    data = golden(name)
    cut = [data[:size] for size in (0, 1, 3, 8, len(data) // 2, len(data) - 1)]
    flipped = [
        data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :] for at in (0, 2, 3, 5, len(data) - 2)
    ]
    for damaged in *cut, *flipped:
        with pytest.raises(IllegalArgumentException, match="stored sketch"):
            jvm_sketch(damaged)


def test_one_instant_from_spark_pandas_and_datetime_is_one_value(spark):
    instant = dt.datetime(2024, 3, 1, 12, tzinfo=dt.timezone.utc)
    stored = one(spark, "SELECT fm_sketch_agg(TIMESTAMP'2024-03-01 13:00:00+01:00')")
    sketch = sk.from_bytes(stored).add(instant).add_batch(np.array(["2024-03-01T12"], "M8[ns]"))
    assert sketch._exact == {hash_value(instant, 0)}
