"""Prints the engine that a Spark Connect client gets, and how many warnings came with it."""

import sys
import warnings

from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

import sparksketch as sk
from sparksketch import functions as S
from sparksketch.spark import aggregate, as_pandas_udf

spark = SparkSession.builder.remote(sys.argv[1]).getOrCreate()
with warnings.catch_warnings(record=True) as warned:
    warnings.simplefilter("always")
    engine = sk.register(spark)
    rows = spark.range(5000).selectExpr("id % 2 AS g", "id")
    stored = rows.agg(S.fm_sketch_agg("id", seed=7)).first()[0]

assert stored == sk.FlajoletMartin(seed=7).add_batch(range(5000)).to_bytes()
assert (
    spark.sql("SELECT sketch_bounds(fm_sketch_agg(id, seed => 7)).value FROM range(9)").first()[0]
    == 9
)
assert rows.agg(S.approx_heavy_hitters("g", 1, weight="id")).first()[0][0]["count"] == 2500**2
assert rows.select(S.sketch_estimate(F.lit(stored))).first()[0] == sk.from_bytes(stored).finish()
assert aggregate(rows, n=(sk.BottomK(), "g")).first().n == 2
assert rows.agg(as_pandas_udf(sk.BottomK())("g")).first()[0] == 2
if engine == "native":
    assert spark.sql("SELECT count(*), approx_distinct_fm(id) FROM range(9)").first() == (9, 9)
    try:
        spark.sql("SELECT approx_distinct_fm(1, 2)").collect()
        raise AssertionError("a bad call was accepted")
    except AnalysisException as error:
        assert "rsd must be" in str(error)
print(engine, sum("sparksketch" in str(warning.message) for warning in warned))
