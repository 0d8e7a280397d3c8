"""Every SQL function as a Column function. The first call registers them in the active session.

These signatures are the one declaration in Python of each function's arguments and defaults. The
examples use this table:

>>> clicks = spark.createDataFrame(
...     [(1, "ann", "ann", 1), (1, "ann", "ann", 1), (1, "bob", None, 1),
...      (2, "ann", None, -1), (2, "cy", None, 0)],
...     "day int, user string, buyer string, change int",
... )
"""

from typing import Any

from pyspark.sql import Column
from pyspark.sql.types import DataType

from sparksketch.spark.columns import ColumnOrName
from sparksketch.spark.registration import call as _call
from sparksketch.spark.table import FUNCTIONS as _FUNCTIONS

__all__ = sorted(_FUNCTIONS)


def approx_distinct_fm(col: ColumnOrName, rsd: float = 0.01, seed: int = 0) -> Column:
    """Returns the number of distinct values, with relative standard error `rsd`.

    >>> clicks.agg(approx_distinct_fm("user")).first()[0]
    3
    """
    return _call("approx_distinct_fm", col=col, rsd=rsd, seed=seed)


def fm_sketch_agg(col: ColumnOrName, rsd: float = 0.01, seed: int = 0) -> Column:
    """Returns a stored `FlajoletMartin` sketch, to merge and estimate later.

    >>> clicks.agg(sketch_estimate(fm_sketch_agg("user"))).first()[0]
    3.0
    """
    return _call("fm_sketch_agg", col=col, rsd=rsd, seed=seed)


def approx_distinct_bottomk(col: ColumnOrName, k: int = 4096, seed: int = 0) -> Column:
    """Returns the number of distinct values, from the `k` least hashes; exact below k.

    >>> clicks.agg(approx_distinct_bottomk("user")).first()[0]
    3
    """
    return _call("approx_distinct_bottomk", col=col, k=k, seed=seed)


def bottomk_sketch_agg(col: ColumnOrName, k: int = 4096, seed: int = 0) -> Column:
    """Returns a stored `BottomK` sketch, for counts of unions, intersections and differences.

    >>> clicks.agg(sketch_estimate(bottomk_sketch_agg("user"))).first()[0]
    3.0
    """
    return _call("bottomk_sketch_agg", col=col, k=k, seed=seed)


def approx_distinct_l0(
    col: ColumnOrName, weight: ColumnOrName | None = None, rsd: float = 0.02, seed: int = 0
) -> Column:
    """Returns the number of values whose weights do not sum to zero.

    >>> clicks.agg(approx_distinct_l0("user", "change")).first()[0]
    2
    """
    return _call("approx_distinct_l0", col=col, weight=weight, rsd=rsd, seed=seed)


def l0_sketch_agg(
    col: ColumnOrName, weight: ColumnOrName | None = None, rsd: float = 0.02, seed: int = 0
) -> Column:
    """Returns a stored `L0Sketch`, which later deletions can be merged into.

    >>> clicks.agg(sketch_estimate(l0_sketch_agg("user", "change"))).first()[0]
    2.0
    """
    return _call("l0_sketch_agg", col=col, weight=weight, rsd=rsd, seed=seed)


def approx_heavy_hitters(
    col: ColumnOrName,
    k: int = 10,
    capacity: int | None = None,
    weight: ColumnOrName | None = None,
    seed: int = 0,
) -> Column:
    """Returns the `k` most frequent values, with bounds on their counts that always hold.

    The capacity defaults to 2,048, or to 8k if that is more.

    >>> clicks.agg(approx_heavy_hitters("user", k=1)).first()[0]
    [Row(item='ann', count=3, lower=3, upper=3)]
    """
    return _call("approx_heavy_hitters", col=col, k=k, capacity=capacity, weight=weight, seed=seed)


def frequent_sketch_agg(
    col: ColumnOrName, capacity: int = 2048, weight: ColumnOrName | None = None, seed: int = 0
) -> Column:
    """Returns a stored `MisraGries` sketch of the most frequent values.

    >>> stored = clicks.agg(frequent_sketch_agg("user").alias("s"))
    >>> stored.select(sketch_frequency("s", "ann")).first()[0]
    3
    """
    return _call("frequent_sketch_agg", col=col, capacity=capacity, weight=weight, seed=seed)


