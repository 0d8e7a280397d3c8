"""Any values, in any layout of Arrow, NumPy, pandas or Polars, give the bytes of the plain list."""

import dataclasses
import datetime as dt
import tracemalloc
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparksketch as sk
from sparksketch.values import columns
from tests.draws import draws
from tests.samples import UTC
from tests.values.examples import SCALARS, array_of, map_of, struct_of

NANOSECONDS = (
    pa.timestamp("ns"),
    "",
    st.integers(-(2**62), 2**62).map(pd.Timestamp),
)
KEYS = st.sampled_from([SCALARS[3], SCALARS[10], SCALARS[13]])
kinds = st.recursive(
    st.sampled_from([*SCALARS, NANOSECONDS]),
    lambda inner: (
        inner.map(array_of)
        | st.lists(inner, min_size=1, max_size=3).map(lambda fields: struct_of(*fields))
        | st.builds(map_of, KEYS, inner)
    ),
    max_leaves=3,
)


def stored(values, weights=None):
    """One sketch that hashes, one that keeps items, and one that depends on the order of rows."""
    sketches = sk.MisraGries(), sk.Reservoir(5, seed=1)
    distinct = sk.FlajoletMartin().add_batch(values).to_bytes()
    return [distinct, *(sketch.add_batch(values, weights).to_bytes() for sketch in sketches)]


def check_forms(forms, values):
    expected = stored(values)
    for form in forms:
        assert stored(form) == expected, type(form)


def one_by_one(values):
    sketches = sk.FlajoletMartin(), sk.MisraGries(), sk.Reservoir(5, seed=1)
    for value in values:
        for sketch in sketches:
            sketch.add(value)
    return [sketch.to_bytes() for sketch in sketches]


@st.composite
def values_of(draw, kind):
    """With repeats and NULLs, and both above and below the length at which code paths change."""
    pool = [None, *draw(st.lists(kind[2], min_size=1, max_size=4))]
    return draw(st.lists(st.sampled_from(pool), max_size=7)) * draw(st.sampled_from([1, 12]))


def laid_out(values, kind, chance):
    """An Arrow array of these values, with a layout picked at random at every level."""
    before, after = (values[: chance.randrange(3)] for _ in range(2))
    padded = before + values + after
    match chance.randrange(6):
        case 0:
            entries = [None, *padded[::-1], *padded[:1]]  # one is NULL, and one is never used
            codes = [None if v is None and n % 2 else len(padded) - n for n, v in enumerate(padded)]
            index = chance.choice([pa.int16(), pa.uint16(), pa.int32(), pa.uint64()])
            array = pa.DictionaryArray.from_arrays(
                pa.array(codes, index), _plain(entries, kind, chance)
            )
        case 1:
            ends = [
                n + 1
                for n, v in enumerate(padded)
                if n + 1 == len(padded) or padded[n + 1] is not v
            ]
            runs = _plain([padded[end - 1] for end in ends], kind, chance)
            array = pa.RunEndEncodedArray.from_arrays(pa.array(ends, pa.int32()), runs)
        case _:
            array = _plain(padded, kind, chance)
    return array[len(before) : len(before) + len(values)]


def _plain(values, kind, chance):
    mask = pa.array([value is None for value in values], pa.bool_())
    if pa.types.is_struct(kind):
        fields = [
            laid_out([v and v[n] for v in values], f.type, chance) for n, f in enumerate(kind)
        ]
        return pa.StructArray.from_arrays(fields, [field.name for field in kind], mask=mask)
    if not pa.types.is_nested(kind):
        wider = {pa.string(): [pa.large_string(), pa.string_view()]}
        wider[pa.binary()] = [pa.large_binary(), pa.binary_view()]
        return pa.array(values, chance.choice([kind, *wider.get(kind, [])]))
    rows = [value or [] for value in values]
    sizes = [len(row) for row in rows]
    offsets = pa.array(np.cumsum([0, *sizes]), pa.int32())
    if pa.types.is_map(kind):
        keys = pa.array([key for row in rows for key in row], kind.key_type)
        items = laid_out([row[key] for row in rows for key in row], kind.item_type, chance)
        return pa.MapArray.from_arrays(offsets, keys, items, mask=mask)
    if chance.random() < 0.3:  # a view, whose rows lie in reverse
        elements = laid_out([part for row in rows[::-1] for part in row], kind.value_type, chance)
        starts = pa.array(sum(sizes) - offsets.to_numpy()[1:], pa.int32())
        return pa.ListViewArray.from_arrays(
            starts, pa.array(sizes, pa.int32()), elements, mask=mask
        )
    elements = laid_out([part for row in rows for part in row], kind.value_type, chance)
    if len(set(sizes)) == 1 and sizes[0] and chance.random() < 0.5:
        return pa.FixedSizeListArray.from_arrays(elements, sizes[0], mask=mask)
    return chance.choice([pa.ListArray, pa.LargeListArray]).from_arrays(
        offsets, elements, mask=mask
    )


