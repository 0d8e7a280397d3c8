import datetime as dt
import hashlib
import struct
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sparksketch as sk
from sparksketch.format.item_arrays import encode_rows
from sparksketch.format.item_codec import decode_item, encode_item
from sparksketch.values.batch import python_values, read_batch
from sparksketch.values.hashing import hash_value
from tests.samples import EVERY_TYPE, UTC
from tests.values.examples import TYPE_NAMES, TYPES

NAN = float("nan")
OTHER_NAN = struct.unpack("<d", struct.pack("<Q", 0xFFF8000000000123))[0]


def stored(values):
    return sk.FlajoletMartin().add_batch(values).to_bytes()


def test_the_hash_never_changes():
    hashes = [hash_value(value, seed) for value in EVERY_TYPE for seed in (0, 7, -1)]
    assert hashlib.sha256(repr(hashes).encode()).hexdigest()[:16] == "095c8c14a80d2e3f"


@pytest.mark.parametrize(("arrow_type", "_", "strategy"), TYPES, ids=TYPE_NAMES)
@given(data=st.data(), seed=st.integers(-(2**63), 2**63 - 1))
def test_arrow_objects_and_stored_items_hash_alike(arrow_type, _, strategy, data, seed):
    values = data.draw(st.lists(st.none() | strategy, max_size=8)) * data.draw(
        st.sampled_from([1, 70])
    )
    array = pa.array([None, *values], arrow_type)[1:]  # so that it has an offset
    expected = [hash_value(value, seed) for value in values if value is not None]
    batch = read_batch(array)
    assert batch.hashes(seed).tolist() == expected
    assert [
        hash_value(decode_item(item), seed)
        for item in encode_rows(batch, np.arange(len(batch))).to_pylist()
    ] == expected


def test_items_come_back_in_their_own_type():
    for value in [*EVERY_TYPE, pd.Timestamp("2024-01-01 00:00:00.000000001"), "\udcfe", -0.0]:
        assert repr(decode_item(encode_item(value))) == repr(value)


@pytest.mark.parametrize(
    ("values", "distinct"),
    [
        ([7, 7, None, 8], 2),
        ([None, None], 0),
        ([], 0),
        ([0.0, -0.0], 1),
        ([NAN, OTHER_NAN], 1),
        (np.array([NAN, OTHER_NAN]), 1),
        ([NAN, None, 1.0], 2),
        (pd.Series([NAN, None, 1.0]), 1),
        (pd.Series([NAN, None, pd.NA, pd.NaT, "a"]), 1),
        (pd.Series([2**53, 2**53 + 1, None], dtype="Int64"), 2),
        (pd.Series(["a", 1, None, "a"], dtype="category"), 2),
        (np.ma.array([1, 2, 3], mask=[0, 1, 1]), 1),
        (np.array(["2024-01-01", "NaT"], "datetime64[D]"), 1),
        (["", " ", "a"], 3),
        ([b"\xfe", b"\xff", b""], 3),
        ([1, "1", True] * 20, 3),
        ([2**53 + 1, float(2**53)] * 20, 2),
        ([Decimal("1.5"), Decimal("1.50"), Decimal("0.15")], 2),
        ([(1, None), (None, 1), (None, None), None], 3),
        ([("ab", "c"), ("a", "bc")], 2),
        ([[], [None], [[]], (), {}], 5),
        ([{1: 2, 3: 4}, {3: 4, 1: 2}, {1: 4, 3: 2}], 2),
        (pd.DataFrame({"a": [1, 1, 2], "b": ["x", "x", "x"]}), 2),
    ],
    ids=str,
)
def test_equality_is_that_of_count_distinct(values, distinct):
    assert sk.FlajoletMartin().add_batch(values).finish() == distinct


@pytest.mark.parametrize(
    "column",
    [
        np.array([-1, 2, 3], np.int32),
        np.array([-1, 2, 3], ">i8"),
        np.array([-1, 9, 2, 9, 3])[::2],
        np.array([-1, 2, 3], np.float16),
        np.array([-1, 2, 3], object),
        [np.int8(-1), 2.0, Decimal("3.000")],
        pa.array([-1, 2, None, 3], pa.decimal256(60, 20)),
        pa.chunked_array([[-1], [], [2, 3]], pa.int16()),
        pa.array([-1, 2, 3, 2]).dictionary_encode(),
        pa.RunEndEncodedArray.from_arrays([2, 3, 9], [-1, 2, 3]),
        pd.Series([-1, 2, None, 3]),
        pd.Index([-1, 2, 3]),
        pd.array([-1, 2, 3], "int64[pyarrow]"),
        {-1, 2, 3},
        (n for n in (-1, 2, 3)),
    ],
    ids=lambda column: type(column).__name__,
)
def test_a_whole_number_is_one_value_in_any_type(column):
    assert stored(column) == stored([-1, 2, 3])


def test_whole_numbers_past_int64_are_one_value_too():
    values = [2**63, 10**19]
    for column in np.array(values, np.uint64), np.array(values, float), map(Decimal, values):
        assert stored(column) == stored(values)


def test_every_form_of_string_is_the_same():
    for kind in pa.large_string(), pa.string_view():
        assert stored(pa.array(["a", "bc"] * 50, kind)) == stored(np.array(["a", "bc"]))


def test_instants_ignore_unit_and_zone():
    instant = dt.datetime(2024, 3, 1, 12, tzinfo=UTC)
    columns = [
        [instant.astimezone(dt.timezone(dt.timedelta(hours=5))), instant.replace(tzinfo=None)],
        [pd.Timestamp(instant).tz_convert("Asia/Tokyo"), np.datetime64("2024-03-01T12", "h")],
        pd.Series([instant], dtype="datetime64[ns, UTC]"),
        np.array(["2024-03-01T12"], "datetime64[h]"),
        *(pa.array([instant], pa.timestamp(unit, "Europe/Oslo")) for unit in ("s", "ms", "ns")),
    ]
    assert {stored(column) for column in columns} == {stored([instant])}
    fine = pa.array([-1, 1, 1000], pa.timestamp("ns"))
    assert stored(fine) == stored(python_values(fine))
    assert sk.from_bytes(stored(fine)).finish() == 3


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([1, object()], "type object"),
        ([1j], "type complex"),
        ([{1, 2}], "type set"),
        (["\ud800"] * 20, "surrogate"),
        ("abc", "use add for one value"),
        (7, "use add for one value"),
        (np.zeros((2, 2)), "one dimension"),
        (pa.UnionArray.from_sparse(pa.array([0], pa.int8()), [pa.array([1])]), "union"),
    ],
)
def test_what_cannot_be_hashed_is_refused_by_name(values, cause):
    with pytest.raises(sk.InputError, match=cause):
        stored(values)
