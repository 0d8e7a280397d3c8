"""What a Python object is as a SQL value. The hash and the item codec both start here."""

import datetime as dt
import decimal
import enum
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from sparksketch.errors import InputError

EPOCH = dt.datetime(1970, 1, 1)
EPOCH_UTC = EPOCH.replace(tzinfo=dt.timezone.utc)
_MICROSECOND = dt.timedelta(microseconds=1)
_NANOS_PER = {"W": 604800 * 10**9, "D": 86400 * 10**9, "h": 3600 * 10**9, "m": 60 * 10**9}
_NANOS_PER |= {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}


class Tag(enum.IntEnum):
    """The families of values. These numbers are part of the hash and of the stored format."""

    NULL = 0
    INTEGER = 1
    FLOAT = 2
    DECIMAL = 3
    STRING = 4
    BINARY = 5
    BOOLEAN = 6
    DATE = 7
    INSTANT = 8
    DURATION = 9
    TIME = 10
    INTERVAL = 11
    ARRAY = 12
    STRUCT = 13
    MAP = 14
    # Stored items keep these two apart; the hash takes them as an INSTANT and a DECIMAL.
    LOCAL_INSTANT = 15
    BIG_INTEGER = 16


def classify(value: Any) -> tuple[Tag, Any]:
    """The value's family and its content in plain terms.

    Dates become days, times nanoseconds, instants and durations (microseconds, nanoseconds), and
    intervals (months, days, microseconds, nanoseconds).
    """
    if isinstance(value, str):
        return Tag.STRING, utf8(value)
    if isinstance(value, bool | np.bool_):
        return Tag.BOOLEAN, int(value)
    if isinstance(value, np.datetime64 | np.timedelta64):  # before integers: one derives from them
        return _classify_numpy_time(value)
    if isinstance(value, int | np.integer):
        number = int(value)
        return Tag.INTEGER if -(2**63) <= number < 2**63 else Tag.BIG_INTEGER, number
    if isinstance(value, float | np.floating):
        return Tag.FLOAT, float(value)
    if is_null(value):
        return Tag.NULL, None
    if isinstance(value, bytes | bytearray | memoryview):
        return Tag.BINARY, bytes(value)
    if isinstance(value, decimal.Decimal):
        if value.is_finite():
            return Tag.DECIMAL, value
        return Tag.FLOAT, float("nan") if value.is_nan() else float(value)
    if isinstance(value, dt.datetime):
        return _classify_datetime(value)
    if isinstance(value, dt.date):
        return Tag.DATE, (value - EPOCH.date()).days
    if isinstance(value, dt.timedelta):
        micros = (value.days * 86400 + value.seconds) * 10**6 + value.microseconds
        return Tag.DURATION, (_in_range(micros, value), getattr(value, "nanoseconds", 0))
    if isinstance(value, dt.time) and value.tzinfo is None:
        seconds = (value.hour * 60 + value.minute) * 60 + value.second
        return Tag.TIME, seconds * 10**9 + value.microsecond * 1000
    if isinstance(value, pa.MonthDayNano):
        return Tag.INTERVAL, (value.months, value.days, *divmod(value.nanoseconds, 1000))
    if isinstance(value, tuple):
        return Tag.STRUCT, value
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim):
        return Tag.ARRAY, value
    if isinstance(value, Mapping):
        return Tag.MAP, value
    raise InputError(
        f"cannot hash a value of type {type(value).__name__}; allowed are numbers, strings, bytes, "
        "booleans, dates, times, durations, and lists, tuples and dicts of those"
    )


def is_null(value: Any) -> bool:
    """None, and the missing values of pandas and NumPy that are not NaN."""
    if value is None or value is np.ma.masked:
        return True
    if isinstance(value, np.datetime64 | np.timedelta64):
        return bool(np.isnat(value))
    pandas = sys.modules.get("pandas")
    return pandas is not None and (value is pandas.NA or value is pandas.NaT)


def utf8(text: str) -> bytes:
    """Spark strings may hold bytes that are not UTF-8; Python carries those as surrogates."""
    try:
        return text.encode("utf-8", "surrogateescape")
    except UnicodeEncodeError:
        raise InputError(f"the string {text!r} holds half a surrogate pair") from None


def decimal_parts(value: decimal.Decimal) -> tuple[int, int]:
    """(coefficient, exponent) of a finite decimal, untouched by the context's precision."""
    sign, digits, exponent = value.as_tuple()
    return int(decimal.Decimal((sign, digits, 0))), int(exponent)


def _classify_datetime(value: dt.datetime) -> tuple[Tag, Any]:
    naive = value.utcoffset() is None
    since = dt.datetime.__sub__(value, EPOCH if naive else EPOCH_UTC)  # not pandas' narrower one
    parts = since // _MICROSECOND, getattr(value, "nanosecond", 0)
    return Tag.LOCAL_INSTANT if naive else Tag.INSTANT, parts


def _classify_numpy_time(value: np.datetime64 | np.timedelta64) -> tuple[Tag, Any]:
    if np.isnat(value):
        return Tag.NULL, None
    unit, step = np.datetime_data(value.dtype)
    instant = isinstance(value, np.datetime64)
    if instant and unit in ("Y", "M", "W", "D"):
        return Tag.DATE, int(value.astype("datetime64[D]").astype(np.int64))
    if unit not in _NANOS_PER:
        raise InputError(f"cannot hash a value of type {value.dtype}")
    micros, nanos = divmod(int(value.astype(np.int64)) * step * _NANOS_PER[unit], 1000)
    return Tag.LOCAL_INSTANT if instant else Tag.DURATION, (_in_range(micros, value), nanos)


def _in_range(micros: int, value: object) -> int:
    if not -(2**63) <= micros < 2**63:
        raise InputError(f"{value!r} does not fit 64 bits of microseconds")
    return micros
