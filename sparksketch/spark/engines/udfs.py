"""Sketches as vectorised UDFs."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksketch.sketch import (
    Sketch,
    check_sketch,
    check_weighted,
    compares_values,
    result,
    zero_on,
)
from sparksketch.spark.engines import transport
from sparksketch.spark.engines.transport import HAS_ARROW_UDF
from sparksketch.spark.engines.types import (
    ColumnOrName,
    arrow_type,
    as_column,
    conform,
    parse_type,
    with_items,
)
from sparksketch.spark.jvm.shipping import ship


def as_pandas_udf(
    sketch: Sketch, *, item_type: T.DataType | str = "string", as_bytes: bool = False
) -> Callable[..., Column]:
    """A grouped-aggregate pandas UDF, for `agg` and `over`. Call it as `f(column[, weight])`.

    Spark shuffles every row to such a UDF and holds a whole group in memory; `aggregate` does
    neither. Heavy hitters and samples come back as `item_type`.
    """
    check_sketch(sketch)
    spark = SparkSession.active()
    ship(spark)
    return sketch_udf(spark, sketch, type(sketch).__name__, item_type, as_bytes, arrow=False)


def sketch_udf(
    spark: Any, sketch: Sketch, name: str, item_type: T.DataType | str, as_bytes: bool, arrow: bool
) -> Any:
    empty, answer = sketch.zero(), GroupAnswer(spark, sketch, item_type, as_bytes, arrow)

    count = transport.carrier_count(arrow)

    def carried(*columns: Any) -> Any:
        values = transport.restore(*columns[:count], compared=compares_values(empty))
        return answer(empty, values, *columns[count:])

    def bare(*columns: Any) -> Any:
        return answer(empty, *map(transport.bare, columns))

    carried_udf = answer.udf(carried, name)

    def apply(column: ColumnOrName, weight: ColumnOrName | None = None) -> Column:
        check_weighted(empty, weight is not None)
        weights = [] if weight is None else [_without_nulls(as_column(weight))]
        call = carried_udf(*transport.carriers(as_column(column), arrow), *weights)
        label = f"{name}({column})" if isinstance(column, str) else name

        def unwrap(answers: Column) -> Column:
            return (answers[0] if answer.wrapped else answers).alias(label)

        unwrapped = unwrap(call)
        unwrapped.over = lambda window: unwrap(call.over(window))  # type: ignore[method-assign]
        return unwrapped

    # `spark.udf.register` reads these attributes, and SQL then passes the column itself.
    vars(apply).update(vars(answer.udf(bare, name)))
    return apply


def _without_nulls(weight: Column) -> Column:
    """A NULL weight skips its row, but a bare NULL is as if no weight were given."""
    return F.coalesce(weight, F.when(F.typeof(weight) == "void", 1).otherwise(0))


class GroupAnswer:
    """Sketches one group in the worker and gives the answer as Spark wants it."""

    def __init__(
        self, spark: Any, like: Sketch, item_type: T.DataType | str, as_bytes: bool, arrow: bool
    ) -> None:
        template = parse_type(spark, "binary" if as_bytes else like.result_type)
        self.data_type = with_items(template, parse_type(spark, item_type))
        # A grouped pandas UDF may return an array of structs, but not a struct.
        self.wrapped = isinstance(self.data_type, T.StructType) and not arrow
        if self.wrapped:
            self.data_type = T.ArrayType(self.data_type)
        self._as_bytes, self._arrow, self._groups = as_bytes, arrow, 0

    def __call__(self, like: Sketch, *columns: Any) -> Any:
        task = TaskContext.get()
        self._groups += 1  # a UDF is not told the group's key
        sketch = zero_on(like, (task.partitionId() if task else 0, self._groups))
        sketch.add_batch(*columns)
        answer = result(sketch, self._as_bytes)
        return conform([answer] if self.wrapped else answer, self.data_type, self._arrow)

    def udf(self, compute: Callable[..., Any], name: str) -> Any:
        """A grouped aggregate of this type."""

        def over_arrow(*columns: pa.Array, **named: pa.Array) -> Any:
            return compute(*columns, **named)

        def over_pandas(*columns: pd.Series, **named: pd.Series) -> Any:
            return compute(*columns, **named)

        return _udf(over_arrow if self._arrow else over_pandas, self.data_type, name, self._arrow)


def scalar_udf(compute: Callable[..., list[Any]], data_type: T.DataType, name: str) -> Any:
    """`compute` takes whole columns and returns a list of plain objects."""

    def over_arrow(*columns: pa.Array, **named: pa.Array) -> pa.Array:
        return pa.array(compute(*columns, **named), arrow_type(data_type))

    def over_pandas(*columns: pd.Series, **named: pd.Series) -> pd.Series:
        return pd.Series(compute(*columns, **named), dtype=object)

    def over_row(*values: Any, **named: Any) -> Any:
        return compute(*([v] for v in values), **{key: [v] for key, v in named.items()})[0]

    if isinstance(data_type, T.StructType) and not HAS_ARROW_UDF:  # pandas has no NULL struct
        over_row.__name__ = name
        return F.udf(over_row, data_type, useArrow=False)
    return _udf(over_arrow if HAS_ARROW_UDF else over_pandas, data_type, name, HAS_ARROW_UDF)


def _udf(function: Any, data_type: T.DataType, name: str, arrow: bool) -> Any:
    function.__name__ = name
    make: Any = F.arrow_udf if arrow else F.pandas_udf  # type: ignore[attr-defined]
    return make(function, data_type)
