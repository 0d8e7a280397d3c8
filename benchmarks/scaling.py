"""Time and memory from 40M to 400M rows, and the bytes that a partition shuffles."""

from collections.abc import Iterator
from typing import Any

from benchmarks.tables import ROWS, generated, query, session
from benchmarks.timing import print_row, race, start_table

_QUERY = "SELECT g100, approx_distinct_fm(u) FROM {} GROUP BY g100"


def run() -> None:
    spark = session()
    columns = "pmod(xxhash64(id), 100000000) AS u", "int(pmod(xxhash64(id, 1), 100)) AS g100"
    generated(spark, "large", 10 * ROWS, *columns)
    files = sorted(spark.table("large").inputFiles())
    sizes = {share * ROWS: f"rows{share}" for share in (1, 3, 10)}
    for rows, view in sizes.items():
        spark.read.parquet(*files[: len(files) * rows // (10 * ROWS)]).createOrReplaceTempView(view)
    times = race({view: query(_QUERY.format(view)) for view in sizes.values()}, rounds=3)
    header = (
        "rows",
        "seconds",
        "ns a row",
        "tasks",
        "peak MB a task",
        "shuffled bytes a task and group",
    )
    start_table("Scaling, 100 groups", *header)
    for rows, view in sizes.items():
        frame = spark.sql(_QUERY.format(view))
        frame.collect()
        metrics = dict(_metrics(frame._jdf.queryExecution().executedPlan()))
        tasks = metrics["PartialSketch", "numOutputRows"] // 100
        peak = metrics["PartialSketch", "peakMemory"] / tasks / 1e6
        shuffled = metrics["Exchange", "shuffleBytesWritten"] // (100 * tasks)
        print_row(
            [f"{rows:,}", times[view], times[view] / rows * 1e9, tasks, peak, f"{shuffled:,}"]
        )


def _metrics(node: Any) -> Iterator[tuple[tuple[str, str], int]]:
    name = node.nodeName()
    for metric in filter(None, node.metrics().keys().mkString(" ").split(" ")):
        yield (name, metric), node.metrics().apply(metric).value()
    if name == "AdaptiveSparkPlan":
        yield from _metrics(node.executedPlan())
    elif name.endswith("QueryStage"):
        yield from _metrics(node.plan())
    elif node.children().nonEmpty():
        yield from _metrics(node.children().head())
