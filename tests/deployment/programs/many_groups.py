"""`aggregate` over a million groups. Prints their count and total, and a worker's peak MiB."""

import resource

from pyspark.sql import SparkSession

import sparksketch as sk
from sparksketch.spark import aggregate

spark = SparkSession.builder.getOrCreate()
rows = spark.range(0, 2_000_000, 1, 2).selectExpr("id div 2 AS g", "id")
counts = aggregate(rows, by="g", n=(sk.FlajoletMartin(), "id"))
print(*counts.selectExpr("count(*)", "sum(n)").first())


def peak(batches):
    """Spark reuses its Python workers, so these are the ones that did the work."""
    for batch in batches:
        yield batch.from_pydict(
            {"id": [resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024]}
        )


print(max(row.id for row in spark.range(0, 8, 1, 8).mapInArrow(peak, "id long").collect()))
