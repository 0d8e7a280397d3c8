"""Whatever is passed to `add_batch`, as one shape: non-NULL values and their weights."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import compress, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import types

from sparksketch.arrow_hashing import hash_array, is_list, list_parts, plain
from sparksketch.errors import InputError
from sparksketch.hashing import family_keys, hash_value
from sparksketch.items import as_key, encode_item
from sparksketch.scalars import is_null

Values = Any  # a pyarrow Array, or a list where the values have no one Arrow type

# Few enough rows for the hash's working arrays to stay in the L2 cache.
_CHUNK_ROWS = 2**16
_FEW_ROWS = 16
_ARROW_TYPE_OF = {int: pa.int64(), float: pa.float64(), str: pa.large_string()}


@dataclass(frozen=True)
class Collated:
    """Strings that are equal when `fold` makes them so. Items keep their own spelling."""

    strings: pa.Array
    fold: Callable[[str], str]


@dataclass(frozen=True)
class Batch:
    values: Values
    weights: np.ndarray | None = None
    fold: Callable[[str], str] | None = None

    def __len__(self) -> int:
        return len(self.values)

    def keep(self, rows: np.ndarray) -> "Batch":
        """The rows where the boolean mask is set."""
        if isinstance(self.values, list):
            values = list(compress(self.values, rows.tolist()))
        else:
            values = self.values.filter(rows)
        return Batch(values, None if self.weights is None else self.weights[rows], self.fold)

    def hash_chunks(self, seed: int) -> Iterator[np.ndarray]:
        """The hashes, a piece at a time. Any error comes before the first piece."""
        values = self.values
        if self.fold:
            encoded = values.dictionary_encode()
            folded = [self.fold(text) for text in encoded.dictionary.to_pylist()]
            values = pa.array(folded, pa.large_string()).take(encoded.indices)
        if not isinstance(values, list):
            if len(values) > _FEW_ROWS or values.type not in (pa.int64(), pa.string()):
                for start in range(0, len(values), _CHUNK_ROWS):
                    yield hash_array(values.slice(start, _CHUNK_ROWS), family_keys(seed))
                return
            values = python_values(values)
        if values:
            yield np.array([hash_value(value, seed) for value in values], np.uint64)

    def hashes(self, seed: int) -> np.ndarray:
        hashes, at = np.empty(len(self), np.uint64), 0
        for chunk in self.hash_chunks(seed):
            hashes[at : at + len(chunk)] = chunk
            at += len(chunk)
        return hashes

    def items(self, rows: np.ndarray) -> list[bytes]:
        """The values at these row numbers, encoded for storage."""
        if isinstance(self.values, list):
            return [encode_item(self.values[row]) for row in rows.tolist()]
        return [encode_item(value) for value in python_values(self.values.take(rows))]


def read_batch(values: Any, weights: Any = None, *, fractional: bool = False) -> Batch:
    """Drop the rows whose value is NULL or whose weight is NULL or zero.

    Weights come out as int64, or as float64 where they may be `fractional`.
    """
    fold = None
    if isinstance(values, Collated):
        values, fold = values.strings, values.fold
    column = read_column(values)
    present = _present(column)
    numbers = None
    if weights is not None:
        numbers = _read_weights(weights, fractional)
        if len(numbers) != len(column):
            raise InputError(f"there are {len(column)} values but {len(numbers)} weights")
        present = numbers != 0 if present is None else present & (numbers != 0)
    batch = Batch(column, numbers, fold)
    return batch if present is None or present.all() else batch.keep(present)


def read_column(values: Any) -> Values:
    """An Arrow array where that is lossless, else a list. NULLs stay in place."""
    if isinstance(values, pa.Array):
        return plain(values)
    if isinstance(values, pa.ChunkedArray):
        return _from_chunks(values)
    if isinstance(values, pa.Table | pa.RecordBatch):
        return _as_struct(values.columns)
    if isinstance(values, np.ndarray):
        return _from_numpy(values)
    if pandas := sys.modules.get("pandas"):
        if isinstance(values, pandas.DataFrame):
            return _as_struct([column for _, column in values.items()])
        if isinstance(values, pandas.Series | pandas.Index | pandas.api.extensions.ExtensionArray):
            return _from_pandas(values, pandas)
    if isinstance(values, str | bytes | bytearray | Mapping) or not isinstance(values, Iterable):
        raise InputError(
            f"add_batch takes an array or an iterable of values, not a {type(values).__name__}; "
            "use add for one value"
        )
    return _from_objects(values if isinstance(values, list) else list(values))


def python_values(column: Values) -> list[Any]:
    """Python objects that hash as the column's values do: structs are tuples, maps are dicts."""
    if isinstance(column, list):
        return column
    array = plain(column)
    rows: list[Any]
    if types.is_struct(array.type):
        fields = [python_values(field) for field in array.flatten()]
        rows = list(zip(*fields, strict=True)) if fields else [()] * len(array)
    elif is_list(array.type):
        elements, offsets = list_parts(array)
        flat = python_values(elements)
        rows = [flat[start:end] for start, end in pairwise(offsets.tolist())]
        if types.is_map(array.type):
            rows = [{as_key(key): value for key, value in row} for row in rows]
    else:
        return _flat_values(array)
    present = array.is_valid().to_pylist()
    return [row if ok else None for row, ok in zip(rows, present, strict=True)]


