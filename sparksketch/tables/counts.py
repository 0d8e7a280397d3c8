"""Keeps an estimated count within the rows that it was drawn from."""

import math

from pyspark.sql import Column
from pyspark.sql import functions as F

from sparksketch.estimate import Estimate


def at_most(count: Estimate, rows: int) -> Estimate:
    """An estimate above `rows` is scaled down with its lower bound, so that it never seems exact."""
    if count.value <= rows:
        return Estimate(count.value, count.lower, min(count.upper, rows))
    return Estimate(rows, math.floor(count.lower * rows / count.value), rows)


def at_most_column(count: Column, rows: Column) -> dict[str, Column]:
    """The same in Spark, from a struct of value, lower and upper."""
    value, lower = count["value"], count["lower"]
    return {
        "estimate": F.least(value, rows).cast("bigint"),
        "lower": F.floor(F.when(value > rows, lower * rows / value).otherwise(lower)),
        "upper": F.least(count["upper"], rows).cast("bigint"),
    }
