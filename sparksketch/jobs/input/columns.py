"""From the names that users type to columns. A name is never read as SQL."""

from collections.abc import Iterable

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksketch.errors import InputError
from sparksketch.jobs.text import suggestion


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def find_columns(frame: DataFrame, typed: Iterable[str]) -> dict[str, Column]:
    """By their own names. A word that is no column's name may be several, joined by commas."""
    found = {}
    for word in typed:
        for name in [word] if _path(frame.schema, word) else map(str.strip, word.split(",")):
            real_name, column = find_column(frame, name)
            found[real_name] = column
    return found


def find_column(frame: DataFrame, name: str) -> tuple[str, Column]:
    """Ignoring case, and with dots for the fields of a struct where no column has that name."""
    if path := _path(frame.schema, name):
        return ".".join(path), F.col(".".join(map(quoted, path)))
    known = ", ".join(frame.columns[:12]) + (", ..." if len(frame.columns) > 12 else "")
    raise InputError(
        f"there is no column {name!r}{suggestion(name, frame.columns) or f'; there are {known}'}"
    )


def _path(schema: T.DataType, name: str) -> list[str] | None:
    if not isinstance(schema, T.StructType):
        return None
    for field in sorted(schema, key=lambda field: field.name != name):
        if field.name.lower() == name.lower():
            return [field.name]
    for field in schema:
        inside = name.lower().startswith(field.name.lower() + ".")
        if inside and (rest := _path(field.dataType, name[len(field.name) + 1 :])):
            return [field.name, *rest]
    return None


def hashable(column: str, data_type: T.DataType) -> str:
    """SQL for the column, as text if it is of a type that has no equality."""
    return f"CAST({column} AS STRING)" if _lacks_equality(data_type) else column


def _lacks_equality(data_type: T.DataType) -> bool:
    if isinstance(data_type, T.StructType):
        return any(_lacks_equality(field.dataType) for field in data_type)
    if isinstance(data_type, T.ArrayType):
        return _lacks_equality(data_type.elementType)
    if isinstance(data_type, T.MapType):
        return _lacks_equality(data_type.valueType)
    return type(data_type).__name__ in ("VariantType", "GeometryType", "GeographyType")
