"""The native functions over stored sketches give the answers of their Python forms."""

import datetime as dt
import json
import random
import struct
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import pytest
from pyspark.errors import AnalysisException
from pyspark.sql import functions as F
from pyspark.sql import types as T

import sparksketch as sk
from benchmarks.trials import fm_after
from sparksketch import functions, local
from sparksketch.spark.engines.transport import HAS_ARROW_UDF
from sparksketch.spark.sql.table import FUNCTIONS
from sparksketch.values.text import as_text
from tests.draws import draws
from tests.quantiles.columns import COLUMNS
from tests.samples import EVERY_TYPE, SAMPLES, reseal
from tests.spark.helpers import SPARK_VERSION, active, one, plan_of
from tests.spark.sql.test_sql import literal

pytestmark = pytest.mark.short
ROWS = draws(150)


def filled(make, chance):
    """With values that are flat or skewed, few or many, and weights where it takes them."""
    sketch, count = make(chance), chance.choice([0, 1, 7, 60, 900, 20_000])
    numbers = np.random.default_rng(chance.getrandbits(32))
    values = (
        numbers.zipf(1.3, count) if chance.random() < 0.5 else numbers.integers(0, count + 1, count)
    )
    if isinstance(sketch, sk.CountSketch | sk.L0Sketch | sk.DistinctSum):
        return sketch.add_batch(values, numbers.integers(chance.choice([-3, 1]), 5, count))
    return sketch.add_batch(values)


def a_set(chance, depth=2):
    if depth == 0 or chance.random() < 0.4:
        start, size = chance.randrange(40), chance.choice([0, 3, 25, 200, 5000])
        return sk.BottomK(chance.choice([2, 16, 64, 4096]), 5).add_batch(np.arange(size) + start)
    verb = chance.choice(["merge", "intersect", "difference"])
    return getattr(a_set(chance, depth - 1), verb)(a_set(chance, depth - 1))


def kinds(*makers):
    return lambda chance: filled(chance.choice(makers), chance)


def fm(c):
    return sk.FlajoletMartin(c.choice([0.2, 0.1, 0.03, 0.01]), 5)


def frequent(c):
    return sk.MisraGries(1, c.choice([1, 8, 300]), c.randrange(9))


def tracking(c):
    return sk.CountSketch(
        c.choice([1, 16, 512]), c.randrange(1, 7), c.choice([2, 50]), c.randrange(9)
    )


def moments(c):
    if c.random() < 0.2:
        return SAMPLES[c.choice(["moments-cut", "moments-mixed"])]()
    sketch = sk.Moments(c.choice([0, 0.5, 1, 2, 3, 16]), c.choice([16, 200]), c.randrange(9))
    for value in range(c.choice([0, 0, 500])):  # one at a time, so that counts are short
        sketch.add(value % 170, c.randrange(2 ** c.choice([1, 4, 50])))
    return sketch


def majority(c):
    return sk.Majority(c.randrange(9))


def sample(c):
    return sk.Reservoir(c.choice([1, 30]), c.choice([None, 3]))


def histogram(c):
    return sk.FrequencyHistogram(c.choice([2, 40, 4096]), c.randrange(9))


def quantiles(c):
    column = COLUMNS[c.choice(list(COLUMNS))]
    values = column(np.random.default_rng(c.getrandbits(32)), c.choice([0, 1, 30, 900]))
    return sk.Quantiles(c.choice([2, 40, 2048])).add_batch(values)


