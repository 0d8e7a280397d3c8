"""What each SQL function does in Python: its fallback if it is native, else its only form.

Names, arguments and defaults are those of the signatures in `sparksketch.functions`.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column
from pyspark.sql import functions as F

import sparksketch as sk
from sparksketch.batch import Collated, python_values
from sparksketch.errors import ParameterError, SketchError
from sparksketch.parameters import whole
from sparksketch.spark import transport, udfs
from sparksketch.spark.columns import as_column, conform, parse_type, with_items
from sparksketch.spark.transport import HAS_ARROW_UDF
from sparksketch.stored import describe_as_json, result

_SKETCHES = ("s", "a", "b")
_COLUMNS = ("col", "weight", *_SKETCHES)
_ESTIMATE = "struct<value:double,lower:double,upper:double>"


@functools.cache
def signature(name: str) -> inspect.Signature:
    """As SQL sees it. Only the Column functions can take an `item_type`."""
    declared = inspect.signature(_declared(name))
    arguments = [p for p in declared.parameters.values() if p.name != "item_type"]
    return inspect.Signature([p.replace(annotation=p.empty) for p in arguments])


def usage(name: str) -> str:
    arguments = [
        p.name
        if p.default is p.empty
        else f"{p.name} => {'NULL' if p.default is None else p.default}"
        for p in signature(name).parameters.values()
    ]
    summary = (inspect.getdoc(_declared(name)) or "").partition("\n")[0]
    return f"{name}({', '.join(arguments)}) - {summary}"


def _declared(name: str) -> Callable[..., Column]:
    from sparksketch import functions  # which imports this module

    return getattr(functions, name)


def _bind(name: str, declared: inspect.Signature, passed: Any, named: Any) -> dict[str, Any]:
    try:
        return dict(declared.bind(*passed, **{k.lower(): v for k, v in named.items()}).arguments)
    except TypeError as error:
        raise ParameterError(f"{name}{declared}: {error}") from None


def _defaults(declared: inspect.Signature) -> dict[str, Any]:
    return {p.name: p.default for p in declared.parameters.values() if p.default is not p.empty}


@dataclass(frozen=True)
class Aggregate:
    """`make` takes the constant arguments and gives the sketch."""

    make: Callable[..., sk.Sketch]
    as_bytes: bool = False
    native: bool = True

    def positional(self, arguments: dict[str, Any]) -> list[Column]:
        """For the native function. A Column call cannot name arguments, so a gap is NULL."""
        return [
            as_column(value) if name in _COLUMNS and value is not None else F.lit(value)
            for name, value in arguments.items()
        ]

    def column(self, spark: Any, name: str, arguments: dict[str, Any]) -> Column:
        sketch = self._sketch(name, arguments)
        udf = udfs.sketch_udf(spark, sketch, name, "string", self.as_bytes, HAS_ARROW_UDF)
        return udf(*(value for argument, value in arguments.items() if argument in _COLUMNS))

    def sql_udf(self, spark: Any, name: str) -> Any:
        declared = signature(name)
        answer = udfs.GroupAnswer(
            spark, self._sketch(name, {}), "string", self.as_bytes, HAS_ARROW_UDF
        )

        def compute(*passed: Any, **named: Any) -> Any:
            bound = _bind(name, declared, passed, named)
            if "weight" in bound and _is_bare_null(bound["weight"]):
                del bound["weight"]
            columns = [transport.bare(bound.pop(c)) for c in _COLUMNS if c in bound]
            constants = {key: _constant(name, key, c) for key, c in bound.items() if len(c)}
            return answer(self._sketch(name, constants), *columns)

        return answer.udf(compute, name)

    def _sketch(self, name: str, arguments: dict[str, Any]) -> sk.Sketch:
        """An argument of None is as if it were not given."""
        given = {key: value for key, value in arguments.items() if value is not None}
        chosen = _defaults(signature(name)) | given
        try:
            return self.make(**{key: v for key, v in chosen.items() if key not in _COLUMNS})
        except ParameterError as error:
            raise ParameterError(f"{name}: {error}") from None


def _constant(name: str, argument: str, column: Any) -> Any:
    distinct = set(python_values(pc.unique(column) if HAS_ARROW_UDF else column.drop_duplicates()))
    if len(distinct) > 1:
        raise ParameterError(f"{name}: {argument} must be a constant")
    return distinct.pop()


def _is_bare_null(column: Any) -> bool:
    """pandas holds a column of no type as objects, and NULL numbers as floats."""
    if HAS_ARROW_UDF:
        return pa.types.is_null(column.type)
    return column.dtype == object and column.isna().all()


@dataclass(frozen=True)
class Scalar:
    """`compute` takes one row's arguments, with stored sketches read; they must be of `kinds`."""

    result_type: str
    compute: Callable[..., Any]
    kinds: tuple[type[sk.Sketch], ...] = (sk.Sketch,)
    native: bool = False
    raw: bool = False  # takes the bytes themselves, NULL included

    def positional(self, arguments: dict[str, Any]) -> list[Column]:
        return [as_column(v) if name in _SKETCHES else F.lit(v) for name, v in arguments.items()]

    def column(self, spark: Any, name: str, arguments: dict[str, Any]) -> Column:
        item_type, declared = arguments.pop("item_type", "string"), signature(name)
        columns, count = self.positional(arguments), len(arguments)
        if "item" in arguments:
            columns[-1:] = transport.carriers(columns[-1], HAS_ARROW_UDF)

        def bind(passed: Any, named: Any) -> dict[str, Any]:
            bound = dict(zip(declared.parameters, passed[:count], strict=True))
            if passed[count:]:
                bound["item"] = transport.restore(bound["item"], *passed[count:])
            return bound

        return self._udf(spark, name, item_type, bind)(*columns).alias(name)

    def sql_udf(self, spark: Any, name: str) -> Any:
        declared = signature(name)

        def bind(passed: Any, named: Any) -> dict[str, Any]:
            return {k: transport.bare(v) for k, v in _bind(name, declared, passed, named).items()}

        return self._udf(spark, name, "string", bind)

    def _udf(self, spark: Any, name: str, item_type: Any, bind: Callable[..., Any]) -> Any:
        data_type = with_items(parse_type(spark, self.result_type), parse_type(spark, item_type))
        defaults = _defaults(signature(name))

        def compute(*passed: Any, **named: Any) -> list[Any]:
            read = functools.lru_cache(maxsize=4)(functools.partial(self._read, name))
            columns = {key: _rows(column) for key, column in bind(passed, named).items()}
            answers: list[Any] = []
            for row in zip(*columns.values(), strict=True):
                arguments = defaults | dict(zip(columns, row, strict=True))
                if not self.raw:
                    if any(value is None for value in row):
                        answers.append(None)
                        continue
                    arguments |= {
                        key: read(_frozen(arguments[key])) for key in _SKETCHES if key in columns
                    }
                answers.append(conform(self.compute(**arguments), data_type, HAS_ARROW_UDF))
            return answers

        return udfs.scalar_udf(compute, data_type, name)

    def _read(self, name: str, data: bytes) -> sk.Sketch:
        sketch = sk.from_bytes(data)
        if not isinstance(sketch, self.kinds):
            kinds = " or ".join(kind.__name__ for kind in self.kinds)
            raise SketchError(f"{name} takes a stored {kinds}, not a {type(sketch).__name__}")
        return sketch


