"""Every sketch on every Python engine of Spark."""

import datetime as dt
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from pyspark.sql import Window
from pyspark.sql import functions as F
from pyspark.sql import types as T

import sparksketch as sk
from sparksketch.spark import Aggregator, SketchAccumulatorParam, aggregate, as_pandas_udf
from sparksketch.spark.engines import stages
from tests.custom import Singletons
from tests.engines import ROWS, SKETCHES, check, values_of
from tests.spark.helpers import needs_spark_4, one, over, plan_of, settings
from tests.spark.sql.test_sql import EQUALITY


@pytest.fixture(scope="module")
def frame(spark):
    return spark.createDataFrame(ROWS, "g string, x long").repartition(3).cache()


def check_rows(rows, keys):
    assert {row.g for row in rows} == keys
    for row in rows:
        for name in SKETCHES:
            check(name, row[name], values_of(row.g))


def test_aggregate_runs_all_sketches_in_one_pass(frame):
    specs = {name: (sketch, "x") for name, sketch in SKETCHES.items()}
    check_rows(aggregate(frame, by="g", **specs).collect(), {"a", "b", None})
    check_rows(aggregate(frame, **specs).withColumn("g", F.lit("all")).collect(), {"all"})


def test_as_pandas_udf(frame):
    calls = [as_pandas_udf(s, item_type="long")("x").alias(name) for name, s in SKETCHES.items()]
    check_rows(frame.groupBy("g").agg(*calls).collect(), {"a", "b", None})


@pytest.mark.parametrize("name", SKETCHES)
def test_rdds(spark, name):
    pairs, aggregator = spark.sparkContext.parallelize(ROWS, 2), Aggregator(SKETCHES[name])
    check(name, aggregator.aggregate(pairs.values()), values_of("all"))
    answers = aggregator.aggregate_by_key(pairs).collectAsMap()
    assert set(answers) == {"a", "b", None}
    for key, answer in answers.items():
        check(name, answer, values_of(key))


def test_a_users_own_sketch_gets_all_of_a_values_rows_together(spark):
    """The manual's example does the same through `aggregate`."""
    values = spark.sparkContext.parallelize([(n % 70, "x") for n in range(100)], 2)
    assert Aggregator(Singletons()).aggregate(values) == 40
    with pytest.raises(sk.InputError, match="takes no weights"):
        Aggregator(Singletons(), weighted=True)


def test_accumulators(spark):
    context = spark.sparkContext
    names = [name for name, sketch in SKETCHES.items() if not isinstance(sketch, sk.ShardedSketch)]
    totals = [
        context.accumulator(SKETCHES[name].zero(), SketchAccumulatorParam()) for name in names
    ]
    context.parallelize(values_of("all"), 3).foreach(lambda x: [total.add(x) for total in totals])
    for name, total in zip(names, totals, strict=True):
        check(name, total.value.finish(), values_of("all"))


def test_the_four_verbs_weights_and_empty_rdds(spark):
    sums, context = Aggregator(sk.CountSketch(), weighted=True), spark.sparkContext
    pairs = context.parallelize([("a", 3), ("b", 1), ("a", -1)], 5)
    assert (
        sums.finish(pairs.aggregate(sums.zero(), sums.reduce, sums.merge))
        == sums.aggregate(pairs)
        == 5
    )
    assert sums.aggregate(context.emptyRDD()) == 0
    with pytest.raises(sk.InputError, match=r"is \(value, weight\), not 'ab'"):
        sums.reduce(sums.zero(), "ab")


def test_no_rows_give_one_answer_globally_and_none_by_group(spark):
    specs = {
        "n": (sk.FlajoletMartin(), "id"),
        "top": (sk.MisraGries(), "id"),
        "f2": (sk.AmsMoment(), "id"),
    }
    for empty in spark.range(0), spark.range(9).where("id * id < 0"):
        assert list(map(tuple, aggregate(empty, **specs).collect())) == [(0, [], 0)]
    assert aggregate(empty, by="id", **specs).collect() == []


def test_stored_bytes_equal_the_native_ones_and_merge_again(spark):
    source = spark.range(0, 50_000, 1, 4).selectExpr(
        "id % 3 AS `d.ay`", "string(id) x", "id % 5 - 2 w"
    )
    specs = {"fm": (sk.FlajoletMartin(), "x"), "l0": (sk.L0Sketch(), F.col("x"), "w")}
    daily = aggregate(source, by="`d.ay`", as_bytes=True, **specs).cache()
    native = source.groupBy("`d.ay`").agg(
        F.expr("fm_sketch_agg(x) fm"), F.expr("l0_sketch_agg(x, w) l0")
    )
    assert daily.columns == native.columns and sorted(daily.collect()) == sorted(native.collect())
    total = aggregate(daily, n=(sk.Merged(sk.FlajoletMartin()), "fm")).first().n
    assert total == source.selectExpr("approx_distinct_fm(x)").first()[0]