NUMERIC = (
    *(fm, tracking, moments, histogram),
    lambda c: sk.DistinctSum(c.choice([2, 40, 4096]), c.randrange(9)),
    lambda c: fm_after(10 ** c.uniform(5, 19), c.randrange(99)),
    lambda c: sk.L0Sketch(c.choice([0.2, 0.02])),
    lambda c: a_set(c),
    lambda c: sk.HyperLogLog(c.choice([0.25, 0.01])),
    lambda c: sk.MinHashFM(c.choice([1, 2, 64]), c.choice([1, 4, 5])),
    lambda c: sk.Morris(c.choice([2, 1.001]), c.choice([1, 9]), c.choice([1, 4]), seed=1),
    lambda c: sk.AmsMoment(c.choice([1, 2, 2.5]), c.choice([1, 40]), c.choice([1, 4]), seed=1),
)
two_sets = {"a": a_set, "b": a_set}
joinable = kinds(lambda c: sk.CountSketch(2048, 4))
bitmaps = kinds(fm)
levels = kinds(
    *(lambda c: sk.Moments(c.choice([2, 3]), 16).add(0, 2 ** c.choice([0, 20, 50])),) * 4,
    lambda c: SAMPLES[c.choice(["moments-cut", "moments-mixed"])](),
)
#: How to draw each argument.
CALLS = {
    "sketch_merge": {"a": bitmaps, "b": bitmaps},
    "sketch_estimate": {"s": lambda c: c.choice([quantiles, *[kinds(*NUMERIC)] * 9])(c)},
    "sketch_bounds": {
        "s": kinds(*NUMERIC),
        "confidence": lambda c: c.choice([0.01, 0.5, 0.95, 0.999, 1 - 1e-9]),
    },
    "sketch_describe": {
        "s": lambda c: c.choice([quantiles, *[kinds(*NUMERIC, frequent, majority, sample)] * 9])(c)
    },
    "sketch_heavy_hitters": {
        "s": kinds(frequent, majority, tracking),
        "k": lambda c: c.choice([1, 5, 1000]),
    },
    "sketch_sample": {"s": kinds(sample)},
    "sketch_frequency": {"s": kinds(frequent, tracking), "item": lambda c: c.randrange(8)},
    "sketch_fk": {"s": kinds(moments), "k": lambda c: c.choice([0.0, 0.5, 1.0, 3.0, 16.0])},
    "sketch_entropy": {"s": kinds(moments)},
    "sketch_join_size": {"a": joinable, "b": joinable},
    "sketch_quantile": {"s": quantiles, "fraction": lambda c: c.choice([0.0, 1.0, c.random()])},
    "sketch_rank": {
        "s": quantiles,
        "value": lambda c: c.choice([0.0, c.uniform(-9, 9) ** 19, 10 ** c.uniform(0, 5)]),
    },
    "sketch_frequency_histogram": {"s": kinds(histogram), "up_to": lambda c: c.choice([1, 4, 30])},
    "sketch_at_least": {"s": kinds(histogram), "times": lambda c: c.choice([1, 2, 9])},
    "sketch_intersect": two_sets,
    "sketch_difference": two_sets,
    "sketch_intersect_size": two_sets,
    "sketch_difference_size": two_sets,
    "sketch_jaccard": two_sets,
}


def leaves(answer):
    """Its numbers, texts and names in order. JSON's whole numbers stay apart from its others."""
    if isinstance(answer, str) and answer.startswith('{"kind"'):
        return leaves(
            json.loads(answer, object_pairs_hook=list, parse_int=lambda n: ["int", int(n)])
        )
    if isinstance(answer, dict):
        return leaves([*answer.values()])
    if isinstance(answer, list | tuple):
        return [len(answer), *(leaf for part in answer for leaf in leaves(part))]
    return [bytes(answer) if isinstance(answer, bytearray) else answer]


def near(leaf):
    """Sums in another order, and the two maths libraries, differ in their last digits."""
    return pytest.approx(leaf, rel=1e-9, nan_ok=True) if isinstance(leaf, int | float) else leaf


def test_every_function_over_stored_sketches_is_native_and_compared():
    names = {name for name in FUNCTIONS if name.startswith("sketch_")} - {"sketch_merge_agg_python"}
    assert names == {*CALLS, "sketch_merge_agg", "sketch_intersect_agg"}
    assert all(FUNCTIONS[name].native for name in names)