def approx_majority(col: ColumnOrName, seed: int = 0) -> Column:
    """Returns the only value that can make up over half the rows, and whether it surely does.

    >>> clicks.agg(approx_majority("buyer")).first()[0]
    Row(item='ann', lower=2, upper=2, confirmed=True)
    """
    return _call("approx_majority", col=col, seed=seed)


def approx_f2(
    col: ColumnOrName,
    weight: ColumnOrName | None = None,
    width: int = 4096,
    depth: int = 5,
    seed: int = 0,
) -> Column:
    """Returns the sum of the squared frequencies, which is the size of the self-join.

    >>> clicks.agg(approx_f2("user")).first()[0]
    11.0
    """
    return _call("approx_f2", col=col, weight=weight, width=width, depth=depth, seed=seed)


def count_sketch_agg(
    col: ColumnOrName,
    weight: ColumnOrName | None = None,
    width: int = 4096,
    depth: int = 5,
    track: int = 0,
    seed: int = 0,
) -> Column:
    """Returns a stored `CountSketch`, for frequencies, F2 and join sizes.

    With `track`, it also keeps that many candidates for `sketch_heavy_hitters`.

    >>> clicks.agg(sketch_estimate(count_sketch_agg("user"))).first()[0]
    11.0
    """
    return _call(
        "count_sketch_agg", col=col, weight=weight, width=width, depth=depth, track=track, seed=seed
    )


def approx_fk(
    col: ColumnOrName,
    k: float = 2,
    capacity: int = 2048,
    weight: ColumnOrName | None = None,
    seed: int = 0,
) -> Column:
    """Returns the sum of the `k`-th powers of the frequencies, for any k from 0 to 16.

    >>> clicks.agg(approx_fk("user", 3)).first()[0]
    29.0
    """
    return _call("approx_fk", col=col, k=k, capacity=capacity, weight=weight, seed=seed)


def approx_entropy(
    col: ColumnOrName, capacity: int = 2048, weight: ColumnOrName | None = None, seed: int = 0
) -> Column:
    """Returns the entropy of the values, in bits.

    >>> round(clicks.agg(approx_entropy("user")).first()[0], 3)
    1.371
    """
    return _call("approx_entropy", col=col, capacity=capacity, weight=weight, seed=seed)


def moments_sketch_agg(
    col: ColumnOrName, capacity: int = 2048, weight: ColumnOrName | None = None, seed: int = 0
) -> Column:
    """Returns a stored `Moments` sketch, for any moment and the entropy.

    >>> clicks.agg(sketch_estimate(moments_sketch_agg("user"))).first()[0]
    11.0
    """
    return _call("moments_sketch_agg", col=col, capacity=capacity, weight=weight, seed=seed)


def approx_sample(
    col: ColumnOrName, k: int = 100, weight: ColumnOrName | None = None, seed: int | None = None
) -> Column:
    """Returns `k` values drawn without replacement, uniformly or by weight.

    >>> sorted(clicks.agg(approx_sample("buyer", 5)).first()[0])
    ['ann', 'ann']
    """
    return _call("approx_sample", col=col, k=k, weight=weight, seed=seed)


def sample_sketch_agg(
    col: ColumnOrName, k: int = 100, weight: ColumnOrName | None = None, seed: int | None = None
) -> Column:
    """Returns a stored `Reservoir` sample.

    >>> stored = clicks.agg(sample_sketch_agg("buyer", 1).alias("s"))
    >>> stored.select(sketch_sample("s")).first()[0]
    ['ann']
    """
    return _call("sample_sketch_agg", col=col, k=k, weight=weight, seed=seed)


def approx_distinct_minhash(
    col: ColumnOrName, copies: int = 1024, groups: int = 1, seed: int = 0
) -> Column:
    """Returns the number of distinct values by `MinHashFM`. A Python UDF.

    >>> clicks.agg(approx_distinct_minhash("user")).first()[0]
    3
    """
    return _call("approx_distinct_minhash", col=col, copies=copies, groups=groups, seed=seed)


