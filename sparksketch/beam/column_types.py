"""Stops `Aggregate` where its tables give one column types that do not merge.

Workers hash their tables apart, so the types travel in a branch of their own. The messages that a
runner keeps in its state are unchanged by it.
"""

import functools
import sys
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import pyarrow as pa

from sparksketch.errors import InputError
from sparksketch.values.foreign import is_instance
from sparksketch.values.merging_types import merge_types
from sparksketch.values.value_types import NULL, ValueType, value_type

#: The types of pandas columns of Python objects, by pandas' name for what they hold.
_INFERRED = {"string": "string", "bytes": "binary", "integer": "bigint", "floating": "double"}
_INFERRED |= {"decimal": "decimal(38,18)", "boolean": "boolean"}

_of_arrow = functools.lru_cache(maxsize=256)(value_type)


class CheckTypes(beam.PTransform):
    """Merges what `types_in` gave for each column and window, or fails with the reason why not."""

    def expand(self, types: beam.PCollection) -> beam.PCollection:
        named = beam.Map(lambda found: (found[0], found)).with_output_types(tuple[str, Any])
        return types | "ByColumn" >> named | "Merge" >> beam.CombinePerKey(_MergeTypes())


class _MergeTypes(beam.CombineFn):
    """Its inputs and its accumulator are a column's name and its type."""

    def create_accumulator(self) -> tuple[str, ValueType]:
        return "", NULL

    def add_input(self, known: tuple[str, Any], found: tuple[str, Any]) -> tuple[str, ValueType]:
        name, (merged, refusal) = known[0] or found[0], merge_types(known[1], found[1])
        if merged is None:
            raise InputError(
                f"the column {name!r} is of type {known[1]} in one table and {found[1]} in another, "
                f"which do not merge, since {refusal}; cast the tables to one schema before Aggregate"
            )
        return name, merged

    def merge_accumulators(self, accumulators: Iterable[Any]) -> tuple[str, ValueType]:
        return self.add_inputs(self.create_accumulator(), accumulators)

    def extract_output(self, known: tuple[str, ValueType]) -> str:
        return str(known[1])


def types_in(element: Any, names: Iterable[str]) -> Iterator[tuple[str, ValueType]]:
    """The types of a table's columns. A column of NULLs is left out, since writers give it any type."""
    if isinstance(element, pa.Table | pa.RecordBatch):
        for name in names:
            if len(at := element.schema.get_all_field_indices(name)) == 1:
                column = element.column(at[0])
                if column.null_count < len(column):
                    yield name, _of_arrow(column.type)
    elif is_instance(element, "pandas", "DataFrame"):
        for name in names:
            column = element.get(name)
            if column is not None and column.ndim == 1 and _has_values(column):
                yield name, _of_pandas(column)


def _has_values(column: Any) -> bool:
    return bool(column.iloc[:1].count() or column.count())


def _of_pandas(column: Any) -> ValueType:
    """Objects of several classes, and any that Arrow has no type for, have no say."""
    pandas = sys.modules["pandas"]
    if isinstance(column.dtype, pandas.CategoricalDtype):
        column = column.cat.categories.to_series()
    if column.dtype == object:
        return ValueType(_INFERRED.get(pandas.api.types.infer_dtype(column), NULL.name))
    try:
        return _of_arrow(pa.array(column.iloc[:0]).type)
    except (pa.ArrowException, TypeError):
        return NULL
