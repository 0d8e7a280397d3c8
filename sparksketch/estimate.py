"""A number that travels with its bounds."""

import math
from statistics import NormalDist
from typing import NamedTuple

from sparksketch.parameters import fraction


class Estimate(NamedTuple):
    """An estimate, and an interval that holds the truth with the confidence asked for."""

    value: float
    lower: float
    upper: float

    def __float__(self) -> float:
        return float(self.value)


def miss_rate(confidence: float) -> float:
    return 1 - fraction("confidence", confidence)


def z_score(miss: float) -> float:
    """The z for which a normal variable is over z deviations off with probability `miss`."""
    return -NormalDist().inv_cdf(miss / 2)


def nearest(value: float) -> int:
    """Round halves up, as the JVM does."""
    return value if isinstance(value, int) else math.floor(value + 0.5)


def count_estimate(value: float, lower: float, upper: float) -> Estimate:
    """An estimate of a count: whole numbers, with the bounds rounded outwards."""
    count = nearest(value)
    high = upper if math.isinf(upper) else math.ceil(upper)
    return Estimate(count, min(count, max(0, math.floor(lower))), max(count, high))


def gamma_quantile(shape: float, z: float) -> float:
    """The quantile of Gamma(shape, 1) at normal score z, by Wilson and Hilferty's cube."""
    return shape * max(0.0, 1 - 1 / (9 * shape) + z / (3 * math.sqrt(shape))) ** 3