@pytest.mark.draws
@pytest.mark.parametrize("name", CALLS)
def test_random_sketches_get_the_answers_of_python_and_duckdb(spark, python_spark, name):
    chance = random.Random(name)
    drawn = [[draw(chance) for draw in CALLS[name].values()] for _ in range(ROWS)]
    rows = [[v.to_bytes() if isinstance(v, sk.Sketch) else v for v in row] for row in drawn]
    table = pd.DataFrame(rows, columns=list(CALLS[name]))
    call = f"{name}({', '.join(CALLS[name])})"
    native, python = (s.createDataFrame(table).selectExpr(call) for s in (spark, python_spark))
    assert native.dtypes == python.dtypes and "Python" not in plan_of(native)
    local.register(duck := duckdb.connect())
    served = duck.from_df(table).select(call).fetchall()
    for row, found, expected, in_duckdb in zip(
        drawn, native.collect(), python.collect(), served, strict=True
    ):
        assert leaves(found) == [near(leaf) for leaf in leaves(in_duckdb)], row
        if not HAS_ARROW_UDF and found[0] != found[0]:
            found = (None,)  # A pandas UDF returns NaN as NULL.
        assert leaves(found) == [near(leaf) for leaf in leaves(expected)], row


@pytest.mark.draws
@pytest.mark.parametrize(
    ("name", "draw"),
    [("sketch_merge_agg", bitmaps), ("sketch_merge_agg", a_set), ("sketch_intersect_agg", a_set)],
)
def test_groups_and_sliding_frames_get_the_bytes_of_python(spark, python_spark, name, draw):
    chance = random.Random(name)
    rows = [(n, None if n % 11 < 3 else draw(chance).to_bytes()) for n in range(ROWS)]
    queries = (
        f"SELECT n div 3 n, {name}(s) FROM stored GROUP BY 1 ORDER BY n",
        f"SELECT n, {name}(s) OVER (ORDER BY n ROWS 2 PRECEDING) FROM stored ORDER BY n",
    )
    for session in spark, python_spark:
        session.createDataFrame(rows, "n int, s binary").repartition(3).createOrReplaceTempView(
            "stored"
        )
    for query in queries:
        assert spark.sql(query).collect() == python_spark.sql(query).collect()


@pytest.mark.draws
def test_moments_of_every_form_merge_to_the_bytes_of_python(spark):
    chance = random.Random(0)
    pairs = [(levels(chance), levels(chance)) for _ in range(ROWS)]
    stored = spark.createDataFrame([(a.to_bytes(), b.to_bytes()) for a, b in pairs], ["a", "b"])
    found = [row[0] for row in stored.selectExpr("sketch_merge(a, b)").collect()]
    assert found == [a.merge(b).to_bytes() for a, b in pairs]


def odd_items():
    chance = random.Random(0)
    yield from EVERY_TYPE
    yield from (struct.unpack("d", chance.randbytes(8))[0] for _ in range(300))
    yield from (2.0**n for n in range(-1074, 1024, 5))
    yield from (0.0, -0.0, 1e15, 1e16, 1e-4, 1e-5, 2e23, 0.1, -(2**14_001), "\udcfe", False)
    yield from map(Decimal, ["0.00", "1E+3", "1E-7", "-0.000001", "0E-9"])
    for _ in range(100):
        count = chance.randrange(-(2**62), 2**62) >> chance.randrange(62)
        yield from (
            make(count, unit) for make in (np.datetime64, np.timedelta64) for unit in ("us", "ns")
        )
        yield np.datetime64(count >> 32, "D")
    yield from (dt.timedelta(days) for days in (-2, -1, 0, 1, 2))
    yield from (dt.time(0), dt.time(23, 59, 59, 10), {(1, 2.5): [None, b"a"]})
    for frequency in (
        "Y",
        "Q",
        "Q-MAR",
        "M",
        "2M",
        "W",
        "W-WED",
        "D",
        "h",
        "min",
        "s",
        "ms",
        "us",
        "ns",
    ):
        yield from (
            pd.Period(text, frequency) for text in ("2024-02-29 05:06:07.089", "1950-11-05")
        )