class Exported:
    """Speaks the Arrow C interface and nothing else."""

    def __init__(self, data, method):
        setattr(self, method, getattr(data, method))


@settings(max_examples=draws(300))
@given(data=st.data(), kind=kinds, chance=st.randoms(use_true_random=True))
def test_arrow_layouts(data, kind, chance):
    values = data.draw(values_of(kind))
    expected, array = one_by_one(values), laid_out(values, kind[0], chance)
    cuts = sorted(chance.randrange(len(values) + 1) for _ in range(2))
    chunked = pa.chunked_array([array[: cuts[0]], array[cuts[0] : cuts[1]], array[cuts[1] :]])
    forms = [values, array, chunked, Exported(array, "__arrow_c_array__"), list(array)]
    forms += [Exported(chunked, "__arrow_c_stream__"), pd.arrays.ArrowExtensionArray(chunked)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(columns, "CHUNK_ROWS", chance.choice([5, 2**16]))
        for form in forms:
            assert stored(form) == expected, type(form)
        table = pa.table({"a": chunked, "b": array})
        assert stored(table) == stored([(value, value) for value in values])
        weights = [chance.choice([None, 0, 1, 5]) for _ in values]
        assert stored(chunked, laid_out(weights, pa.int8(), chance)) == stored(values, weights)


def _objects(values):
    array = np.empty(len(values), object)
    array[:] = [None] * len(values)
    for n, value in enumerate(values):
        array[n] = value
    return array


def _not_nan(value):
    return None if isinstance(value, float) and value != value else value


@settings(max_examples=draws(150))
@given(data=st.data(), kind=kinds)
def test_numpy_and_pandas_objects(data, kind):
    values = data.draw(values_of(kind))
    hidden = _objects([7 if value is None else value for value in values])
    masked = np.ma.array(hidden, mask=[value is None for value in values])
    check_forms([_objects(values), masked], values)
    series, values = pd.Series(_objects(values), dtype=object), list(map(_not_nan, values))
    check_forms([series, series.array, pd.Index(series, dtype=object, tupleize_cols=False)], values)
    assert stored(pd.DataFrame({"a": series, "b": 1})) == stored([(value, 1) for value in values])


@pytest.mark.parametrize("kind", [*SCALARS, NANOSECONDS], ids=lambda kind: str(kind[0]))
@settings(max_examples=draws(15))
@given(data=st.data())
def test_typed_numpy_and_pandas_columns(kind, data):
    values = data.draw(values_of(kind))
    array, missing = pa.array(values, kind[0]), [value is None for value in values]
    if not (pa.types.is_timestamp(kind[0]) and kind[0].tz):  # which NumPy cannot say
        present = array.drop_null().to_numpy(zero_copy_only=False)
        full = np.zeros(len(values), present.dtype)
        full[~np.array(missing, bool)] = present
        swapped = (
            present.astype(present.dtype.newbyteorder()) if present.dtype != object else present
        )
        strided = np.repeat(present, 2)[::2]
        check_forms([present, swapped, strided, np.ma.array(full, mask=missing)], values)
    values = list(map(_not_nan, values))
    nullable = {
        "int8": "Int8",
        "int16": "Int16",
        "int32": "Int32",
        "int64": "Int64",
        "bool": "boolean",
    }
    nullable |= {"string": "string[python]"}
    dtype = nullable.get(str(kind[0]))
    series = pd.Series(values, dtype=dtype) if dtype else array.to_pandas()
    forms = [series, pd.Index(series), series.array]
    if not pa.types.is_floating(kind[0]):  # pandas makes one category of 0.0 and -0.0
        forms.append(series.astype("category"))
        levels = pd.MultiIndex.from_arrays([series, series])
        assert stored(levels) == stored([(value, value) for value in values])
    if kind[1] == "string":
        forms += [series.astype("string[pyarrow]"), pd.Series(values)]
    check_forms(forms, values)


@settings(max_examples=draws(150))
@given(data=st.data(), kind=kinds.filter(lambda kind: "map" not in kind[1]))  # it has no maps
def test_polars_columns(data, kind):
    values = data.draw(values_of(kind))
    series = pl.Series(pa.array(values, kind[0]))
    forms = [series, pl.concat([series[:2], series[2:]], rechunk=False)]
    if kind[1] == "string":
        forms += [series.cast(pl.Categorical), series.cast(pl.Enum(sorted(set(values) - {None})))]
    check_forms(forms, values)
    assert stored(pl.DataFrame({"a": series, "b": series})) == stored([(v, v) for v in values])


@dataclasses.dataclass
class Visit:
    user: str
    pages: list


def _int8_chunks():
    words = [[f"{chunk}-{n}" for n in range(100)] for chunk in range(3)]
    coded = [pa.DictionaryArray.from_arrays(pa.array(range(100), pa.int8()), w) for w in words]
    structs = pa.chunked_array([pa.StructArray.from_arrays([chunk], ["w"]) for chunk in coded])
    return structs, [(word,) for chunk in words for word in chunk]


NEW_YEAR, MARCH, ID = dt.datetime(2024, 1, 1), pd.Period("2024-03"), uuid.UUID(int=7)
TEN_SECONDS = np.array([NEW_YEAR, "NaT"], "M8[10s]")
FINE = [pd.Timestamp(n) for n in range(1000)]
SPECIAL = {
    "steps of a unit": (TEN_SECONDS, [NEW_YEAR]),
    "steps of a duration": (np.array([2], "m8[10ms]"), [dt.timedelta(milliseconds=20)]),
    "NaT in a masked array": (np.ma.array(TEN_SECONDS.astype("M8[s]")), [NEW_YEAR]),
    "records": (np.array([(1, 5)], "i4,M8[ns]"), [(1, pd.Timestamp(5))]),
    "one record": (list(np.array([(1, 5)], "i4,M8[ns]")), [(1, pd.Timestamp(5))]),
    "an array of no dimensions": ([np.array(5)], [5]),
    "periods": (pd.Series([MARCH, None]), [MARCH]),
    "an index of periods": (pd.PeriodIndex([MARCH]), [MARCH]),
    "intervals": (pd.cut(pd.Series([1, None]), [0, 2]), [(0, 2)]),
    "interval objects": ([pd.Interval(0, 2)], [(0, 2)]),
    "categories of tuples": (pd.Series([(1, 2), (1, 2), None], dtype="category"), [(1, 2)] * 2),
    "a sparse series": (pd.Series([0.5, None], dtype="Sparse[float]"), [0.5]),
    "half floats": (pd.Series([0.5, None], dtype="float16"), [0.5]),
    "chunks whose dictionaries differ": _int8_chunks(),
    "UUIDs": ([ID], [ID.bytes]),
    "Arrow's UUIDs": (pa.array([ID.bytes, None], pa.uuid()), [ID]),
    "Arrow's one-byte booleans": (pa.array([2, 0, None], pa.bool8()), [True, False]),
    "dataclasses": ([Visit("ann", [1])], [("ann", [1])]),
    "a map keyed by arrays": (
        pa.array([[([1], 2)]], pa.map_(pa.list_(pa.int8()), pa.int8())),
        [{sk.scalars.ArrayKey([1]): 2}],
    ),
    "Polars nanoseconds": (pl.Series(np.arange(1000).astype("M8[ns]")), FINE),
    "a Polars struct": (pl.Series([{"a": 1, "b": "x"}]), [(1, "x")]),
    "Polars objects": (pl.Series([Decimal(1), "a", None], dtype=pl.Object), [Decimal(1), "a"]),
    "Polars' wide integers": (pl.Series([2**100], dtype=pl.Int128), [2**100]),
}


@pytest.mark.parametrize(("form", "values"), SPECIAL.values(), ids=SPECIAL)
def test_particular_forms(form, values):
    assert stored(form) == one_by_one(values)


@pytest.mark.parametrize("missing", [None, float("nan"), pd.NA, "?"])
def test_the_missing_value_of_a_numpy_string_type_is_null(missing):
    texts = np.array(["a", missing], np.dtypes.StringDType(na_object=missing))
    assert stored(texts) == stored(["a"]) and stored([texts]) == stored([["a", None]])


def test_a_stream_of_record_batches():
    table = pa.table({"a": [1, 2, 2]})
    assert sk.BottomK().add_batch(table.to_reader(max_chunksize=1)).finish() == 2


def test_objects_of_beam_and_spark():
    beam = pytest.importorskip("apache_beam")
    from apache_beam.utils.timestamp import Duration, Timestamp
    from pyspark.ml.linalg import Vectors

    found = [beam.Row(a=1, b="x"), Timestamp(micros=5), Duration(2), Vectors.dense([0.5])]
    instant = dt.datetime(1970, 1, 1, microsecond=5, tzinfo=UTC)
    assert stored(found) == stored([(1, "x"), instant, dt.timedelta(0, 2), (1, None, None, [0.5])])


def test_items_come_back_as_themselves():
    for column, item in (TEN_SECONDS, NEW_YEAR), (pd.Series([MARCH]), MARCH):
        assert sk.from_bytes(sk.Reservoir().add_batch(column).to_bytes()).finish() == [item]


@pytest.mark.parametrize(
    ("ticks", "kind", "text"),
    [
        (253402300800 * 10**6, pa.timestamp("us", "UTC"), "10000-01-01 00:00:00Z"),
        (253402300799, pa.timestamp("s", "Asia/Tokyo"), "9999-12-31 23:59:59+00:00"),
        (-(10**17), pa.timestamp("us"), "-1199-02-15 14:13:20"),
        (3_000_000, pa.date32(), "10183-09-21"),
        (1001, pa.time64("ns"), "00:00:00.000001001"),
    ],
)
def test_a_time_past_pythons_range_is_an_item_like_any_other(ticks, kind, text):
    column = pa.array([ticks, ticks], kind)
    sketch = sk.MisraGries().add_batch(column)
    (top,) = sketch.finish()
    assert (str(top.item), sketch.frequency(top.item)) == (text, 2)
    assert stored([top.item] * 2) == stored(column) == stored(list(column))


def test_a_time_that_would_wrap_around_is_refused():
    with pytest.raises(sk.InputError, match="does not fit 64 bits of microseconds"):
        sk.BottomK().add_batch(pa.array([2**62], pa.timestamp("s")))


@pytest.mark.parametrize("wrap", ["arrow", "struct", "pandas", "runs"])
def test_a_dictionary_is_never_decoded(wrap):
    """Decoded, these 9M rows of 250 bytes would pass the 2 GiB that Arrow's offsets can reach."""
    words, codes = [f"{n:0250}" for n in range(1000)], np.arange(9_000_000, dtype=np.int32) // 9000
    column = pa.DictionaryArray.from_arrays(codes, words)
    column = {
        "arrow": lambda: column,
        "struct": lambda: pa.StructArray.from_arrays([column], ["word"]),
        "pandas": lambda: pd.Series(pd.Categorical.from_codes(codes, words)),
        "runs": lambda: pa.RunEndEncodedArray.from_arrays(np.arange(1, 1001) * 9000, words),
    }[wrap]()
    pool = pa.proxy_memory_pool(original := pa.default_memory_pool())
    pa.set_memory_pool(pool)
    tracemalloc.start()
    try:
        count, top = (
            sk.BottomK().add_batch(column).bounds(),
            sk.MisraGries(1).add_batch(column).finish(),
        )
        peak = tracemalloc.get_traced_memory()[1] + pool.max_memory()
    finally:
        tracemalloc.stop()
        pa.set_memory_pool(original)
    assert count == (1000, 1000, 1000) and top[0].count == 9000 and peak < 40 * len(codes)
