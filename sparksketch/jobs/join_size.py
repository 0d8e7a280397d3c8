"""Estimate an inner equi-join before running it: its rows, the key overlap and the hot keys."""

import argparse
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyspark.sql import DataFrame

import sparksketch as sk
from sparksketch.errors import InputError
from sparksketch.estimate import count_estimate
from sparksketch.items import decode_item
from sparksketch.jobs import flags as shared
from sparksketch.jobs import text
from sparksketch.jobs.input.columns import find_columns
from sparksketch.jobs.input.reader import read_source

_WIDTH, _DEPTH, _CAPACITY, _K = 2**16, 7, 2**13, 2**14
#: A key with this share of a side or of the result outweighs an average task, of Spark's 200.
_HOT_SHARE = 1 / 200


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("left", help=shared.SOURCE_HELP)
    add("right", help=shared.SOURCE_HELP)
    add("--on", nargs="+", action="extend", required=True, metavar="NAME", help="the key columns")
    add(
        "--right-on", nargs="+", action="extend", metavar="NAME", help="if they differ on the right"
    )
    add("--top", type=shared.positive, default=10, help="most hot keys to list (default: 10)")
    shared.add_json_flag(parser)
    shared.add_input_flags(parser)


def run(spark: Any, flags: argparse.Namespace) -> None:
    keys, checks = [], []
    for source, names in (flags.left, flags.on), (flags.right, flags.right_on or flags.on):
        frame, row_checks = read_source(spark, source, flags)
        try:
            columns = find_columns(frame, names)
        except InputError as error:
            raise InputError(f"in {source}, {error}") from None
        keys.append(frame.select(*columns.values()).toDF(*(f"k{n}" for n in range(len(columns)))))
        checks.append(row_checks)
    left, right = map(_Side.of, _comparable(*keys))
    report = join_report(left, right, flags.top)
    for row_checks in checks:
        row_checks.report()
    text.print_json(report) if flags.json else _print(report)


@dataclass(frozen=True)
class _Side:
    rows: int
    counts: sk.CountSketch
    keys: sk.BottomK
    frequent: sk.MisraGries

    @classmethod
    def of(cls, keys: DataFrame) -> "_Side":
        key = "k0"
        if len(keys.columns) > 1:  # a NULL in any part matches nothing
            present = " AND ".join(f"{name} IS NOT NULL" for name in keys.columns)
            key = f"IF({present}, struct({', '.join(keys.columns)}), NULL)"
        rows, *stored = keys.selectExpr(
            "count(*)",
            f"count_sketch_agg({key}, width => {_WIDTH}, depth => {_DEPTH})",
            f"bottomk_sketch_agg({key}, {_K})",
            f"frequent_sketch_agg({key}, {_CAPACITY})",
        ).collect()[0]
        return cls(rows, *map(sk.from_bytes, stored))

    def counted(self) -> dict[int, tuple[int, int]]:
        """The least and most rows of each frequent key, by its hash."""
        hashes, seen, upper = (column.tolist() for column in self.frequent._summary.entries())
        return dict(zip(hashes, zip(seen, upper, strict=True), strict=True))


def _comparable(left: DataFrame, right: DataFrame) -> list[DataFrame]:
    """Both sides in the types that Spark would compare them in."""
    if len(left.columns) != len(right.columns):
        raise InputError(
            f"--on has {len(left.columns)} columns and --right-on has {len(right.columns)}"
        )
    kinds = [", ".join(kind for _, kind in side.dtypes) for side in (left, right)]
    if kinds[0] == kinds[1]:
        return [left, right]
    try:
        common = [kind for _, kind in left.union(right).dtypes]
    except Exception:
        raise InputError(
            f"keys of type {kinds[0]} cannot be joined to keys of type {kinds[1]}"
        ) from None
    text.note(f"comparing {kinds[0]} with {kinds[1]} as {', '.join(common)}")
    return [
        side.select(*(side[n].cast(kind) for n, kind in enumerate(common)))
        for side in (left, right)
    ]


