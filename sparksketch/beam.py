"""Any sketch as an Apache Beam combiner. Needs the `beam` extra."""

from collections.abc import Iterable
from typing import Any, TypeVar

from sparksketch.buffered import Budget, Buffered
from sparksketch.errors import ParameterError
from sparksketch.moments.ams import MAX_SHARDS, AmsMoment
from sparksketch.moments.routing import route, sketch_shard
from sparksketch.parameters import whole
from sparksketch.sketch import Sketch, check_sketch, check_weighted
from sparksketch.stored import Merged, result

try:
    import apache_beam as beam
    from apache_beam.transforms.trigger import DefaultTrigger
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("sparksketch.beam needs the package apache-beam") from error

__all__ = ["CombineShards", "SketchCombineFn"]

K = TypeVar("K")


class SketchCombineFn(beam.CombineFn):
    """For `CombineGlobally` and `CombinePerKey`.

    With `weighted`, elements are (value, weight) pairs. With `as_bytes`, the output is the stored
    sketch in place of its answer. To merge stored sketches, pass `Merged(sketch)`.
    """

    def __init__(self, sketch: Sketch, *, weighted: bool = False, as_bytes: bool = False) -> None:
        super().__init__()
        check_sketch(sketch)
        check_weighted(sketch, weighted)
        if isinstance(sketch, AmsMoment):
            raise ParameterError(
                "an AmsMoment needs its rows routed by shard, which a CombineFn cannot do; "
                "apply sparksketch.beam.CombineShards(sketch), or use Moments"
            )
        self._sketch, self._weighted, self._as_bytes = sketch.zero(), weighted, as_bytes
        self._budget = Budget()

    def create_accumulator(self) -> Buffered:
        return Buffered(self._sketch.zero(), self._weighted, self._budget)

    def add_input(self, accumulator: Buffered, element: Any) -> Buffered:
        accumulator.append(element)
        return accumulator

    def add_inputs(self, accumulator: Buffered, elements: Iterable[Any]) -> Buffered:
        accumulator.extend(elements)
        return accumulator

    def merge_accumulators(self, accumulators: Iterable[Buffered]) -> Buffered:
        """Changes only the first, as Beam requires."""
        rest = iter(accumulators)
        merged = next(rest, None) or self.create_accumulator()
        for other in rest:
            merged.flush().merge(other.sketch)
            merged.extend(other.pending)
        return self.compact(merged)

    def compact(self, accumulator: Buffered) -> Buffered:
        accumulator.flush()
        return accumulator

    def extract_output(self, accumulator: Buffered) -> Any:
        return result(accumulator.flush(), self._as_bytes)

    def get_accumulator_coder(self) -> beam.coders.Coder:
        return _AccumulatorCoder(self._sketch, self._weighted, self._budget)


class _AccumulatorCoder(beam.coders.Coder):
    def __init__(self, sketch: Sketch, weighted: bool, budget: Budget) -> None:
        self._sketch, self._weighted, self._budget = sketch, weighted, budget

    def encode(self, value: Buffered) -> bytes:
        return value.flush().to_bytes()

    def decode(self, encoded: bytes) -> Buffered:
        return Buffered(type(self._sketch).from_bytes(encoded), self._weighted, self._budget)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _AccumulatorCoder) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[str, bool]:
        return type(self._sketch).__qualname__, self._weighted


class CombineShards(beam.PTransform):
    """Runs an `AmsMoment` over a collection, or over each key's values with `per_key`.

    Every row's hash is shuffled to one of `shards` sketches, which are then merged. Sessions
    and triggers would divide the shards' rows differently, so there a key has one shard. A window
    with no rows gives no output.
    """

    def __init__(
        self, sketch: AmsMoment, *, per_key: bool = False, as_bytes: bool = False, shards: int = 16
    ) -> None:
        super().__init__()
        if not isinstance(sketch, AmsMoment):
            raise ParameterError(
                f"CombineShards is for AmsMoment; give {sketch!r} to SketchCombineFn"
            )
        self._sketch, self._per_key, self._as_bytes = sketch.zero(), per_key, as_bytes
        self._shards = whole("shards", shards, 1, MAX_SHARDS)

    def expand(self, rows: beam.PCollection) -> beam.PCollection:
        sketch, as_bytes = self._sketch, self._as_bytes
        merging = rows.windowing.windowfn.is_merging()
        one_pane = (
            rows.windowing.triggerfn == DefaultTrigger() and not rows.windowing.allowed_lateness
        )
        shards = self._shards if one_pane and not merging else 1

        # The hints carry the key's type along, and so its coder.
        def to_shard(pair: tuple[K, Any]) -> tuple[tuple[K, int], Any]:
            return route(pair, sketch, shards)

        def build(group: tuple[tuple[K, int], Iterable[Any]]) -> tuple[K, Any]:
            (key, shard), hashes = group
            return key, result(sketch_shard(sketch, shard, shards, hashes), as_bytes or shards > 1)

        answers = (
            (rows if self._per_key else rows | beam.WithKeys(0))
            | "Route" >> beam.Map(to_shard)
            | beam.GroupByKey()
            | "Sketch" >> beam.Map(build)
        )
        if shards > 1:
            answers |= beam.CombinePerKey(SketchCombineFn(Merged(sketch), as_bytes=as_bytes))
        return answers if self._per_key else answers | beam.Values()
