"""A query loses nothing by our operator that Spark's own aggregate would have given it."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.spark.helpers import OPERATOR, SPARK_VERSION, nodes_of, plan_of, settings
from tests.spark.queries.generator import Circumstances
from tests.spark.queries.running import Runner, compile_counted

pytestmark = pytest.mark.short

STATIC = {"spark.sql.adaptive.enabled": "false"}


@pytest.fixture(scope="module")
def buckets(spark):
    rows = spark.range(0, 4000, 1, 1).selectExpr("id % 500 AS k", "id % 7 AS g", "xxhash64(id) v")
    rows.write.bucketBy(2, "k").sortBy("k").saveAsTable("buckets")
    yield
    spark.sql("DROP TABLE buckets")


@pytest.fixture(scope="module")
def runner(spark, tmp_path_factory):
    return Runner(spark, compile_counted(spark, tmp_path_factory.mktemp("classes")), {})


@pytest.mark.parametrize("whole_stage", ["true", "false"])
def test_a_repeated_subexpression_is_evaluated_once_a_row(runner, whole_stage):
    x = "get_json_object(concat('{\"a\": ', counted(id), '}'), '$.a')"
    calls = (
        f"approx_distinct_fm({x}), min({x}), max({x}), avg({x}), stddev({x}), percentile({x}, 1)"
    )
    circumstances = Circumstances({"spark.sql.codegen.wholeStage": whole_stage}, False, False)
    outcome = runner.run(f"SELECT {calls} FROM range(101)", circumstances)
    assert outcome.rows == [(101, "0", "99", 50, pytest.approx(29.3002, abs=1e-4), 100)]
    assert outcome.calls == 101


def test_a_bucketed_table_is_split_unless_its_buckets_are_of_use(spark, buckets):
    def scan_tasks(enabled):
        small = {"spark.sql.files.maxPartitionBytes": "4096", OPERATOR: enabled}
        with settings(spark, STATIC | small):
            *_, scan = nodes_of(spark.sql("SELECT approx_distinct_fm(v) FROM buckets GROUP BY g"))
            return scan.inputRDD().getNumPartitions()

    assert scan_tasks("true") == scan_tasks("false") > 2


@pytest.mark.skipif(SPARK_VERSION < (4, 3), reason="Spark combines the two stages from 4.3")
@pytest.mark.parametrize(("ordered", "stage"), [("true", "Sort"), ("false", "ObjectHash")])
def test_rows_that_are_partitioned_by_the_keys_get_sparks_single_stage(
    spark, buckets, ordered, stage
):
    with settings(spark, {"spark.sql.legacy.bucketedTableScan.outputOrdering": ordered}):
        counts = spark.sql("SELECT approx_distinct_fm(v) FROM buckets GROUP BY k")
        assert counts.collect() == [(8,)] * 500
    final = plan_of(counts).partition("Initial Plan")[0]
    assert f"{stage}Aggregate" in final and "partial_" not in final


def test_an_action_from_a_thread_with_no_active_session(spark):
    def first():
        return session.sql("SELECT approx_distinct_fm(id) FROM range(0, 99, 1, 1)").rdd.collect()

    session = spark.newSession()
    with settings(session, STATIC), ThreadPoolExecutor(1) as pool:
        assert pool.submit(first).result() == [(99,)]


def test_try_sum_overflows_only_where_its_own_set_does(spark):
    most = 2**63 - 1
    rows = f"VALUES (1, 1, {most}), (1, 2, -{most}), (2, 1, -{most}), (1, 1, {most}) AS t(a, b, x)"
    query = f"""SELECT a, try_sum(x), approx_distinct_fm(x)
        FROM (SELECT /*+ COALESCE(1) */ * FROM {rows}) GROUP BY GROUPING SETS (a, b)"""
    assert (1, most, 2) in spark.sql(query).collect()
