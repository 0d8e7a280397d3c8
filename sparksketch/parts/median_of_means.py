"""Median of means: from a bound on variance to any confidence.

By Chebyshev, the mean of 3 v / epsilon^2 copies of relative variance v is off by more than epsilon
at most one time in three. The median of several such groups is off only if half of them are, which
is a binomial tail. That tail asks for 23 groups at delta = 0.05, where Chernoff's bound asks 108.
"""

import functools
import math

import numpy as np

from sparksketch.errors import ParameterError
from sparksketch.parameters import check_target

GROUP_MISS = 1 / 3
#: The most groups that a median may be taken over.
MAX_MEDIAN_GROUPS = 999


def median_of_means(estimates: np.ndarray) -> float:
    """For an array of shape (groups, copies)."""
    return float(np.median(estimates.mean(axis=1)))


def size_for(epsilon: float, delta: float, relative_variance: float = 1) -> tuple[int, int]:
    """(copies, groups) for a relative error over `epsilon` with probability at most `delta`."""
    epsilon, delta = check_target(epsilon, delta)
    groups = 1
    while median_miss(groups, GROUP_MISS) > delta:
        groups += 2
        if groups > MAX_MEDIAN_GROUPS:
            raise ParameterError(
                f"delta {delta:.3g} would need over {MAX_MEDIAN_GROUPS} groups, the limit"
            )
    return math.ceil(round(relative_variance / GROUP_MISS / epsilon**2, 9)), groups


def median_miss(groups: int, miss: float) -> float:
    """The chance that half or more of the groups miss, when each does with probability `miss`."""
    log_all = math.lgamma(groups + 1)
    return sum(
        math.exp(
            log_all - math.lgamma(n + 1) - math.lgamma(groups - n + 1)
            + n * math.log(miss) + (groups - n) * math.log1p(-miss)
        )
        for n in range((groups + 1) // 2, groups + 1)
    )  # fmt: skip


@functools.lru_cache(maxsize=256)
def group_miss(groups: int, miss: float) -> float:
    """How often each group may miss, if their median is to miss with probability `miss`."""
    low, high = miss / groups, 1.0
    for _ in range(50):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if median_miss(groups, middle) <= miss else (low, middle)
    return low


def radius(variance: float, groups: int, miss: float) -> float:
    """How far off the median can be, given a bound on the variance of one group's mean."""
    return math.sqrt(variance / group_miss(groups, miss))


def relative_interval(value: float, epsilon: float) -> tuple[float, float]:
    """The truths of which `value` is within a factor 1 +- epsilon."""
    return value / (1 + epsilon), value / (1 - epsilon) if epsilon < 1 else math.inf
