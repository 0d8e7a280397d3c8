"""Where a sample's random numbers come from: never the same twice, and no other group's affair."""

import json

import pytest
from pyspark.sql import functions as F

import sparksketch as sk
from sparksketch import functions
from sparksketch.spark import Aggregator, aggregate, as_pandas_udf
from tests.spark.helpers import (
    OPERATOR,
    SPARK_VERSION,
    needs_spark_4,
    one,
    registered_late,
    settings,
)
from tests.spark.sql.test_sql import literal

pytestmark = pytest.mark.short

FALLBACK = "spark.sql.objectHashAggregate.sortBased.fallbackThreshold"


@pytest.fixture(scope="module")
def days(spark, tmp_path_factory):
    """Partitioned by the group, so that a filter on it changes which files a task reads."""
    path = str(tmp_path_factory.mktemp("samples") / "days")
    spark.range(0, 3000, 1, 2).selectExpr("id % 6 AS g", "id").write.partitionBy("g").parquet(path)
    return f"parquet.`{path}`"


@pytest.mark.parametrize("seed", ["NULL", "1"])
def test_each_trigger_of_a_stream_draws_anew(spark, tmp_path, seed):
    """A group holds both letters 68 times in 70. False alarms: under 1 in 10,000."""
    for trigger in range(8):
        rows = (json.dumps({"g": g, "v": "AB"[trigger % 2]}) for g in range(100))
        (tmp_path / f"{trigger}.json").write_text("\n".join(rows))
    stream = (
        spark.readStream.option("maxFilesPerTrigger", 1)
        .schema("g int, v string")
        .json(f"{tmp_path}/*.json")
    )
    drawn = stream.groupBy("g").agg(F.expr(f"approx_sample(v, 4, seed => {seed}) AS s"))
    with settings(spark, {"spark.sql.shuffle.partitions": "1"}):
        writer = drawn.writeStream.format("memory").queryName("drawn").outputMode("complete")
        writer.option("checkpointLocation", str(tmp_path / "state")).trigger(
            availableNow=True
        ).start().awaitTermination()
    assert 88 <= one(spark, "SELECT count_if(size(array_distinct(s)) = 2) FROM drawn") <= 100
    assert one(spark, "SELECT count(DISTINCT s) FROM drawn") > 8


@pytest.mark.parametrize("value", ["id", "id + 1"])
def test_a_groups_sample_depends_on_no_other_group_and_not_on_the_operator(spark, value):
    rows = "(SELECT id % 5 AS g, id FROM range(0, 60000, 1, 2))"
    query = f"SELECT g, approx_sample({value}, 5, seed => 1) FROM {rows} WHERE {{}} GROUP BY g"
    expected = dict(spark.sql(query.format("true")).collect())
    for chosen in {}, {OPERATOR: "false"}, {OPERATOR: "false", FALLBACK: "2"}:
        with settings(spark, chosen):
            assert dict(spark.sql(query.format("true")).collect()) == expected
            assert one(spark, query.format("g = 3")) == (3, expected[3])


def test_a_group_that_spark_starts_again_does_not_replay_its_draws(spark):
    """Past its threshold Spark gives the first groups a second sketch, here of the same one row."""
    query = "SELECT sample_sketch_agg('x', 2, seed => 1) FROM range(0, 20, 1, 1) GROUP BY id % 10"
    with settings(spark, {OPERATOR: "false", FALLBACK: "4"}):
        assert {len(set(sk.from_bytes(s)._heap)) for (s,) in spark.sql(query).collect()} == {2}


def test_a_window_draws_the_same_with_a_filter_on_its_partition(spark):
    query = """SELECT g, id, approx_sample(id, 3, seed => 1) OVER (PARTITION BY g ORDER BY id)
               FROM (SELECT id % 5 AS g, id FROM range(100)) WHERE {}"""
    everything = {tuple(row[:2]): row[2] for row in spark.sql(query.format("true")).collect()}
    assert all(everything[g, n] == s for g, n, s in spark.sql(query.format("g = 3")).collect())


def test_a_cte_that_is_read_twice_holds_one_sample(spark, days):
    drawn = f"SELECT g, approx_sample(id, 5) AS s FROM {days} GROUP BY g"
    twice = f"WITH q AS ({drawn}) SELECT * FROM q UNION ALL SELECT * FROM q WHERE g = 3"
    first, second = (row.s for row in spark.sql(twice).collect() if row.g == 3)
    assert first == second


def test_a_frame_that_is_read_twice_holds_one_sample(spark, days):
    for rows in (
        spark.sql(f"SELECT * FROM {days}"),
        spark.range(0, 99, 1, 1).selectExpr("id % 6 g", "id"),
    ):
        drawn = rows.groupBy("g").agg(functions.approx_sample("id", 5).alias("s"))
        first, second = (row.s for row in drawn.union(drawn.where("g = 3")).collect() if row.g == 3)
        assert first == second