def test_items_of_every_type_print_as_in_python(spark):
    sketch = sk.Reservoir(5000, seed=0)
    for item in odd_items():
        sketch.add(item)
    expected = [as_text(item) for item in sketch.finish()]
    assert one(spark, f"SELECT sketch_sample({literal(sketch)})") == expected


@pytest.mark.parametrize(
    ("value", "item_type"),
    [
        ("9007199254740993", "bigint"),
        ("7Y", "tinyint"),
        ("1.50", "decimal(3,2)"),
        ("0.1F", "float"),
        ("X'FE'", "binary"),
        ("DATE'2024-02-29'", "date"),
        ("TIMESTAMP'2024-03-01 12:00:00.000001Z'", "timestamp"),
        ("INTERVAL '1-2' YEAR TO MONTH", "interval year to month"),
        ("named_struct('a', array(1, NULL), 'b', 'x')", "struct<a:array<int>,b:string>"),
    ],
)
def test_items_come_back_in_their_type(spark, value, item_type):
    calls = (
        f"sketch_sample(sample_sketch_agg({value}), item_type => '{item_type}')[0]",
        f"sketch_heavy_hitters(frequent_sketch_agg({value}), 1, '{item_type}')[0].item",
    )
    checks = ", ".join(f"{call} = {value} AND typeof({call}) = typeof({value})" for call in calls)
    assert one(spark, f"SELECT {checks}") == (True, True)


@pytest.mark.parametrize(
    ("item", "item_type", "expected"),
    [
        (7, "double", 7.0),
        (7, "decimal(4,2)", Decimal("7.00")),
        ("é", "binary", "é".encode()),
        ((1, 2), "array<string>", ["1", "2"]),
        ({"b": 2, "a": 1}, "struct<a:int,b:string>", (1, "2")),
        ({1: [2.5]}, T.MapType(T.LongType(), T.StringType()), {1: "[2.5]"}),
    ],
)
def test_an_item_takes_any_type_that_holds_it(either, item, item_type, expected):
    stored = F.lit(sk.Reservoir().add(item).to_bytes())
    with active(either):
        frame = either.range(1).select(functions.sketch_sample(stored, item_type))
    assert (frame.columns, frame.first()[0]) == (["sketch_sample"], [expected])


@pytest.mark.parametrize(
    ("value", "item_type"),
    [
        ("'x'", "bigint"),
        ("300", "tinyint"),
        ("1.5", "int"),
        ("1.25", "decimal(2,1)"),
        ("7", "date"),
    ],
)
def test_an_item_is_never_changed_to_fit(spark, value, item_type):
    with pytest.raises(
        Exception, match=f"the stored item {value.strip(chr(39))} is no {item_type[:3].upper()}"
    ):
        one(spark, f"SELECT sketch_sample(sample_sketch_agg({value}), '{item_type}')")


