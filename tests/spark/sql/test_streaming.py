import json
import shutil

import pytest
from pyspark.sql import functions as F

from tests.samples import GOLDEN
from tests.spark.helpers import SPARK_VERSION, settings


def test_windowed_aggregates_go_on_from_a_checkpoint(spark, tmp_path):
    (tmp_path / "in").mkdir()
    latest = {}

    def run(batch, events):
        """Starts the query, feeds it one file and stops it."""
        lines = (json.dumps({"at": at, "user": user}) for at, user in events)
        (tmp_path / "in" / f"{batch}.json").write_text("\n".join(lines))
        counts = (
            spark.readStream.schema("at long, user long")
            .json(str(tmp_path / "in"))
            .select(F.timestamp_seconds("at").alias("at"), "user")
            .withWatermark("at", "10 seconds")
            .groupBy(F.window("at", "1 minute"))
            .agg(
                F.expr("approx_distinct_fm(user) AS users"),
                F.expr("approx_heavy_hitters(user, 1)[0].count AS most"),
                F.expr("approx_fk(user, 2) AS f2"),
                F.expr("size(approx_sample(user)) AS drawn"),
                F.count("*"),
            )
            .selectExpr("unix_seconds(window.start) AS start", "users", "most", "f2", "drawn")
        )
        query = (
            counts.writeStream.outputMode("update")
            .option("checkpointLocation", str(tmp_path / "checkpoint"))
            .foreachBatch(lambda frame, _: latest.update({r[0]: r[1:] for r in frame.collect()}))
            .trigger(availableNow=True)
            .start()
        )
        query.awaitTermination()
        assert "PartialSketch" in query._jsq.explainInternal(False)
        return latest[0]

    assert run(0, [(1, 1), (2, 2)]) == (2, 1, 2, 2)
    assert run(1, [(3, 2), (4, 3)]) == (3, 2, 6, 4)
    assert run(2, [(5, 3), (6, 4), (600, 9)]) == (4, 2, 10, 6)
    assert run(3, [(7, 5), (601, 8)]) == (4, 2, 10, 6)  # the first window has closed
    assert latest[600][0] == 2


def count_on(spark, checkpoint, batches):
    """Ten rows a trigger, counting from 0. Returns the row for each of two groups."""
    rows = spark.readStream.format("rate-micro-batch").option("rowsPerBatch", 10).load()
    calls = (
        "approx_distinct_fm",
        "approx_distinct_bottomk",
        "approx_f2",
        "approx_fk",
        "approx_sample",
    )
    calls = [F.expr(f"{name}(value)") for name in (*calls, "approx_heavy_hitters")]
    found = {}
    with settings(spark, {"spark.sql.shuffle.partitions": "1"}):
        for _ in range(batches):
            query = (
                rows.groupBy(F.expr("value % 2"))
                .agg(*calls, F.count("*"))
                .writeStream.outputMode("complete")
                .option("checkpointLocation", str(checkpoint))
                .foreachBatch(lambda frame, _: found.update({r[0]: r[1:] for r in frame.collect()}))
            )
            query.trigger(once=True).start().awaitTermination()
    return found


@pytest.mark.skipif(SPARK_VERSION < (4, 3), reason="Spark 4.3 wrote it")
def test_a_released_checkpoint_resumes(spark, tmp_path):
    """It was written by `count_on(spark, folder, 1)`."""
    shutil.copytree(GOLDEN / "checkpoint", tmp_path / "checkpoint")
    *counts, drawn, top, rows = count_on(spark, tmp_path / "checkpoint", 1)[1]
    assert (counts, rows) == ([10] * 4, 10)
    assert sorted(drawn) == sorted(h.item for h in top) == list(range(1, 20, 2))