def _frozen(data: Any) -> Any:
    return bytes(data) if isinstance(data, bytearray) else data


def _rows(column: Any) -> list[Any]:
    return python_values(column.folded() if isinstance(column, Collated) else column)


class _Entropy(sk.Moments):
    def finish(self) -> float:
        return self.entropy()


def _merge(a: bytes | None, b: bytes | None) -> bytes | None:
    return result(sk.Merged().add(a).add(b), as_bytes=True)


def _heavy_hitters(s: Any, k: int) -> list[sk.HeavyHitter]:
    if isinstance(s, sk.Majority):
        return s._top(1)
    if isinstance(s, sk.MisraGries):
        return s.heavy_hitters(min(k, s.capacity))
    # No one sees a worker's warning, so a list that may be short of values ends with a NULL item.
    rows, most = s.tracked()[: whole("k", k)], s.max_untracked
    return [*rows, sk.HeavyHitter(None, 0, -most, most)] if most and len(rows) < k else rows


FUNCTIONS: dict[str, Aggregate | Scalar] = {
    "approx_distinct_fm": Aggregate(sk.FlajoletMartin),
    "fm_sketch_agg": Aggregate(sk.FlajoletMartin, as_bytes=True),
    "approx_distinct_bottomk": Aggregate(sk.BottomK),
    "bottomk_sketch_agg": Aggregate(sk.BottomK, as_bytes=True),
    "approx_distinct_l0": Aggregate(sk.L0Sketch),
    "l0_sketch_agg": Aggregate(sk.L0Sketch, as_bytes=True),
    "approx_heavy_hitters": Aggregate(sk.MisraGries),
    "frequent_sketch_agg": Aggregate(sk.MisraGries, as_bytes=True),
    "approx_majority": Aggregate(sk.Majority),
    "approx_f2": Aggregate(sk.CountSketch),
    "count_sketch_agg": Aggregate(sk.CountSketch, as_bytes=True),
    "approx_fk": Aggregate(sk.Moments),
    "approx_entropy": Aggregate(_Entropy),
    "moments_sketch_agg": Aggregate(sk.Moments, as_bytes=True),
    "approx_sample": Aggregate(sk.Reservoir),
    "sample_sketch_agg": Aggregate(sk.Reservoir, as_bytes=True),
    "approx_distinct_minhash": Aggregate(sk.MinHashFM, native=False),
    "approx_distinct_hll": Aggregate(sk.HyperLogLog, native=False),
    "approx_count_morris": Aggregate(sk.Morris, native=False),
    "approx_fk_ams": Aggregate(sk.AmsMoment, native=False),
    "sketch_merge_agg": Aggregate(sk.Merged, as_bytes=True),
    "sketch_merge_agg_python": Aggregate(sk.Merged, as_bytes=True, native=False),
    "sketch_merge": Scalar("binary", _merge, native=True, raw=True),
    "sketch_estimate": Scalar("double", lambda s: s.bounds().value, native=True),
    "sketch_bounds": Scalar(_ESTIMATE, lambda s, confidence: s.bounds(confidence)),
    "sketch_describe": Scalar(
        "string", lambda s: None if s is None else describe_as_json(s), raw=True
    ),
    "sketch_heavy_hitters": Scalar(
        sk.MisraGries.result_type, _heavy_hitters, (sk.MisraGries, sk.Majority, sk.CountSketch)
    ),
    "sketch_sample": Scalar(sk.Reservoir.result_type, lambda s: s.finish(), (sk.Reservoir,)),
    "sketch_frequency": Scalar(
        "bigint", lambda s, item: s.frequency(item), (sk.CountSketch, sk.MisraGries)
    ),
    "sketch_fk": Scalar("double", lambda s, k: s.moment(k), (sk.Moments,)),
    "sketch_entropy": Scalar("double", lambda s: s.entropy(), (sk.Moments,)),
    "sketch_join_size": Scalar(_ESTIMATE, lambda a, b: a.join_size(b), (sk.CountSketch,)),
    "sketch_intersect_size": Scalar(_ESTIMATE, lambda a, b: a.intersect_size(b), (sk.BottomK,)),
    "sketch_difference_size": Scalar(_ESTIMATE, lambda a, b: a.difference_size(b), (sk.BottomK,)),
    "sketch_jaccard": Scalar(_ESTIMATE, lambda a, b: a.jaccard(b), (sk.BottomK,)),
}
