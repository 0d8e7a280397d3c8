"""Hypothesis strategies for columns of every type: (Arrow type, Spark type, Python values)."""

import datetime as dt
from decimal import Decimal

import pyarrow as pa
from hypothesis import strategies as st


def _integers(bits):
    return st.integers(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)


def _decimals(precision, scale):
    digits = st.integers(1 - 10**precision, 10**precision - 1)
    rounded = st.builds(lambda n, zeros: int(n / 10**zeros) * 10**zeros, digits, st.integers(0, 30))
    fits = (digits | rounded | st.integers(-9, 9)).filter(lambda n: abs(n) < 10**precision)
    name = f"decimal({precision},{scale})"
    return pa.decimal128(precision, scale), name, fits.map(lambda n: Decimal(f"{n}e-{scale}"))


_EARLY, _LATE = dt.datetime(1600, 1, 1), dt.datetime(9000, 1, 1)
_EDGES = st.sampled_from([-0.0, 2.0**63, -(2.0**63), 2.0**64, 1e19, 2.0**63 + 2048, 3.0])
_NUMBER, _TEXT = (
    (pa.int64(), "bigint", _integers(64)),
    (pa.string(), "string", st.text(max_size=70)),
)

SCALARS = [
    (pa.int8(), "tinyint", _integers(8)),
    (pa.int16(), "smallint", _integers(16)),
    (pa.int32(), "int", _integers(32)),
    _NUMBER,
    (pa.float32(), "float", st.floats(width=32)),
    (pa.float64(), "double", st.floats() | _EDGES),
    _decimals(9, 2),
    _decimals(18, 0),
    _decimals(38, 0),
    _decimals(38, 18),
    _TEXT,
    (pa.binary(), "binary", st.binary(max_size=150)),
    (pa.bool_(), "boolean", st.booleans()),
    (pa.date32(), "date", st.dates(_EARLY.date(), _LATE.date())),
    (
        pa.timestamp("us", "UTC"),
        "timestamp",
        st.datetimes(_EARLY, _LATE, timezones=st.just(dt.timezone.utc)),
    ),
    (pa.timestamp("us"), "timestamp_ntz", st.datetimes(dt.datetime(1970, 1, 1), _LATE)),
    (
        pa.duration("us"),
        "interval day to second",
        st.timedeltas(dt.timedelta(-9999), dt.timedelta(9999)),
    ),
]


def array_of(element):
    return (
        pa.list_(element[0]),
        f"array<{element[1]}>",
        st.lists(st.none() | element[2], max_size=6),
    )


def struct_of(*fields):
    return (
        pa.struct([(f"f{n}", field[0]) for n, field in enumerate(fields)]),
        f"struct<{','.join(f'f{n}:{field[1]}' for n, field in enumerate(fields))}>",
        st.tuples(*(st.none() | field[2] for field in fields)),
    )


def map_of(key, value):
    entries = st.dictionaries(key[2], st.none() | value[2], max_size=4)
    return pa.map_(key[0], value[0]), f"map<{key[1]},{value[1]}>", entries


TYPES = [
    *SCALARS,
    array_of(SCALARS[5]),
    struct_of(*SCALARS[3:8], _TEXT),
    map_of(_TEXT, _NUMBER),
    array_of(struct_of(array_of(_TEXT), map_of(_NUMBER, SCALARS[6]))),
]
TYPE_NAMES = [name for _, name, _ in TYPES]
