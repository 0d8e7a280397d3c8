"""The rule for merging types, held against the hash itself."""

import datetime as dt
import itertools
import json
from decimal import Decimal

import pyarrow as pa
import pytest
from pyspark.sql import types as T

from sparksketch import BottomK
from sparksketch.files.types import spark_type
from sparksketch.sketch import result
from sparksketch.values.merging_types import merge_types
from sparksketch.values.value_types import value_type

KEY, SWAPPED = "struct<tenant:int,user:int>", "struct<user:int,tenant:int>"


@pytest.mark.parametrize(
    ("a", "b", "hashed", "converted"),
    [
        ("int", "bigint", "bigint", "bigint"),
        ("bigint", "double", "double", "double"),
        ("int", "float", "float", "double"),
        ("float", "double", None, "double"),
        ("int", "decimal(5,2)", "decimal(12,2)", "decimal(12,2)"),
        ("decimal(38,0)", "decimal(38,9)", "decimal(38,9)", None),
        ("decimal(5,1)", "double", None, None),
        ("decimal(18,0)", "double", "double", "double"),
        ("decimal(30,0)", "double", None, None),
        ("bigint", "string", None, None),
        ("varchar(3)", "string", "string", "string"),
        ("string", "string collate UTF8_LCASE", None, None),
        ("array<string collate UNICODE>", "array<string collate UTF8_LCASE>", None, None),
        ("timestamp", "timestamp_ntz", None, None),
        ("interval day", "interval hour", "interval day to second", "interval day to second"),
        ("interval day", "interval month", None, None),
        ("void", KEY, KEY, KEY),
        ("map<int,array<void>>", "map<void,array<date>>", *["map<int,array<date>>"] * 2),
        ("struct<tenant:void,user:int>", KEY, KEY, KEY),
        ("struct<id:bigint>", "struct<id:string>", None, None),
        ("struct<tenant:int>", KEY, None, KEY),
        ("struct<a:int,A:int>", "struct<A:int,a:int>", None, None),
        ("array<int>", "struct<a:int>", None, None),
    ],
)
def test_which_types_merge(a, b, hashed, converted):
    for pair in (a, b), (b, a):
        for convert, expected in (False, hashed), (True, converted):
            merged, refusal = merge_types(*pair, convert=convert)
            assert (merged and str(merged), bool(refusal)) == (expected, expected is None)


def test_fields_in_another_order_merge_only_if_the_rows_are_converted():
    assert "(tenant, user) and (user, tenant)" in merge_types(KEY, SWAPPED).refusal
    assert str(merge_types(KEY, SWAPPED, convert=True).type) == KEY
    assert str(merge_types(KEY, KEY.upper()).type) == KEY


def test_types_merge_exactly_where_the_values_that_both_hold_hash_equally():
    whole = [pa.int8(), pa.int64(), pa.uint64(), pa.decimal128(9, 0)]
    columns = {kind: {"7": pa.array([7]).cast(pa.decimal128(38, 0)).cast(kind)} for kind in whole}
    for kind in pa.float32(), pa.float64(), pa.decimal128(5, 1), pa.decimal128(9, 3), pa.string():
        columns[kind] = {text: pa.array([text]).cast(kind) for text in ("7", "0.1")}
    columns[pa.decimal128(38, 0)] = {
        "7": pa.array([Decimal(7)]),
        "big": pa.array([Decimal(10**20)]),
    }
    columns[pa.float32()]["big"] = pa.array([1e20], pa.float32())
    columns[pa.float64()]["big"] = pa.array([1e20])
    for kind in pa.date32(), pa.date64():
        columns[kind] = {"7": pa.array([dt.date(1970, 1, 8)], kind)}
    for a, b in itertools.combinations(columns, 2):
        counts = {
            result(BottomK().add_batch(columns[a][value]).add_batch(columns[b][value]), False)
            for value in columns[a].keys() & columns[b].keys()
        }
        assert (merge_types(a, b).type is not None) == (counts == {1}), (a, b)


@pytest.mark.parametrize(
    "name", ["a b", "a,b", "a:b", "x<y", "y>", "`q`", " a", "", "a:into", "é\n"]
)
def test_every_form_of_a_type_reads_alike(name):
    inner = T.MapType(T.StringType(), T.ArrayType(T.DecimalType(9, 2)))
    fields = {name: T.LongType(), "m": inner, "e": T.StructType(), "i": T.DayTimeIntervalType()}
    spark = T.StructType(list(map(T.StructField, fields, fields.values())))
    arrow = pa.struct(
        {
            name: pa.int64(),
            "m": pa.map_(pa.large_string(), pa.large_list(pa.decimal128(9, 2))),
            "e": pa.struct([]),
            "i": pa.duration("ns"),
        }
    )
    read = set(
        map(value_type, [spark, spark.simpleString(), spark.json(), spark.jsonValue(), arrow])
    )
    assert [(kind.fields, str(kind)) for kind in read] == [(tuple(fields), spark.simpleString())]
    assert spark_type(read.pop()) == spark


def test_ddl_and_the_collations_in_json_are_read():
    array = {"type": "array", "elementType": "string", "containsNull": True}
    metadata = {"__COLLATIONS": {"a b.element": "spark.UTF8_LCASE"}}
    written = {"type": "struct", "fields": [{"name": "a b", "type": array, "metadata": metadata}]}
    for form in json.dumps(written), "STRUCT<`a b`: ARRAY<STRING COLLATE UTF8_LCASE> NOT NULL>":
        assert str(value_type(form)) == "struct<a b:array<string collate UTF8_LCASE>>"


@pytest.mark.parametrize("text", ["point", "map<int>", "struct<a:" * 40, "array<" * 5000], ids=len)
def test_text_that_is_not_understood_merges_only_with_itself(text):
    assert str(merge_types(text, text).type) == text
    assert merge_types(text, "map<int,int>").type is None
