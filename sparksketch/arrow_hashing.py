"""The canonical hash of every value in an Arrow array, without a Python loop over rows."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from sparksketch.errors import InputError
from sparksketch.hashing import NAN_BITS, hash_part
from sparksketch.scalars import Tag
from sparksketch.xxh64 import hash_slices, hash_words

Keys = tuple[int, ...]
_MICROS_PER = {"s": 10**6, "ms": 10**3, "us": 1}
_MILLIS_PER_DAY = 86_400_000


def plain(array: pa.Array) -> pa.Array:
    """The same values without dictionary, run-end, view or extension encoding on top."""
    kind = array.type
    if isinstance(kind, pa.BaseExtensionType):
        return plain(array.storage)
    if types.is_dictionary(kind):
        return plain(array.dictionary).take(array.indices)
    if types.is_run_end_encoded(kind):
        return plain(pc.run_end_decode(array))
    if types.is_string_view(kind):
        return array.cast(pa.large_string())
    if types.is_binary_view(kind) or types.is_fixed_size_binary(kind):
        return array.cast(pa.large_binary())
    return array


def is_list(kind: pa.DataType) -> bool:
    """Any layout of list, or a map, which is a list of entries."""
    return types.is_nested(kind) and not types.is_struct(kind) and not types.is_union(kind)


def list_parts(array: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """The elements of a list or map array, and each row's offsets into them. NULL is empty."""
    if types.is_map(array.type):
        offsets = array.offsets.to_numpy().astype(np.int64)
        return array.values[offsets[0] : offsets[-1]], offsets - offsets[0]
    lengths = pc.list_value_length(array).fill_null(0).to_numpy()
    return array.flatten(), np.concatenate(([0], np.cumsum(lengths, dtype=np.int64)))


def hash_array(array: pa.Array, keys: Keys) -> np.ndarray:
    """One uint64 a row. NULL gets the hash that it has inside a struct or a list."""
    array = plain(array)
    if array.null_count == 0 and len(array):
        return _hash_present(array, keys)
    hashes = np.full(len(array), hash_part(None, keys), np.uint64)
    if array.null_count < len(array):
        present = array.is_valid()
        hashes[present.to_numpy(zero_copy_only=False)] = _hash_present(array.filter(present), keys)
    return hashes


def _hash_present(array: pa.Array, keys: Keys) -> np.ndarray:
    kind = array.type
    if types.is_integer(kind):
        return _hash_integers(array, keys)
    if types.is_string(kind) or types.is_large_string(kind):
        return _hash_bytes(array, keys[Tag.STRING])
    if types.is_binary(kind) or types.is_large_binary(kind):
        return _hash_bytes(array, keys[Tag.BINARY])
    if types.is_floating(kind):
        return _hash_floats(array, keys)
    if types.is_decimal(kind):
        return _hash_decimals(array, keys)
    if types.is_boolean(kind):
        flags = array.to_numpy(zero_copy_only=False)
        return hash_words([flags.astype(np.int64)], keys[Tag.BOOLEAN])
    if types.is_temporal(kind):
        return _hash_temporal(array, keys)
    if types.is_struct(kind):
        if kind.num_fields == 0:
            return np.full(len(array), hash_part((), keys), np.uint64)
        return hash_words([hash_array(field, keys) for field in array.flatten()], keys[Tag.STRUCT])
    if is_list(kind):
        elements, offsets = list_parts(array)
        parts, tag = hash_array(elements, keys), Tag.ARRAY
        if types.is_map(kind):
            rows = np.repeat(np.arange(len(array)), np.diff(offsets))
            parts, tag = parts[np.lexsort((parts, rows))], Tag.MAP
        return hash_slices(parts.view(np.uint8), 8 * offsets, keys[tag])
    raise InputError(f"cannot hash a value of type {kind}")


def _fixed_width(array: pa.Array, dtype: np.dtype | str, per_row: int = 1) -> np.ndarray:
    start = array.offset * per_row
    return np.frombuffer(array.buffers()[1], dtype, start + len(array) * per_row)[start:]


def _hash_bytes(array: pa.Array, key: int) -> np.ndarray:
    _, offset_buffer, data = array.buffers()
    width = np.int32 if array.type in (pa.string(), pa.binary()) else np.int64
    offsets = np.frombuffer(offset_buffer, width, array.offset + len(array) + 1)[array.offset :]
    return hash_slices(np.frombuffer(data or b"", np.uint8), offsets, key)


