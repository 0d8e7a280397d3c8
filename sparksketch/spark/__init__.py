"""The Python engines for Spark. Each takes any sketch, your own included."""

from sparksketch.spark.arrow_engine import aggregate
from sparksketch.spark.rdd import Aggregator, SketchAccumulatorParam
from sparksketch.spark.udfs import as_pandas_udf

__all__ = ["Aggregator", "SketchAccumulatorParam", "aggregate", "as_pandas_udf"]
