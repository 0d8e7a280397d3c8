"""Python aggregates take a group in batches where Spark allows, and work where it does not."""

import pandas as pd
import pytest
from pyspark.sql import Window
from pyspark.sql import functions as F

import sparksketch as sk
from sparksketch import functions
from sparksketch.spark import as_pandas_udf
from sparksketch.spark.engines.udfs import HAS_BATCHES
from tests.spark.helpers import SPARK_VERSION, active, one, registered_late, settings

pytestmark = pytest.mark.short
needs_batches = pytest.mark.skipif(not HAS_BATCHES, reason="they came with Spark 4.2")

BATCHES = "spark.sparksketch.python.batches"
ROWS = 24_000  # of 2 KB: more than is ever added at once
WIDE = f"(SELECT id, concat(id % 200, repeat('x', 2000)) AS x FROM range({ROWS}))"


def largest_batch():
    class Largest(sk.Sketch):
        result_type = "array<bigint>"

        def __init__(self):
            self.rows = self.most = 0

        def zero(self):
            return Largest()

        def add_batch(self, values, weights=None):
            self.rows, self.most = self.rows + len(values), max(self.most, len(values))
            return self

        add = merge = None

        def finish(self):
            return [self.rows, self.most]

    return Largest()


@needs_batches
@pytest.mark.parametrize("setting", ["auto", "true", "false"])
def test_a_lone_aggregate_gets_batches(spark, setting):
    with settings(spark, {BATCHES: setting, "spark.sql.execution.arrow.maxRecordsPerBatch": "999"}):
        rows, most = spark.sql(WIDE).agg(as_pandas_udf(largest_batch())("x")).first()[0]
    assert rows == ROWS and (most == ROWS) == (setting == "false")


@needs_batches
def test_it_gets_them_in_a_session_that_ran_a_query_before_it_registered(spark):
    session = registered_late(spark)
    with active(session):
        rows, most = session.sql(WIDE).agg(as_pandas_udf(largest_batch())("x")).first()[0]
    assert most < rows == ROWS


@needs_batches
def test_the_fallback_gives_the_same_answers_in_batches(spark, python_spark):
    calls = ["approx_distinct_fm(x, 0.05)", "frequent_sketch_agg(x, 256, id % 3)"]
    calls += ["approx_distinct_l0(x, weight => 0)"]
    with settings(python_spark, {"spark.sql.execution.arrow.maxRecordsPerBatch": "999"}):
        for call in calls:
            query = f"SELECT {call} FROM {WIDE}"
            assert one(python_spark, query) == one(spark, query)
        # Constant within each 32 MiB, so only a call that got batches words it this way.
        with pytest.raises(Exception, match="arguments must be constants"):
            one(python_spark, f"SELECT approx_distinct_fm(x, 0.01, id div (17 * 999)) FROM {WIDE}")


def test_several_aggregates_and_windows_still_work(spark):
    distinct, rows = as_pandas_udf(sk.BottomK()), spark.range(9).selectExpr("id", "id % 2 AS x")

    @F.pandas_udf("long")
    def largest(ids: pd.Series) -> int:
        return ids.max()

    assert rows.agg(distinct("id"), distinct("x"), largest("id")).first() == (9, 2, 8)
    assert rows.agg(largest("id")).first() == (8,)
    with settings(spark, {BATCHES: "true"}):
        running = as_pandas_udf(sk.BottomK())("x").over(Window.orderBy("id"))
        assert [row[0] for row in rows.select(running).collect()] == [1] + [2] * 8


def test_a_session_may_vouch_for_its_queries(spark):
    vouching = spark.newSession()
    vouching.conf.set(BATCHES, "true")
    sk.register(vouching, engine="python")
    assert one(vouching, "SELECT approx_distinct_fm(id % 7, 0.05) FROM range(99)") == 7
    with active(vouching):
        assert vouching.range(9).agg(functions.approx_f2("id", F.lit(2))).first()[0] == 36
        if HAS_BATCHES:  # which shows that the form was declared, and not picked by the core
            with pytest.raises(Exception, match="One GROUPED_AGG_ARROW_ITER UDF expected"):
                vouching.range(9).agg(functions.approx_f2("id"), functions.approx_fk("id")).first()
    if SPARK_VERSION >= (4, 0):
        assert one(vouching, "SELECT approx_f2(id, weight => 2) FROM range(9)") == 36
    vouching.conf.set(BATCHES, "yes")
    with active(vouching), pytest.raises(sk.ParameterError, match="auto, true or false"):
        as_pandas_udf(sk.BottomK())
