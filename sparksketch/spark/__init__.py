"""The Python engines for Spark. Each takes any sketch, your own included."""

import sys

from sparksketch.spark.engines import dataframes as arrow_engine
from sparksketch.spark.engines import rdd, udfs
from sparksketch.spark.engines.dataframes import aggregate
from sparksketch.spark.engines.rdd import Aggregator, SketchAccumulatorParam
from sparksketch.spark.engines.udfs import as_pandas_udf

__all__ = ["Aggregator", "SketchAccumulatorParam", "aggregate", "as_pandas_udf"]

# Pickles name these modules where release 0.1 had them.
sys.modules["sparksketch.spark.arrow_engine"] = arrow_engine
sys.modules["sparksketch.spark.rdd"] = rdd
sys.modules["sparksketch.spark.udfs"] = udfs