@pytest.mark.parametrize("chosen", [{}, {OPERATOR: "false"}], ids=["operator", "spark"])
def test_a_sample_beside_a_distinct_count_is_uniform(spark, chosen):
    """Spark's first stage has a group for each id. 6,000 draws: 10% within five standard errors."""
    rows = "SELECT id, id % 300 g, id div 300 % 10 = 0 rare FROM range(0, 30000, 1, 1)"
    drawn = (
        f"SELECT approx_sample(rare, 20, NULL, 1) s, count(DISTINCT id) n FROM ({rows}) GROUP BY g"
    )
    with settings(spark, chosen):
        found = spark.sql(drawn).collect()
    assert {row.n for row in found} == {100}
    assert sum(sum(row.s) for row in found) / 6000 == pytest.approx(0.1, abs=0.018)


def test_a_view_holds_one_sample_in_a_query_and_draws_anew_in_the_next(spark, days):
    session = registered_late(spark)
    calls = "approx_sample(id, 9) AS s, approx_sample(id, 9) AS t"
    session.sql(f"CREATE TEMP VIEW drawn AS SELECT g, {calls} FROM {days} GROUP BY g")
    third = "(SELECT max(s) FROM drawn WHERE g = 3)"
    both = f"SELECT a.s, b.s, {third}, a.t FROM drawn a JOIN drawn b USING (g) WHERE g = 3"
    first, second = one(session, both), one(session, both)
    assert first[0] == first[1] == first[2] and first[0] not in (first[3], second[0])
    twice = session.table("drawn").union(session.table("drawn"))
    assert twice.distinct().count() == 6
    session.sql("CACHE TABLE drawn")
    assert one(session, both) == one(session, both)
    session.sql("UNCACHE TABLE drawn")


def test_one_column_holds_one_sample_of_the_same_rows(spark):
    rows, longer = spark.range(0, 999, 1, 1), spark.range(0, 1000, 1, 1)
    column, other = functions.approx_sample("id", 9), functions.approx_sample("id", 9)
    first, again, apart = rows.agg(column, F.reverse(column), other).first()
    assert first == again[::-1] and first != apart and rows.agg(column).first()[0] != first
    same, twice, grown = (
        row[0]
        for row in rows.agg(column).union(rows.agg(column)).union(longer.agg(column)).collect()
    )
    assert same == twice and len(set(same) & set(grown)) < 5
    assert rows.agg(column).columns == ["approx_sample(id)"]


def test_a_sample_may_stand_where_spark_allows_nothing_nondeterministic(either):
    inner = "SELECT approx_sample(id, 9) AS s FROM range(4) t WHERE t.id % 2 = o.id"
    rows = either.sql(f"SELECT size(s) FROM range(2) o, LATERAL ({inner})").collect()
    assert rows == [(2,), (2,)]


def test_the_python_engines_name_streams_by_the_group(spark):
    rows, sketch = spark.range(0, 3000, 1, 2).selectExpr("id % 5 g", "id"), sk.Reservoir(5, seed=1)
    for engine in (
        lambda frame: aggregate(frame, by="g", s=(sketch, "id")).collect(),
        lambda frame: Aggregator(sketch).aggregate_by_key(frame.rdd.map(tuple)).collect(),
    ):
        assert dict(engine(rows))[3] == dict(engine(rows.where("g = 3")))[3]


def test_stored_samples_merge_across_seeds_but_not_if_they_drew_alike(either):
    def merged(seeds):
        days = (sk.Reservoir(100, seed).add_batch(range(9000 + n)) for n, seed in enumerate(seeds))
        return one(either, f"SELECT sketch_merge({', '.join(map(literal, days))})")

    assert len(set(sk.from_bytes(merged([1, 2])).finish())) > 90
    with pytest.raises(Exception, match="drew the same random numbers: 50 of the 100 rows"):
        merged([1, 1])


@needs_spark_4
@pytest.mark.parametrize(
    "value",
    [
        "struct(id, parse_json(concat('{\"a\": ', id, '}')) AS v)",
        "array(string(id) COLLATE UNICODE_CI)",
        "st_geomfromwkb(X'0101000000000000000000F03F0000000000000040', 4326)",
    ],
)
def test_a_sample_takes_values_that_have_no_equality(spark, value):
    if value.startswith("st_") and SPARK_VERSION < (4, 2):
        pytest.skip("spatial types came with Spark 4.2")
    rows = spark.range(1).selectExpr(f"{value} AS x")
    native = rows.selectExpr("approx_sample(x) AS s")
    for drawn in native, aggregate(rows, s=(sk.Reservoir(), "x")):
        assert drawn.dtypes == native.dtypes
        assert repr(drawn.first().s) == repr([rows.first().x])
    if value.startswith("st_"):  # which a pandas UDF cannot be given
        return
    stored = rows.selectExpr("sample_sketch_agg(x)").first()[0]
    python = rows.agg(as_pandas_udf(sk.Reservoir(), as_bytes=True)("x")).first()[0]
    assert sk.from_bytes(stored).finish() == sk.from_bytes(python).finish()