def approx_distinct_hll(col: ColumnOrName, rsd: float = 0.01, seed: int = 0) -> Column:
    """Returns the number of distinct values by `HyperLogLog`. A Python UDF.

    >>> clicks.agg(approx_distinct_hll("user")).first()[0]
    3
    """
    return _call("approx_distinct_hll", col=col, rsd=rsd, seed=seed)


def approx_count_morris(
    col: ColumnOrName,
    base: float = 1.001,
    copies: int = 1,
    groups: int = 1,
    seed: int | None = None,
) -> Column:
    """Returns the number of non-NULL rows by a `Morris` counter. A Python UDF.

    >>> clicks.agg(approx_count_morris("user", copies=100)).first()[0]
    5
    """
    return _call("approx_count_morris", col=col, base=base, copies=copies, groups=groups, seed=seed)


def approx_fk_ams(
    col: ColumnOrName, k: float = 2, copies: int = 1024, groups: int = 5, seed: int | None = None
) -> Column:
    """Returns the sum of the `k`-th powers of the frequencies by `AmsMoment`. A Python UDF.

    >>> clicks.agg(approx_fk_ams("user", 3)).first()[0]
    29.0
    """
    return _call("approx_fk_ams", col=col, k=k, copies=copies, groups=groups, seed=seed)


def sketch_merge_agg(s: ColumnOrName) -> Column:
    """Merges a column of stored sketches, skipping NULL. Returns NULL if there are none.

    >>> daily = clicks.groupBy("day").agg(fm_sketch_agg("user").alias("s"))
    >>> daily.agg(sketch_estimate(sketch_merge_agg("s"))).first()[0]
    3.0
    """
    return _call("sketch_merge_agg", s=s)


def sketch_merge_agg_python(s: ColumnOrName) -> Column:
    """As `sketch_merge_agg`, also for the kinds that exist only in Python. A Python UDF.

    >>> from sparksketch import HyperLogLog
    >>> rows = [(HyperLogLog().add(user).to_bytes(),) for user in ("ann", "bob")]
    >>> merged = spark.createDataFrame(rows, "s binary").agg(sketch_merge_agg_python("s"))
    >>> merged.toDF("s").select(sketch_bounds("s")).first()[0].value
    2.0
    """
    return _call("sketch_merge_agg_python", s=s)


def sketch_merge(a: ColumnOrName, b: ColumnOrName) -> Column:
    """Merges two stored sketches. If one is NULL, returns the other.

    >>> stored = clicks.agg(fm_sketch_agg("user").alias("a"), fm_sketch_agg("buyer").alias("b"))
    >>> stored.select(sketch_estimate(sketch_merge("a", "b"))).first()[0]
    3.0
    """
    return _call("sketch_merge", a=a, b=b)


def sketch_estimate(s: ColumnOrName) -> Column:
    """Returns a stored sketch's number: a distinct count, F2, or its moment.

    >>> stored = clicks.agg(fm_sketch_agg("user").alias("s"))
    >>> stored.select(sketch_estimate("s")).first()[0]
    3.0
    """
    return _call("sketch_estimate", s=s)


def sketch_bounds(s: ColumnOrName, confidence: float = 0.95) -> Column:
    """Returns a stored sketch's number with its lower and upper bound.

    >>> stored = clicks.agg(fm_sketch_agg("user").alias("s"))
    >>> stored.select(sketch_bounds("s", 0.99)).first()[0]
    Row(value=3.0, lower=3.0, upper=3.0)
    """
    return _call("sketch_bounds", s=s, confidence=confidence)


def sketch_describe(s: ColumnOrName) -> Column:
    """Returns a stored sketch's kind, parameters, size and estimate, as JSON.

    >>> stored = clicks.agg(fm_sketch_agg("user").alias("s"))
    >>> stored.select(sketch_describe("s")).first()[0][:26]
    '{"kind": "FlajoletMartin",'
    """
    return _call("sketch_describe", s=s)