def _hash_integers(array: pa.Array, keys: Keys) -> np.ndarray:
    values = array.to_numpy()
    words = values.astype(np.int64, copy=False)
    hashes = hash_words([words], keys[Tag.INTEGER])
    if values.dtype == np.uint64 and (beyond := words < 0).any():
        hashes[beyond] = _hash_large(values[beyond], keys)
    return hashes


def _hash_large(values: np.ndarray, keys: Keys) -> np.ndarray:
    """Whole numbers from 2^63 to 2^64, which hash as decimals."""
    coefficients, exponents = _strip_zeros(values, 0)
    words = coefficients.view(np.int64)
    short = hash_words([exponents, words], keys[Tag.DECIMAL])
    long = hash_words([exponents, words, np.zeros_like(words)], keys[Tag.DECIMAL])
    return np.where(words < 0, long, short)


def _hash_floats(array: pa.Array, keys: Keys) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # signalling NaNs
        values = _fixed_width(array, f"f{array.type.byte_width}").astype(np.float64)
        whole = (values == np.floor(values)) & (values >= -(2.0**63)) & (values < 2.0**64)
    hashes = hash_words(
        [np.where(np.isnan(values), NAN_BITS, values.view(np.int64))], keys[Tag.FLOAT]
    )
    if whole.any():
        small, large = whole & (values < 2.0**63), whole & (values >= 2.0**63)
        hashes[small] = hash_words([values[small].astype(np.int64)], keys[Tag.INTEGER])
        if large.any():
            hashes[large] = _hash_large(values[large].astype(np.uint64), keys)
    return hashes


def _hash_decimals(array: pa.Array, keys: Keys) -> np.ndarray:
    if array.type.byte_width < 16:
        array = array.cast(pa.decimal128(38, array.type.scale))
    per_row = array.type.byte_width // 8
    words = _fixed_width(array, "<i8", per_row).reshape(-1, per_row)
    unscaled = words[:, 0]
    fits = (words[:, 1:] == (unscaled >> 63)[:, None]).all(axis=1) & (array.type.scale >= 0)
    coefficients, exponents = _strip_zeros(unscaled, -array.type.scale)
    whole = (exponents >= 0) | (coefficients == 0)
    hashes = hash_words([exponents, coefficients], keys[Tag.DECIMAL])
    integers = coefficients[whole] * 10 ** np.maximum(exponents[whole], 0)
    hashes[whole] = hash_words([integers], keys[Tag.INTEGER])
    if not fits.all():  # over 18 digits: NumPy has no arithmetic for these
        hashes[~fits] = [hash_part(value, keys) for value in array.filter(~fits).to_pylist()]
    return hashes


def _strip_zeros(values: np.ndarray, exponent: int) -> tuple[np.ndarray, np.ndarray]:
    coefficients, exponents = values.copy(), np.full(len(values), exponent, np.int64)
    ten, rows = values.dtype.type(10), np.flatnonzero(values)
    while len(rows := rows[coefficients[rows] % ten == 0]):
        coefficients[rows] //= ten
        exponents[rows] += 1
    return coefficients, exponents


def _hash_temporal(array: pa.Array, keys: Keys) -> np.ndarray:
    kind = array.type
    if kind == pa.month_day_nano_interval():
        fields = _fixed_width(array, np.dtype("<i4,<i4,<i8"))
        months, days, nanos = (fields[name].astype(np.int64) for name in ("f0", "f1", "f2"))
        return hash_words([months, days, *np.divmod(nanos, 1000)], keys[Tag.INTERVAL])
    ticks = _fixed_width(array, f"<i{kind.byte_width}").astype(np.int64, copy=False)
    if types.is_date(kind):
        days = ticks // _MILLIS_PER_DAY if types.is_date64(kind) else ticks
        return hash_words([days], keys[Tag.DATE])
    if types.is_time(kind):
        nanos = ticks if kind.unit == "ns" else ticks * (_MICROS_PER[kind.unit] * 1000)
        return hash_words([nanos], keys[Tag.TIME])
    key = keys[Tag.INSTANT if types.is_timestamp(kind) else Tag.DURATION]
    if kind.unit != "ns":
        return hash_words([ticks * _MICROS_PER[kind.unit]], key)
    micros, nanos = np.divmod(ticks, 1000)
    hashes = hash_words([micros], key)
    if (fine := nanos != 0).any():
        hashes[fine] = hash_words([micros[fine], nanos[fine]], key)
    return hashes
