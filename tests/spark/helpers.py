import contextlib

import pyspark
import pytest

SPARK_VERSION = tuple(int(part) for part in pyspark.__version__.split(".")[:2])
OPERATOR = "spark.sparksketch.operator.enabled"
needs_spark_4 = pytest.mark.skipif(SPARK_VERSION < (4, 0), reason="collations came with Spark 4")


def one(spark, query):
    (row,) = spark.sql(query).collect()
    return row[0] if len(row) == 1 else tuple(row)


def over(values, name="x"):
    """A FROM clause over SQL literals."""
    return "FROM (" + " UNION ALL ".join(f"SELECT {value} AS {name}" for value in values) + ")"


def plan_of(frame):
    return frame._jdf.queryExecution().executedPlan().toString()


@contextlib.contextmanager
def settings(spark, values):
    before = {key: spark.conf.get(key, None) for key in values}
    for key, value in values.items():
        spark.conf.set(key, value)
    try:
        yield
    finally:
        for key, value in before.items():
            spark.conf.unset(key) if value is None else spark.conf.set(key, value)


@contextlib.contextmanager
def active(spark):
    """Make `spark` the session that the Column functions use."""
    from unittest import mock

    with mock.patch.object(pyspark.sql.SparkSession, "active", lambda: spark):
        yield
