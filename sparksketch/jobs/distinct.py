"""Count the distinct values of columns, overall or by group.

With no input, it runs on a generated clickstream and compares with the exact counts.
"""

import argparse
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparksketch import FlajoletMartin
from sparksketch.errors import InputError
from sparksketch.jobs import flags as shared
from sparksketch.jobs import output, text
from sparksketch.jobs.input.columns import find_columns, hashable, quoted
from sparksketch.jobs.input.reader import read_source

DEMO_QUERY = "SELECT day, count(*), approx_distinct_fm(user_id) FROM clicks GROUP BY day"
_DEMO_ROWS = 2_000_000


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", nargs="?", help=shared.SOURCE_HELP)
    add("-c", "--columns", nargs="+", action="extend", metavar="NAME", help="default: all others")
    add("-g", "--group-by", nargs="+", action="extend", default=[], metavar="NAME")
    add("--exact", action="store_true", help="also count exactly, and show the error")
    add("--rsd", type=shared.share, default=0.01, help="relative standard error (default: 0.01)")
    add("--confidence", type=shared.share, default=0.95, help="of the bounds (default: 0.95)")
    add(
        "-o", "--output", metavar="PATH", help="a folder to write: Parquet, or *.csv, *.json, *.orc"
    )
    add("--overwrite", action="store_true", help="replace an earlier --output")
    add("--limit", type=shared.positive, default=100, help="most rows in the table (default: 100)")
    shared.add_json_flag(parser)
    shared.add_input_flags(parser)


def run(spark: Any, flags: argparse.Namespace) -> None:
    FlajoletMartin(flags.rsd)  # refuses a size before any work
    if flags.input is None:
        frame, checks = clickstream(spark), None
        flags.exact = True
        if not flags.columns and not flags.group_by:
            flags.columns, flags.group_by = ["user_id"], ["day"]
            if not flags.json:
                _show_query(spark, frame)
    else:
        frame, checks = read_source(spark, flags.input, flags)
    groups = find_columns(frame, flags.group_by)
    others = {name: F.col(quoted(name)) for name in frame.columns if name not in groups}
    columns = find_columns(frame, flags.columns) if flags.columns else others
    if not columns:
        raise InputError("every column is in --group-by, so none is left to count")
    if flags.output:
        output.check_target(spark, flags.output, flags.overwrite, frame)

    counts = distinct_counts(frame, columns, groups, flags.rsd, flags.confidence, flags.exact)
    if flags.output:
        counts = counts.cache()  # it is both written and shown
    rows = counts.collect() if flags.json else counts.limit(flags.limit + 1).collect()
    if checks:
        checks.report()
    if flags.output:
        output.write_table(spark, counts, flags.output)
        counts.unpersist()
        text.note(f"wrote {flags.output}")
    if flags.json:
        text.print_json([row.asDict(recursive=True) for row in rows])
    else:
        _print(counts.columns, rows, len(groups), flags)


def distinct_counts(
    frame: DataFrame,
    columns: dict[str, Column],
    groups: dict[str, Column],
    rsd: float,
    confidence: float,
    exact: bool,
) -> DataFrame:
    """A row for each group and column: rows, estimate, lower, upper, and perhaps exact and error."""
    keys, values = [f"k{n}" for n in range(len(groups))], [f"v{n}" for n in range(len(columns))]
    inputs = frame.select(*groups.values(), *columns.values()).toDF(*keys, *values)
    entries = []
    for n, (name, value) in enumerate(zip(columns, values, strict=True)):
        value = hashable(value, inputs.schema[value].dataType)
        truth = f"count(DISTINCT {value})" if exact else "0"
        fields = F.expr(f"fm_sketch_agg({value}, {rsd!r}D) AS sketch"), F.expr(f"{truth} AS exact")
        entries.append(F.struct(F.lit(n).alias("n"), F.lit(name).alias("name"), *fields))
    sketches = inputs.groupBy(*keys).agg(F.count("*").alias("rows"), F.array(*entries).alias("all"))
    bounded = sketches.select(*keys, "rows", F.inline("all")).withColumn(
        "b", F.expr(f"sketch_bounds(sketch, {confidence!r}D)")
    )
    results = {"column": "name", "rows": "rows", "estimate": "bigint(b.value)"}
    results |= {"lower": "bigint(b.lower)", "upper": "bigint(b.upper)"}
    if exact:
        results |= {"exact": "exact", "error": "b.value / greatest(exact, 1) - sign(exact)"}
    names = [f"{name}_key" if name.lower() in results else name for name in groups]
    ordered = bounded.repartition(1).sortWithinPartitions(*keys, "n")
    return ordered.selectExpr(*keys, *results.values()).toDF(*names, *results)


def clickstream(spark: Any) -> DataFrame:
    """A week of clicks. The audience grows each day, and a few users click far more than most."""
    return spark.range(_DEMO_ROWS).selectExpr(
        "date_add(DATE'2025-01-06', int(id % 7)) AS day",
        "bigint(pow(pmod(xxhash64(id), 1000000) / 1e6, 3) * 40000 * (id % 7 + 1)) AS user_id",
    )


def _show_query(spark: Any, clicks: DataFrame) -> None:
    clicks.createOrReplaceTempView("clicks")
    answer = spark.sql(DEMO_QUERY)
    print(f"{DEMO_QUERY}\n\n{text.table(answer.columns, sorted(answer.collect()))}\n")
    print("The same estimates with their bounds, beside count(DISTINCT user_id):\n")


def _print(header: list[str], rows: list[Any], keys: int, flags: argparse.Namespace) -> None:
    body = [[*map(text.label, row[:keys]), *row[keys:]] for row in rows[: flags.limit]]
    for row in body if flags.exact else ():
        row[-1] = text.Figure(f"{row[-1]:+.2%}")
    print(text.table(header, body))
    if len(rows) > flags.limit:
        text.note(f"showing the first {flags.limit} rows; see --limit, --json or --output")
