import contextlib

import pyspark
import pytest

import sparksketch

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


def nodes_of(frame):
    """The nodes on the first branch of a plan that is not adaptive, from the top."""
    yield (node := frame._jdf.queryExecution().executedPlan())
    while not node.children().isEmpty():
        yield (node := node.children().head())


def registered_late(spark):
    """A new session that runs a query, and only then learns of sparksketch."""
    session = spark.newSession()
    # `newSession` shares its parent's extensions, which have our rules already.
    extensions = session._jsparkSession.getClass().getDeclaredField("extensions")
    extensions.setAccessible(True)
    extensions.set(session._jsparkSession, spark._jvm.org.apache.spark.sql.SparkSessionExtensions())
    assert not session.catalog.functionExists("approx_distinct_fm")
    session.sql("SELECT 1").collect()
    sparksketch.register(session, engine="native")
    return session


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