def join_report(left: _Side, right: _Side, top: int) -> dict[str, Any]:
    rows = _join_rows(left, right)
    sides = {
        name: {
            "rows": side.rows,
            "null_keys": side.rows - side.frequent.total,
            "keys": side.keys.bounds(),
        }
        | {"unmatched_keys": side.keys.difference_size(other.keys)}
        for name, side, other in (("left", left, right), ("right", right, left))
    }
    shared_keys, hot_keys = left.keys.intersect_size(right.keys), _hot_keys(left, right, rows.value)
    return {"rows": rows, "shared_keys": shared_keys} | sides | {"hot_keys": hot_keys[:top]}


def _join_rows(left: _Side, right: _Side) -> sk.Estimate:
    """Count Sketch's estimate, held within what the frequent keys prove. Exact if they are all."""
    mine, theirs = left.counted(), right.counted()
    least = sum(low * theirs[key][0] for key, (low, _) in mine.items() if key in theirs)
    most = min(_most_rows(left, mine, right, theirs), _most_rows(right, theirs, left, mine))
    value, lower, upper = np.clip(
        left.counts.join_size(right.counts), float(least), float(most)
    ).tolist()
    return (
        sk.Estimate(least, least, least) if least == most else count_estimate(value, lower, upper)
    )


def _most_rows(side: _Side, counted: Any, other: _Side, other_counted: Any) -> int:
    """Each row seen meets at most its key's upper count; each other row, the largest there is."""
    absent = other.frequent.max_error
    largest = max((high for _, high in other_counted.values()), default=absent)
    unseen = side.frequent.total - sum(low for low, _ in counted.values())
    return unseen * largest + sum(
        low * other_counted.get(key, (0, absent))[1] for key, (low, _) in counted.items()
    )


def _hot_keys(left: _Side, right: _Side, joined: float) -> list[dict[str, Any]]:
    sides = [(side, side.counted()) for side in (left, right)]

    def rows_of(key: int, side: _Side, counted: Any) -> int:
        low, high = counted.get(key, (0, side.frequent.max_error))
        return (
            low
            if low > high - low or low == high
            else max(low, min(high, side.counts._frequency(key)))
        )

    hot = {}
    for owner, counted in sides:
        for key, (low, high) in counted.items():
            if key in hot or low <= max(1, high - low):  # not known to repeat, let alone be hot
                continue
            a, b = (rows_of(key, *side) for side in sides)
            share = max(
                a / max(1, left.rows), b / max(1, right.rows), min(1, a * b / max(1, joined))
            )
            if share >= _HOT_SHARE:
                item = decode_item(owner.frequent._summary.item(key))
                hot[key] = {
                    "key": item,
                    "left_rows": a,
                    "right_rows": b,
                    "rows": a * b,
                    "share": share,
                }
    return sorted(hot.values(), key=lambda entry: -entry["share"])


def _print(report: dict[str, Any]) -> None:
    left, right = report["left"], report["right"]
    estimates = {"rows in the join": report["rows"], "keys on both sides": report["shared_keys"]}
    estimates |= {
        "keys only on the left": left["unmatched_keys"],
        "keys only on the right": right["unmatched_keys"],
    }
    print(
        text.table(
            ["", "estimate", "lower", "upper"], ([name, *e] for name, e in estimates.items())
        )
    )
    sides = (
        [n, report[n]["rows"], report[n]["null_keys"], report[n]["keys"].value]
        for n in ("left", "right")
    )
    print("\n" + text.table(["side", "rows", "NULL keys", "distinct keys"], sides) + "\n")
    if not report["hot_keys"]:
        print(f"No key has {_HOT_SHARE:.1%} of either side or of the join.")
        return
    hot = (
        [
            text.label(h["key"]),
            h["left_rows"],
            h["right_rows"],
            h["rows"],
            text.Figure(f"{h['share']:.1%}"),
        ]
        for h in report["hot_keys"]
    )
    print(text.table(["hot key", "left rows", "right rows", "joined rows", "largest share"], hot))
