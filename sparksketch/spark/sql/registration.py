"""Adds the SQL functions to a session, and turns calls of `sparksketch.functions` into columns."""

import warnings
import weakref
from typing import Any

from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as F

from sparksketch.errors import ParameterError, SketchError
from sparksketch.spark.jvm import native
from sparksketch.spark.jvm.shipping import ship
from sparksketch.spark.sql.declaration import Function
from sparksketch.spark.sql.table import FUNCTIONS

_engines: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()


def register(spark: SparkSession | None, engine: str) -> str:
    if engine not in ("auto", "native", "python"):
        raise ParameterError(f"engine must be 'auto', 'native' or 'python', not {engine!r}")
    spark = spark or active_session()
    if spark in _engines and engine in ("auto", _engines[spark]):
        return _engines[spark]
    chosen = "python" if engine == "python" else _try_native(spark, required=engine == "native")
    ship(spark)
    for name, function in FUNCTIONS.items():
        if chosen == "python" or not function.native:
            native.register_udf(spark, name, function.sql_udf(spark), function.usage)
    _engines[spark] = chosen
    return chosen


def call(function: Function, arguments: dict[str, Any]) -> Column:
    """`arguments` come in their declared order."""
    spark = active_session()
    if register(spark, "auto") == "native" and function.native:
        return F.call_function(function.name, *function.positional(arguments))
    return function.column(spark, arguments)


def active_session() -> SparkSession:
    try:
        return SparkSession.active()
    except Exception as error:  # its class differs between releases
        raise SketchError("there is no active SparkSession; create one first") from error


def _try_native(spark: SparkSession, required: bool) -> str:
    try:
        native.install(spark)
    except Exception as error:  # whatever the compiler, the file system or the JVM raised
        if required:
            raise SketchError(f"the native core cannot load: {error}") from error
        warnings.warn(
            f"sparksketch is using Python UDFs, since its native core cannot load: {error}. "
            "They shuffle every row, so they are several times slower; they cannot stand beside "
            "built-in aggregates such as count(*) or in a stream; and in SQL they return items as "
            "strings and ignore collations.",
            RuntimeWarning,
            stacklevel=4,
        )
        return "python"
    return "native"