def _flat_values(array: pa.Array) -> list[Any]:
    try:
        return array.to_pylist()
    except UnicodeDecodeError:
        raw = array.cast(pa.large_binary()).to_pylist()
        return [None if text is None else text.decode("utf-8", "surrogateescape") for text in raw]
    except (OverflowError, ValueError) as error:
        raise InputError(f"a value of type {array.type} has no Python form: {error}") from None


def _from_chunks(chunked: pa.ChunkedArray) -> Values:
    chunks = [plain(chunk) for chunk in chunked.chunks]
    if len(chunks) < 2:
        return chunks[0] if chunks else []
    wider = {pa.string(): pa.large_string(), pa.binary(): pa.large_binary()}.get(chunks[0].type)
    return pa.concat_arrays([chunk.cast(wider) for chunk in chunks] if wider else chunks)


def _as_struct(fields: list[Any]) -> Values:
    columns = [read_column(field) for field in fields]
    if columns and all(isinstance(column, pa.Array) for column in columns):
        return pa.StructArray.from_arrays(columns, [str(n) for n in range(len(columns))])
    return list(zip(*map(python_values, columns), strict=True))


def _from_numpy(values: np.ndarray) -> Values:
    if values.ndim != 1:
        raise InputError(f"add_batch takes an array of one dimension, not of shape {values.shape}")
    if values.dtype.kind in "biufmM":
        try:
            return pa.array(values.astype(values.dtype.newbyteorder("="), copy=False))
        except pa.ArrowException:
            return list(values)
    return _from_objects(values.tolist())


def _from_pandas(values: Any, pandas: Any) -> Values:
    if values.dtype != object:
        try:
            return read_column(pa.array(values, from_pandas=True))
        except (pa.ArrowException, UnicodeError):
            pass  # such as categories of mixed types
    missing = pandas.isna(values).tolist()
    return _from_objects([None if gone else v for v, gone in zip(values, missing, strict=True)])


def _from_objects(values: list[Any]) -> Values:
    """Arrow's own inference would read `[1, 1.5]` or `[True, 1]` as one type, so it is not used."""
    classes = set(map(type, values)) - {type(None)}
    if len(values) > _FEW_ROWS and len(classes) == 1 and (kind := _ARROW_TYPE_OF.get(*classes)):
        try:
            return pa.array(values, kind)
        except (OverflowError, UnicodeError, pa.ArrowException):
            pass
    return values


def _present(column: Values) -> np.ndarray | None:
    """Which rows are not NULL; None when all are."""
    if isinstance(column, list):
        return np.array([not is_null(value) for value in column], bool)
    return column.is_valid().to_numpy(zero_copy_only=False) if column.null_count else None


def _read_weights(weights: Any, fractional: bool) -> np.ndarray:
    column = read_column(weights)
    if isinstance(column, list):
        numbers = [read_weight(weight, fractional=fractional) for weight in column]
        return np.array(numbers, np.float64 if fractional else np.int64)
    kind = column.type
    if not (types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind)):  # noqa: SIM102
        if not types.is_null(kind):
            raise InputError(f"weights must be numbers, not {kind}")
    try:
        cast = column.cast(pa.float64(), safe=False) if fractional else column.cast(pa.int64())
    except pa.ArrowException as error:
        raise InputError(f"weights must be whole numbers within 64 bits: {error}") from None
    array = cast.fill_null(0).to_numpy()
    if fractional and not np.isfinite(array).all():
        raise InputError("weights must be finite numbers")
    return array


def read_weight(weight: Any, *, fractional: bool = False) -> Any:
    """One weight as an int, or as a float where it may be `fractional`. NULL is zero."""
    if type(weight) is int and not fractional and -(2**63) <= weight < 2**63:
        return weight
    if is_null(weight):
        return 0
    if not isinstance(weight, bool | np.bool_ | str | bytes):
        try:
            if fractional and np.isfinite(float(weight)):
                return float(weight)
            if int(weight) == weight and -(2**63) <= weight < 2**63:
                return int(weight)
        except (ArithmeticError, TypeError, ValueError):
            pass
    allowed = "a finite number" if fractional else "a whole number within 64 bits"
    raise InputError(f"a weight must be {allowed}, not {weight!r}")
