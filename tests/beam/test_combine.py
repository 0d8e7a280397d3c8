import pickle
import tracemalloc

import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

import sparksketch as sk
from tests.custom import Singletons, Stats
from tests.engines import ROWS, SKETCHES, check, values_of
from tests.samples import GOLDEN

beam = pytest.importorskip("apache_beam")

from sparksketch.beam import CombineShards, SketchCombineFn  # noqa: E402
from tests.beam.pipelines import run  # noqa: E402

FULL = sk.BottomK().add_batch(range(5000)).to_bytes()


@pytest.mark.parametrize("name", SKETCHES)
def test_globally_and_per_key_with_fan_out(name):
    sketch = SKETCHES[name]
    if isinstance(sketch, sk.ShardedSketch):
        globally, per_key = CombineShards(sketch), CombineShards(sketch, per_key=True)
    else:
        globally = beam.CombineGlobally(SketchCombineFn(sketch))
        per_key = beam.CombinePerKey(SketchCombineFn(sketch)).with_hot_key_fanout(4)
    (answer,) = run([value for _, value in ROWS], globally)
    check(name, answer, values_of("all"))
    answers = dict(run(ROWS, per_key))
    assert set(answers) == {"a", "b", None}
    for key, answer in answers.items():
        check(name, answer, values_of(key))


def test_sliding_windows_weights_and_no_input():
    stamped = beam.Map(lambda n: beam.window.TimestampedValue((n % 25, 2), n))
    windows = beam.WindowInto(beam.window.SlidingWindows(20, 10))
    f2 = beam.CombineGlobally(SketchCombineFn(sk.Moments(), weighted=True))
    assert sorted(run(range(30), stamped, windows, f2.without_defaults())) == [40, 40, 80, 80]
    assert run([], beam.CombineGlobally(SketchCombineFn(sk.FlajoletMartin()))) == [0]


def test_beam_and_spark_sql_merge_each_others_sketches(spark):
    to_bytes = SketchCombineFn(sk.FlajoletMartin(), as_bytes=True)
    (from_beam,) = run(range(20_000), beam.CombineGlobally(to_bytes))
    query = f"SELECT s, sketch_merge(s, X'{from_beam.hex()}') FROM (SELECT fm_sketch_agg(id) s FROM range(9000, 30000))"
    from_spark, merged_by_spark = spark.sql(query).first()
    merge = SketchCombineFn(sk.Merged(sk.FlajoletMartin()), as_bytes=True)
    (merged_by_beam,) = run([from_beam, None, bytes(from_spark)], beam.CombineGlobally(merge))
    assert (
        merged_by_beam == merged_by_spark == sk.FlajoletMartin().add_batch(range(30_000)).to_bytes()
    )


def test_only_the_first_accumulator_changes_and_extracting_changes_none():
    fn = SketchCombineFn(sk.MisraGries())
    a = fn.add_input(fn.create_accumulator(), "a")
    b = fn.add_input(fn.add_inputs(fn.create_accumulator(), ["b"]), "b")
    merged = fn.add_input(fn.merge_accumulators([a, b]), "b")
    assert (
        fn.extract_output(merged) == fn.extract_output(merged) == [("b", 3, 3, 3), ("a", 1, 1, 1)]
    )
    coder = fn.get_accumulator_coder()
    assert coder.encode(b) == sk.MisraGries().add("b", 2).to_bytes()
    assert fn.extract_output(coder.decode(coder.encode(b))) == [("b", 2, 2, 2)]


def test_ams_is_sent_to_the_transform_that_routes():
    with pytest.raises(sk.ParameterError, match="CombineShards"):
        SketchCombineFn(sk.AmsMoment())


@pytest.mark.parametrize(
    ("sketch", "keys", "count", "make"),
    [
        (sk.FlajoletMartin(), 500, 60_000, "{:01000}".format),
        (sk.Reservoir(1), 50, 3000, lambda n: (n, ["x" * 20_000 + str(n)])),
        (sk.Merged(sk.BottomK()), 4, 2000, lambda _: bytes(bytearray(FULL))),
    ],
)
def test_waiting_elements_are_capped_in_bytes_over_all_keys(sketch, keys, count, make):
    """Each case would hold 60 MB or more if only rows were counted."""
    fn = SketchCombineFn(sketch)
    accumulators = [fn.create_accumulator() for _ in range(keys)]
    tracemalloc.start()
    try:
        for n in range(count):
            fn.add_input(accumulators[n % keys], make(n))
        assert tracemalloc.get_traced_memory()[1] < 30 * 2**20
    finally:
        tracemalloc.stop()
    assert all(map(fn.extract_output, accumulators))


def test_shards_in_sessions():
    stamped = beam.MapTuple(beam.window.TimestampedValue)
    sessions = beam.WindowInto(beam.window.Sessions(10))
    rows = [("a", 0), ("b", 8), ("a", 16), ("c", 99)]
    assert sorted(run(rows, stamped, sessions, CombineShards(sk.AmsMoment()))) == [1, 5]


class Shop:
    def __init__(self, name):
        self.name = name


class ShopCoder(beam.coders.Coder):
    def encode(self, value):
        return value.name.encode()

    def decode(self, encoded):
        return Shop(encoded.decode())

    def is_deterministic(self):
        return True


def test_shards_by_a_key_that_has_a_coder_of_its_own():
    beam.coders.registry.register_coder(Shop, ShopCoder)
    keyed = beam.Map(lambda n: (Shop("s"), n % 2)).with_output_types(tuple[Shop, int])
    ((shop, f2),) = run(range(4), keyed, CombineShards(sk.AmsMoment(), per_key=True))
    assert (shop.name, f2) == ("s", 8)


def test_stored_sketches_of_a_class_that_travels_by_value():
    class Travelling(Stats):
        def zero(self):
            return Travelling()

    pipeline = beam.Pipeline(FnApiRunner(), argv=["--pickle_library=cloudpickle"])
    merge = beam.CombineGlobally(SketchCombineFn(sk.Merged(Travelling())))
    stored = [Travelling().add(n).to_bytes() for n in (1, 3)]
    assert run(stored, merge, pipeline=pipeline) == [(2, 1, 3)]


def test_a_released_accumulator_goes_on():
    """Pickled with 1 in its sketch and 2 still waiting."""
    fn, stored = SketchCombineFn(sk.BottomK()), (GOLDEN / "accumulator.pickle").read_bytes()
    accumulator = fn.add_input(pickle.loads(stored), 3)
    assert fn.extract_output(pickle.loads(pickle.dumps(accumulator))) == 3


def test_a_users_own_sketch_gets_all_of_a_values_rows_together():
    assert run([str(n % 70) for n in range(100)], CombineShards(Singletons())) == [40]