def test_keys_group_as_in_spark(spark):
    keys = [
        "double(array('NaN', '0.0', '-0.0', NULL)[id % 4]) d",
        "array(id % 2, NULL) a",
        "struct(id % 3 = 0 AS b) s",
    ]
    source = spark.range(0, 600, 1, 3).selectExpr(*keys, "timestamp_seconds(id % 5) t", "id")
    found = aggregate(source, by=list("dast"), n=(sk.FlajoletMartin(), "id"))
    expected = source.groupBy(*"dast").agg(F.count("id").alias("n"))
    assert found.count() == expected.count() and found.exceptAll(expected).isEmpty()


@pytest.mark.parametrize("key", ["m", "struct(array(m), 1)"])
def test_maps_group_by_their_entries_in_any_order(spark, key):
    maps = "map('a', 1, 'b', 2)", "map('b', 2, 'a', 1)", "map('a', 1)", "NULL", "map('a', NULL)"
    rows = spark.range(0, 10, 1, 2).selectExpr("id", f"array({', '.join(maps)})[id % 5] AS m")
    counts = aggregate(rows, by=F.expr(key).alias("k"), n=(sk.FlajoletMartin(), "id")).collect()
    found = [(row.k if key == "m" else row.k[0][0], row.n) for row in counts]
    expected = [({"a": 1, "b": 2}, 4), ({"a": 1}, 2), (None, 2), ({"a": None}, 2)]
    assert len(found) == 4 and all(group in found for group in expected)


def test_values_count_as_in_spark(spark):
    columns = [
        f"(SELECT collect_list(x) {over(values)}) AS c{n}"
        for n, (values, _) in enumerate(EQUALITY[:-1])
    ]
    source = spark.sql(f"SELECT inline(arrays_zip(*)) FROM (SELECT {', '.join(columns)})").cache()
    native = source.selectExpr(*(f"fm_sketch_agg({name})" for name in source.columns)).first()
    specs = {name: (sk.FlajoletMartin(), name) for name in source.columns}
    assert aggregate(source, as_bytes=True, **specs).first() == native
    assert (
        source.agg(*map(as_pandas_udf(sk.FlajoletMartin(), as_bytes=True), source.columns)).first()
        == native
    )


@needs_spark_4
def test_collated_keys_and_values(spark):
    source = spark.sql(
        f"SELECT x {over(f'{t!r} COLLATE UTF8_LCASE' for t in ('AB', 'Ab', 'AB', 'c'))}"
    )
    rows = aggregate(source, by="x", top=(sk.MisraGries(), "x")).collect()
    assert sorted((row.top[0].item.lower(), row.top[0]["count"]) for row in rows) == [
        ("ab", 3),
        ("c", 1),
    ]
    with pytest.raises(
        sk.InputError, match="cannot compare values of type string collate UNICODE_CI"
    ):
        aggregate(source, n=(sk.BottomK(), F.expr("x COLLATE UNICODE_CI")))


def test_a_pandas_udf_undoes_local_time(spark):
    """The two instants are the same wall-clock time, as summer time ends."""
    source = over(["TIMESTAMP'2024-11-03 05:30:00Z'", "TIMESTAMP'2024-11-03 06:30:00Z'", "NULL"])
    with settings(spark, {"spark.sql.session.timeZone": "America/New_York"}):
        stored = (
            spark.sql(f"SELECT x {source}")
            .agg(as_pandas_udf(sk.BottomK(), as_bytes=True)("x"))
            .first()[0]
        )
    instants = [dt.datetime(2024, 11, 3, hour, 30, tzinfo=dt.timezone.utc) for hour in (5, 6)]
    assert stored == sk.BottomK().add_batch(instants).to_bytes()


def test_a_pandas_udf_over_windows_with_weights_and_in_sql(spark):
    source = spark.createDataFrame(list(enumerate("abac", 1)), "n long, x string")
    running, last_two = Window.orderBy("n"), Window.orderBy("n").rowsBetween(-1, 0)
    distinct, vote = as_pandas_udf(sk.FlajoletMartin()), as_pandas_udf(sk.Majority())
    calls = (
        distinct("x").over(running),
        distinct("x").over(last_two),
        vote("x", "n").over(last_two)["item"],
    )
    assert list(zip(*source.select(*calls).collect(), strict=True)) == [
        (1, 2, 2, 3),
        (1, 2, 2, 2),
        tuple("abac"),
    ]
    spark.udf.register("my_distinct", distinct)
    assert one(spark, "SELECT my_distinct(id % 7) FROM range(99)") == 7
    with pytest.raises(Exception, match="pandas rounds a BIGINT"):
        one(spark, f"SELECT my_distinct(x) {over([2**53, 2**53 + 1, 'NULL'])}")


