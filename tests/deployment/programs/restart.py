"""A restarted context works, and a user's own jar stays."""

from pyspark.sql import SparkSession

import sparksketch
from sparksketch.functions import approx_distinct_fm

for _ in range(2):
    spark = SparkSession.builder.getOrCreate()
    assert spark.range(9).agg(approx_distinct_fm("id")).first()[0] == 9
    assert sparksketch.register(spark) == "native"
    assert spark.sql("SELECT sketch_bounds(fm_sketch_agg(id)).value FROM range(9)").first()[0] == 9
    jars = spark._jsc.sc().listJars().mkString(" ")
    assert "mine.jar" in jars and "sparksketch" not in spark.conf.get("spark.jars")
    assert jars.count("sparksketch_") == 1
    spark.stop()
print("restarted")