def sketch_heavy_hitters(
    s: ColumnOrName, k: int = 10, item_type: DataType | str = "string"
) -> Column:
    """Returns the `k` most frequent items of a stored `MisraGries` or tracking `CountSketch`.

    >>> stored = clicks.agg(frequent_sketch_agg("day").alias("s"))
    >>> stored.select(sketch_heavy_hitters("s", 1, item_type="int")).first()[0]
    [Row(item=1, count=3, lower=3, upper=3)]
    """
    return _call("sketch_heavy_hitters", s=s, k=k, item_type=item_type)


def sketch_sample(s: ColumnOrName, item_type: DataType | str = "string") -> Column:
    """Returns the items of a stored `Reservoir`.

    >>> stored = clicks.agg(sample_sketch_agg("day").alias("s"))
    >>> sorted(stored.select(sketch_sample("s", item_type="int")).first()[0])
    [1, 1, 1, 2, 2]
    """
    return _call("sketch_sample", s=s, item_type=item_type)


def sketch_frequency(s: ColumnOrName, item: Any) -> Column:
    """Returns the total weight of `item` in a stored `CountSketch` or `MisraGries`.

    `item` is a Column or a value; a string is the item itself, not a column's name.

    >>> stored = clicks.agg(count_sketch_agg("user", "change").alias("s"))
    >>> stored.select(sketch_frequency("s", "ann")).first()[0]
    1
    """
    return _call("sketch_frequency", s=s, item=item)


def sketch_fk(s: ColumnOrName, k: float = 2) -> Column:
    """Returns the `k`-th frequency moment from a stored `Moments` sketch.

    >>> stored = clicks.agg(moments_sketch_agg("user").alias("s"))
    >>> stored.select(sketch_fk("s", 3)).first()[0]
    29.0
    """
    return _call("sketch_fk", s=s, k=k)


def sketch_entropy(s: ColumnOrName) -> Column:
    """Returns the entropy in bits from a stored `Moments` sketch.

    >>> stored = clicks.agg(moments_sketch_agg("buyer").alias("s"))
    >>> stored.select(sketch_entropy("s")).first()[0]
    0.0
    """
    return _call("sketch_entropy", s=s)


def sketch_join_size(a: ColumnOrName, b: ColumnOrName) -> Column:
    """Returns the rows in the equi-join of two columns, from their stored `CountSketch`es.

    >>> stored = clicks.agg(count_sketch_agg("user").alias("a"), count_sketch_agg("buyer").alias("b"))
    >>> stored.select(sketch_join_size("a", "b")["value"]).first()[0]
    6.0
    """
    return _call("sketch_join_size", a=a, b=b)


def sketch_intersect_size(a: ColumnOrName, b: ColumnOrName) -> Column:
    """Returns how many distinct values two stored `BottomK` sketches share.

    >>> stored = clicks.agg(bottomk_sketch_agg("user").alias("a"), bottomk_sketch_agg("buyer").alias("b"))
    >>> stored.select(sketch_intersect_size("a", "b")).first()[0]
    Row(value=1.0, lower=1.0, upper=1.0)
    """
    return _call("sketch_intersect_size", a=a, b=b)


def sketch_difference_size(a: ColumnOrName, b: ColumnOrName) -> Column:
    """Returns how many distinct values are in the stored `BottomK` sketch `a` and not in `b`.

    >>> stored = clicks.agg(bottomk_sketch_agg("user").alias("a"), bottomk_sketch_agg("buyer").alias("b"))
    >>> stored.select(sketch_difference_size("a", "b")).first()[0]
    Row(value=2.0, lower=2.0, upper=2.0)
    """
    return _call("sketch_difference_size", a=a, b=b)


def sketch_jaccard(a: ColumnOrName, b: ColumnOrName) -> Column:
    """Returns the intersection of two stored `BottomK` sketches as a share of their union.

    >>> stored = clicks.agg(bottomk_sketch_agg("user").alias("a"), bottomk_sketch_agg("buyer").alias("b"))
    >>> round(stored.select(sketch_jaccard("a", "b")).first()[0].value, 3)
    0.333
    """
    return _call("sketch_jaccard", a=a, b=b)
