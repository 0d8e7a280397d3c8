"""Sketches as vectorised UDFs, and undoing what the way through pandas does to values."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksketch.errors import InputError
from sparksketch.sketch import Sketch, check_sketch, check_weighted, zero_on
from sparksketch.spark.columns import (
    ColumnOrName,
    as_column,
    check_type,
    conform,
    parse_type,
    with_collation,
    with_items,
)
from sparksketch.spark.shipping import ship
from sparksketch.stored import result

#: From Spark 4.1 a UDF can take Arrow arrays, which lose nothing.
HAS_ARROW_UDF = hasattr(F, "arrow_udf")

_UTC = ("UTC", "Etc/UTC", "GMT", "Z", "+00:00")
_EXACT_TIMESTAMPS = {"timestampFormat": "yyyy-MM-dd'T'HH:mm:ss.SSSSSSXXXXX"}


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

    def hinted(column: Any, *rest: Any) -> Any:
        return answer(empty, restore(column, *rest[:3]), *rest[3:])

    def bare(column: Any, *weights: Any) -> Any:
        return answer(empty, unhinted(column), *map(unhinted, weights))

    hinted_udf = grouped_udf(hinted, answer.data_type, name, arrow)

    def apply(column: ColumnOrName, weight: ColumnOrName | None = None) -> Column:
        check_weighted(empty, weight is not None)
        weights = [] if weight is None else [F.coalesce(as_column(weight), F.lit(0))]
        call = hinted_udf(as_column(column), *hints(as_column(column)), *weights)
        label = f"{name}({column})" if isinstance(column, str) else name

        def unwrap(answers: Column) -> Column:
            return (answers[0] if answer.wrapped else answers).alias(label)

        unwrapped = unwrap(call)
        unwrapped.over = lambda window: unwrap(call.over(window))  # type: ignore[method-assign]
        return unwrapped

    # `spark.udf.register` reads these attributes, and SQL then calls the function without hints.
    vars(apply).update(vars(grouped_udf(bare, answer.data_type, name, arrow)))
    return apply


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
        self._as_bytes, self._groups = as_bytes, 0

    def __call__(self, like: Sketch, *columns: Any) -> Any:
        task = TaskContext.get()
        self._groups += 1
        sketch = zero_on(like, (task.partitionId() if task else 0, self._groups))
        sketch.add_batch(*columns)
        answer = result(sketch, self._as_bytes)
        return conform([answer] if self.wrapped else answer, self.data_type)


def grouped_udf(compute: Callable[..., Any], data_type: T.DataType, name: str, arrow: bool) -> Any:
    def over_arrow(*columns: pa.Array, **named: pa.Array) -> Any:
        return compute(*columns, **named)

    def over_pandas(*columns: pd.Series, **named: pd.Series) -> Any:
        return compute(*columns, **named)

    return _udf(over_arrow if arrow else over_pandas, data_type, name, arrow)


def scalar_udf(compute: Callable[..., list[Any]], data_type: T.DataType, name: str) -> Any:
    """`compute` takes whole columns and returns a list of plain objects."""

    def over_arrow(*columns: pa.Array, **named: pa.Array) -> pa.Array:
        from pyspark.sql.pandas.types import to_arrow_type

        arrow_type = to_arrow_type(data_type, timezone="UTC")  # type: ignore[call-arg]
        return pa.array(compute(*columns, **named), arrow_type)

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


def hints(column: Column) -> list[Column]:
    """Three columns that carry what a UDF is not told, or what pandas loses.

    pandas turns a BIGINT beside a NULL into a float, a NULL double into NaN, and an instant into
    local time. The column's type is not known yet, so each expression must suit any type.
    """
    kind = F.typeof(column)
    as_json = F.to_json(F.struct(column.alias("v")), _EXACT_TIMESTAMPS)
    instant = F.from_json(as_json, "v timestamp", _EXACT_TIMESTAMPS)["v"]
    exact = F.when(kind == "bigint", column.cast("string").cast("bigint"))
    exact = exact.when(kind == "timestamp", F.unix_micros(instant))
    return [
        F.concat_ws("|", F.current_timezone(), kind),
        column.isNull(),
        F.coalesce(exact, F.lit(0)),
    ]


def restore(column: Any, about: Any, nulls: Any, exact: Any) -> Any:
    """The column's own values, from what the UDF was given and the three `hints`."""
    if len(column) == 0:
        return []
    zone, _, kind = str(next(iter(about))).partition("|")
    check_type(kind)
    if isinstance(column, pa.Array | pa.ChunkedArray):
        return with_collation(column, kind)
    missing = nulls.to_numpy(bool)
    if kind in ("bigint", "timestamp"):
        numbers = pa.array(exact.to_numpy(np.int64), mask=missing)
        return numbers if kind == "bigint" else numbers.cast(pa.timestamp("us", "UTC"))
    if kind in ("double", "float"):
        return pa.array(column.to_numpy(np.float64, na_value=np.nan), mask=missing)
    if kind in ("int", "smallint", "tinyint"):
        return pa.array(column, pa.int64(), from_pandas=True)
    if kind.startswith("string"):
        return with_collation(pa.array(column, pa.string(), from_pandas=True), kind)
    if not kind.startswith(("struct<", "array<", "map<")):
        return column
    if zone not in _UTC and any(f"timestamp{end}" in kind for end in ",>"):
        raise InputError(
            f"pandas moves the instants inside a {kind} to local time; use "
            "sparksketch.spark.aggregate, or set spark.sql.session.timeZone to UTC"
        )
    rows = column.to_dict("records") if isinstance(column, pd.DataFrame) else column
    return [None if gone else _nested(row, kind) for row, gone in zip(rows, missing, strict=True)]


def _nested(value: Any, kind: str) -> Any:
    """pandas holds structs as dicts and arrays as NumPy arrays, with NaN for a NULL number."""
    if isinstance(value, dict):
        if "map<" in kind and "struct<" in kind:
            raise InputError(f"pandas confuses the maps and structs in a {kind}; use aggregate")
        if "map<" in kind:
            return {key: _nested(part, kind) for key, part in value.items()}
        return tuple(_nested(part, kind) for part in value.values())
    if isinstance(value, list | np.ndarray):
        return [_nested(part, kind) for part in value]
    if isinstance(value, float | np.floating):
        if "bigint" in kind and 2**53 <= abs(float(value)) <= 2**63:
            raise _rounded()
        return None if np.isnan(value) else value
    return value


def unhinted(column: Any) -> Any:
    """A column that SQL passed alone. Refuses a BIGINT that pandas may have rounded."""
    if isinstance(column, pd.Series) and column.dtype == np.float64 and column.hasnans:
        sizes = column.dropna().abs()
        if 2**53 <= sizes.max() <= 2**63 and (sizes % 1 == 0).all():
            raise _rounded()
    if isinstance(column, pd.Series) and column.dtype == object:
        present = itertools.dropwhile(lambda value: value is None, column)
        if isinstance(next(present, None), dict | list | np.ndarray):
            return [_nested(value, "") for value in column]
    return column


def _rounded() -> InputError:
    return InputError(
        "pandas rounds a BIGINT beyond 2^53 that stands beside a NULL; cast it to DECIMAL(20), "
        "or use sparksketch.spark.aggregate"
    )
