"""Values that are hard to get to Python and back count as they do in the JVM, on every engine."""

import re
from pathlib import Path

import pytest
from pyspark.sql import functions as F

import sparksketch as sk
from sparksketch import functions
from sparksketch.spark import aggregate, as_pandas_udf
from sparksketch.spark.engines.transport import HAS_ARROW_UDF
from tests.spark.helpers import active, one, over, settings

pytestmark = pytest.mark.short

MANUAL = Path(__file__).parents[3] / "docs" / "functions.md"
FAR = "timestamp_micros(253402300800000000)"  # the year 10000
BAD_TEXT = [f"CAST(X'{data}' AS STRING)" for data in ("FE", "FF", "EFBFBD")]
HARD = [
    ["array(0.0D)", "array(double('-0.0'))", "array(double('NaN'))", "array(double(NULL))"],
    ["TIMESTAMP'2300-01-01'", "TIMESTAMP'0001-01-01'", "TIMESTAMP'2024-11-03 06:30:00Z'", FAR],
    ["TIMESTAMP_NTZ'2300-01-01 01:02:03.000004'", "TIMESTAMP_NTZ'2024-03-10 02:30:00'"],
    ["DATE'0001-01-01'", "date_from_unix_date(3000000)"],
    BAD_TEXT,
    ["INTERVAL '-1-2' YEAR TO MONTH", "INTERVAL '0-3' YEAR TO MONTH"],
    ["INTERVAL '2' YEAR"],
    ["INTERVAL '-14' MONTH"],
    ["INTERVAL '1 02:03:04.5' DAY TO SECOND"],
    ["float(0.1)", "float('Infinity')", "float('NaN')"],
    ["1e-320D", "0.1D", "double('-Infinity')"],
    ["CAST(1e-10 AS DECIMAL(38, 18))", "0"],
    ["true", "false"],
    ["array(9007199254740992, NULL)", "array(9007199254740993, NULL)"],
    [f"named_struct('m', map('{key}', 1), 't', TIMESTAMP'2300-11-03 06:30:00Z')" for key in "ab"],
]
#: Only an Arrow UDF can be given these.
NESTED = [
    [f"array({text})" for text in BAD_TEXT],
    [
        f"named_struct('a', array(make_ym_interval({n}), NULL), 'm', map(1, make_ym_interval(2)))"
        for n in (1, 2)
    ],
    [f"array({FAR})"],
    ["map(array(1), 2)"],
]


def table(spark, columns):
    """Each list is a column, with a NULL and repeats."""
    picks = (f"array({', '.join(values)}, NULL)[id % {len(values) + 1}]" for values in columns)
    return spark.range(0, 10, 1, 1).selectExpr(*(f"{pick} AS c{n}" for n, pick in enumerate(picks)))


def test_every_python_engine_writes_the_native_bytes(spark, python_spark):
    columns = HARD + NESTED * HAS_ARROW_UDF
    zone = {"spark.sql.session.timeZone": "America/New_York"}
    with settings(spark, zone), settings(python_spark, zone):
        rows, everything = table(spark, columns), table(spark, HARD + NESTED)
        native = everything.selectExpr(
            *(f"frequent_sketch_agg({c})" for c in everything.columns)
        ).first()
        specs = {name: (sk.MisraGries(), name) for name in everything.columns}
        assert aggregate(everything, as_bytes=True, **specs).first() == native
        udf = as_pandas_udf(sk.MisraGries(), as_bytes=True)
        assert rows.agg(*map(udf, rows.columns)).first() == native[: len(columns)]
        with active(python_spark):
            fallback = table(python_spark, columns).agg(
                *map(functions.frequent_sketch_agg, rows.columns)
            )
        assert fallback.first() == native[: len(columns)]
    assert sk.from_bytes(native[0]).finish()[0].count == 4  # 0.0 and -0.0


@pytest.mark.skipif(HAS_ARROW_UDF, reason="an Arrow UDF takes them")
@pytest.mark.parametrize("values", NESTED[:2])
def test_what_a_pickled_row_would_lose_is_refused(spark, values):
    with pytest.raises(Exception, match="a Python UDF cannot be given"):
        table(spark, [values]).agg(as_pandas_udf(sk.BottomK())("c0")).collect()


def test_such_values_come_back_as_items_and_as_keys(spark):
    values = [
        FAR,
        "date_from_unix_date(3000000)",
        "INTERVAL '2' YEAR",
        "array(make_ym_interval(1, 2))",
    ]
    rows = spark.range(3).selectExpr(*(f"{value} AS c{n}" for n, value in enumerate(values)))
    specs = {f"top_{name}": (sk.MisraGries(), name) for name in rows.columns}
    found = aggregate(rows, by=rows.columns, **specs)
    assert found.dtypes[:4] == rows.dtypes
    same = (f"top_c{n}[0].item = c{n} AND c{n} = {value}" for n, value in enumerate(values))
    assert found.selectExpr(*same).collect() == [(True,) * 4]
    assert one(spark, f"SELECT sketch_sample(sample_sketch_agg({FAR}))") == [
        "10000-01-01 00:00:00Z"
    ]


def test_a_udf_that_sql_calls_keeps_maps_apart(spark):
    spark.udf.register("my_distinct", as_pandas_udf(sk.BottomK()))
    maps = [f"array(map('{key}', 1))" for key in "aba"]
    assert one(spark, f"SELECT my_distinct(x) {over(maps)}") == 2


def test_two_ungrouped_aggregates_in_one_query(spark):
    """Spark's rule for merging them fails on any Python aggregate, so the manual turns it off."""
    parts = [aggregate(spark.range(n), n=(sk.BottomK(), "id")) for n in (5, 7)]
    assert sorted(parts[0].union(parts[1]).collect()) == [(5,), (7,)]
    rules = ",".join(re.findall(r"org\.apache\S+MergeSubplans", MANUAL.read_text()))
    query = " UNION ALL ".join(f"SELECT approx_distinct_hll(id) FROM range({n})" for n in (5, 7))
    with settings(spark, {"spark.sql.optimizer.excludedRules": rules}):
        assert sorted(spark.sql(query).collect()) == [(5,), (7,)]


def test_merging_a_group_of_nulls_leaves_no_trace(spark):
    stored = sk.FlajoletMartin(0.0025, seed=7).add_batch(range(900)).to_bytes()
    rows = spark.createDataFrame([(1, None), (2, stored)], "g int, s binary")
    merge = sk.Merged(sk.FlajoletMartin())
    for groups in (
        aggregate(rows, by="g", s=(merge, "s"), as_bytes=True),
        rows.groupBy("g").agg(as_pandas_udf(merge, as_bytes=True)("s").alias("s")),
    ):
        assert groups.agg(F.expr("sketch_merge_agg(s)")).first()[0] == stored
