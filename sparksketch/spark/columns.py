"""Spark's types on the way to a Python worker and back."""

import functools
import re
from typing import Any

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksketch.batch import Collated
from sparksketch.errors import InputError
from sparksketch.items import as_text

ColumnOrName = Column | str


def as_column(column: ColumnOrName) -> Any:
    return F.col(column) if isinstance(column, str) else column


def parse_type(spark: Any, data_type: T.DataType | str) -> T.DataType:
    if isinstance(data_type, T.DataType):
        return data_type
    known = vars(spark).setdefault("_sparksketch_types", {})  # each costs a call to the server
    if data_type not in known:
        known[data_type] = spark.range(0).select(F.lit(None).cast(data_type)).schema[0].dataType
    return known[data_type]


def with_items(template: T.DataType, item: T.DataType) -> T.DataType:
    """A sketch's `result_type` with the items' type in place of `void`."""
    if isinstance(template, T.ArrayType):
        return T.ArrayType(with_items(template.elementType, item))
    if isinstance(template, T.MapType):
        return T.MapType(with_items(template.keyType, item), with_items(template.valueType, item))
    if isinstance(template, T.StructType):
        return T.StructType([T.StructField(f.name, with_items(f.dataType, item)) for f in template])
    return item if isinstance(template, T.NullType) else template


def conform(value: Any, data_type: T.DataType) -> Any:
    """An answer as plain objects that Spark takes for this type. Any item can become a string."""
    if value is None:
        return None
    if isinstance(data_type, T.StringType):
        return as_text(value)
    if isinstance(data_type, T.ArrayType):
        return [conform(element, data_type.elementType) for element in value]
    if isinstance(data_type, T.MapType):
        key_type, value_type = data_type.keyType, data_type.valueType
        return {conform(k, key_type): conform(v, value_type) for k, v in value.items()}
    if isinstance(data_type, T.StructType):
        parts = [value[name] for name in data_type.names] if isinstance(value, dict) else value
        return {f.name: conform(part, f.dataType) for f, part in zip(data_type, parts, strict=True)}
    if isinstance(data_type, T.DoubleType | T.FloatType):
        return float(value)
    return value


def check_type(type_name: str) -> None:
    """Refuse, by the name that `typeof` gives, what Python cannot compare as Spark does."""
    if found := re.search(r"(?:^|[<,:])(variant|geometry|geography)(?:[>,(]|$)", type_name):
        raise InputError(f"cannot hash a value of type {found[1].upper()}; cast it first")
    for collation in re.findall(r" collate ([\w.]+)", type_name):
        nested = not type_name.startswith("string") and collation != "UTF8_BINARY"
        if nested or not collation.startswith("UTF8_"):
            raise InputError(
                f"the Python engines cannot compare values of type {type_name}; use a native SQL "
                "function, or a plain string column with a UTF8_* collation"
            )


def with_collation(values: Any, type_name: str) -> Any:
    """The values as `add_batch` must see them, for a column whose `typeof` is `type_name`."""
    if not type_name.startswith("string collate") or type_name.endswith("UTF8_BINARY"):
        return values
    lower, trim = "LCASE" in type_name, "RTRIM" in type_name
    return Collated(values, functools.partial(_fold, lower=lower, trim=trim))


def _fold(text: str, lower: bool, trim: bool) -> str:
    text = text.rstrip(" ") if trim else text
    return text.lower().replace("\u03c2", "\u03c3") if lower else text  # one sigma, as in Spark