def test_only_partials_cross_the_shuffle_and_several_tasks_merge_many(spark):
    for rows, stages_ in (9, 2), (10**12, 3):
        plan = plan_of(aggregate(spark.range(rows), n=(sk.FlajoletMartin(), "id")))
        assert "Exchange" not in plan[plan.rindex("MapInArrow") :]
        assert plan.count("MapInArrow") == stages_
    assert "hashpartitioning(bucket" in plan and "REPARTITION_BY_NUM" in plan


@pytest.mark.short
def test_groups_of_every_size_give_the_native_results(spark, monkeypatch):
    rows = spark.range(0, 150_000, 1, 3).selectExpr(
        "IF(id % 2 = 0, id, bigint(log(id))) AS g", "id % 2999 AS n", "string(id % 1999) AS s"
    )
    specs = {"fm": (sk.FlajoletMartin(), "n"), "k": (sk.BottomK(), "s")}
    specs |= {"ints": (sk.MisraGries(), "n"), "texts": (sk.MisraGries(), "s", "n")}
    calls = ["approx_distinct_fm(n)", "approx_distinct_bottomk(s)", "approx_heavy_hitters(n)"]
    calls += ["approx_heavy_hitters(s, 10, 2048, n)"]
    summary = "count(*)", "bit_xor(xxhash64(*))"
    native = rows.groupBy("g").agg(*map(F.expr, calls)).selectExpr(*summary).first()
    for is_small in (lambda _: True), (lambda _: False):
        monkeypatch.setattr("sparksketch.spark.engines.dataframes._is_small", is_small)
        assert aggregate(rows, "g", **specs).selectExpr(*summary).first() == native


def test_a_task_flushes_rather_than_hold_every_group(monkeypatch):
    monkeypatch.setattr(stages, "FLUSH_AT_BYTES", 10_000)
    monkeypatch.setattr(stages, "_GATHER_ROWS", 1000)
    plan = stages.Plan(1, [stages.Task(sk.FlajoletMartin(), range(1, 2), "bigint")], shards=1)
    read = Counter()

    def batches():
        for n in range(5):
            read["batches"] += 1
            yield pa.record_batch([np.arange(1000), np.full(1000, n)], ["k", "x"])

    output = stages.sketch_partition(plan, batches())
    first = next(output)
    assert read["batches"] == 1
    assert finished(plan, [first, *output]) == dict.fromkeys(range(1000), 5)


@pytest.mark.parametrize("sketch", [sk.FlajoletMartin(), Singletons()], ids=["plain", "sharded"])
def test_a_group_may_span_the_batches_that_are_merged(monkeypatch, sketch):
    for name, value in ("FLUSH_AT_BYTES", 0), ("_GATHER_ROWS", 1), ("_MERGE_ROWS", 20):
        monkeypatch.setattr(stages, name, value)
    plan = stages.Plan(1, [stages.Task(sketch, range(1, 2), "bigint")], shards=1)
    keys, values = np.log2(np.arange(1, 5000)).astype(int), np.arange(1, 5000) % 1500
    batches = pa.table([keys, values], ["k", "x"]).to_batches(25)
    assert finished(plan, stages.sketch_partition(plan, batches)) == {
        key: sketch.zero().add_batch(values[keys == key]).finish() for key in range(13)
    }


def finished(plan, batches):
    """What Spark does between the stages."""
    rows = pa.Table.from_batches(batches).sort_by("k0")
    rows = rows.append_column("first", [np.diff(rows["k0"], prepend=-1) != 0])
    answer = T.StructField("n", T.LongType())
    done = pa.Table.from_batches(stages.finish_groups(plan, [answer], False, rows.to_batches(7)))
    return dict(zip(*done.to_pydict().values(), strict=True))


@pytest.mark.parametrize(
    ("specs", "message"),
    [
        ({}, "at least one"),
        ({"n": sk.BottomK()}, r"n must be \(sketch, column\)"),
        ({"n": (sk.BottomK, "id")}, "expected a sketch"),
        ({"n": (sk.BottomK(), "id", "id")}, "takes no weights"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(spark, specs, message):
    with pytest.raises(sk.SketchError, match=message):
        aggregate(spark.range(1), **specs)