def test_a_python_udf_in_sql_text_gives_only_strings(python_spark):
    stored = literal(sk.Reservoir().add(7))
    assert one(python_spark, f"SELECT sketch_sample({stored}, 'STRING')") == ["7"]
    with pytest.raises(Exception, match="cannot change its type to bigint in SQL text"):
        one(python_spark, f"SELECT sketch_sample({stored}, 'bigint')")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("sketch_sample(s, 'bigin')", "item_type must name a type"),
        ("sketch_sample(s, string(id))", "item_type must be a constant"),
        ("sketch_heavy_hitters(s, 1.5)", "k must be of an integer type"),
        ("sketch_bounds(s, 'high')", "confidence must be of a numeric type"),
        ("sketch_frequency(s)", "item is required"),
        ("sketch_intersect(s, id)", "b must be a stored sketch"),
    ],
)
def test_a_bad_call_fails_at_analysis(spark, call, message):
    with pytest.raises(AnalysisException, match=f"{call.partition('(')[0]}: {message}"):
        spark.sql(f"SELECT {call} FROM (SELECT id, X'00' s FROM range(1))")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (f"sketch_bounds({literal(sk.BottomK())}, 95)", "confidence must be a number above 0 and"),
        (f"sketch_bounds({literal(sk.Majority())})", "a Majority has no bounds on a single number"),
        (f"sketch_fk({literal(sk.Moments())}, 17)", "k must be a number from 0 to 16"),
        (f"sketch_heavy_hitters({literal(sk.CountSketch())})", "made with track above 0"),
        (f"sketch_heavy_hitters({literal(sk.MisraGries())}, 0)", "k must be a whole number from 1"),
        (
            f"sketch_intersect_agg({literal(sk.FlajoletMartin())})",
            "sketch_intersect_agg takes a stored BottomK or SetSketch, not a FlajoletMartin",
        ),
        (
            f"sketch_difference({literal(sk.BottomK())}, {literal(sk.SetSketch(seed=1))})",
            "seed 0 with one of seed 1",
        ),
        (
            f"sketch_join_size({literal(sk.CountSketch(8))}, {literal(sk.CountSketch(9))})",
            "width 8 with one of width 9",
        ),
    ],
)
def test_both_forms_refuse_in_the_same_words(either, call, message):
    with pytest.raises(Exception, match=message):
        one(either, f"SELECT {call}")


@pytest.mark.parametrize(
    "call", ["sketch_estimate(s)", "sketch_bounds(s)", "sketch_describe(s)", "sketch_merge_agg(s)"]
)
def test_damage_is_refused_in_bitmaps_that_no_answer_needs(spark, call):
    """The first sketch is full at every level of the rest. The second is kept, under the same checksum."""
    full, good = fm_after(1e12, 0).to_bytes(), fm_after(1e5, 0).to_bytes()
    flipped = good[:-99] + bytes([good[-99] ^ 1]) + good[-98:]
    for damaged in flipped, reseal(flipped[:-4]):
        frame = spark.createDataFrame([(full,), (good,), (good,), (damaged,)], "s binary").coalesce(
            1
        )
        with pytest.raises(Exception, match="the stored sketch is damaged"):
            frame.selectExpr(call).collect()


def test_null_arguments_give_null_and_columns_keep_their_names(either):
    stored = either.sql("SELECT bottomk_sketch_agg(id) s, count_sketch_agg(id) c FROM range(3)")
    calls = ["sketch_bounds(s, NULL)", "sketch_frequency(c, NULL)", "sketch_bounds(s, 0.9)"]
    frame = stored.selectExpr(*calls, "sketch_intersect(s, NULL) IS NULL")
    assert frame.columns[:3] == calls and frame.first() == (None, None, (3, 3, 3), True)


def test_a_users_class_is_described_from_its_bytes(spark):
    sketch = SAMPLES["custom"]()
    described = json.loads(one(spark, f"SELECT sketch_describe({literal(sketch)})"))
    assert described == sk.sketch.describe(sketch.to_bytes())


@pytest.mark.skipif(SPARK_VERSION < (4, 2), reason="it takes an extension's functions as temporary")
def test_they_stand_in_a_permanent_view(spark):
    sets = "SELECT bottomk_sketch_agg(id) s, frequent_sketch_agg(id % 2) f FROM range(9)"
    calls = "sketch_bounds(sketch_intersect(s, s)).upper n, sketch_heavy_hitters(f, 1, item_type => 'int') top"
    spark.sql(f"CREATE OR REPLACE VIEW kept AS SELECT {calls} FROM ({sets})")
    try:
        assert one(spark.newSession(), "SELECT n, top[0].item FROM kept") == (9, 0)
    finally:
        spark.sql("DROP VIEW kept")
