"""How large a distinct counter must be to keep the promise of `for_error`, at every count.

The normal approximation settles large counts at ordinary confidence. It is too hopeful far out in
the tail, and at small counts, where one collision of two values can be the whole error allowed.
"""

import math

from sparksketch.errors import ParameterError
from sparksketch.parameters import check_target
from sparksketch.parts.levels import MIN_LG_ROWS, Accuracy, rsd_for

#: Once this many collisions are expected, the normal approximation takes over.
_MANY_COLLISIONS = 30


def rsd_of_rows(accuracy: Accuracy, epsilon: float, delta: float, exact_share: float) -> float:
    """For a sketch of rows and levels that is exact up to `exact_share` values a row."""
    epsilon, delta = check_target(epsilon, delta)
    lg_rows = max(MIN_LG_ROWS, math.ceil(2 * math.log2(accuracy.error / rsd_for(epsilon, delta))))
    while lg_rows <= accuracy.max_lg_rows:
        if _keeps_promise(accuracy, 1 << lg_rows, epsilon, delta, exact_share):
            return accuracy.rsd(lg_rows)
        lg_rows += 1
    raise ParameterError(
        f"an error of {epsilon:.3g} with delta {delta:.3g} at every count would need over "
        f"{1 << accuracy.max_lg_rows:,} rows, which is the limit. Ask for a larger epsilon or delta"
    )


def least_hashes(epsilon: float, delta: float) -> int:
    """The k of `BottomK`. Its estimate is too high if k hashes fall where fewer were due."""
    epsilon, delta = check_target(epsilon, delta)
    k = math.ceil(rsd_for(epsilon, delta) ** -2) + 2
    while k < 2**24 and _bottom_k_miss(k, epsilon) > delta:  # any more is refused for its size
        k += 1 + k // 200
    return k


def _bottom_k_miss(k: int, epsilon: float) -> float:
    """At a large count, which is the worst. Below it the margin also covers the rounding."""
    return _poisson_tail((k - 1) / (1 + epsilon), k, 1) + _poisson_tail(
        (k - 1) / (1 - epsilon), k - 1, -1
    )


def _keeps_promise(
    accuracy: Accuracy, rows: int, epsilon: float, delta: float, exact_share: float
) -> bool:
    """Among few values the collisions are Poisson, and the estimate adds back their mean."""
    count = int(rows * exact_share) + 1
    while count <= rows:
        allowed = math.floor(epsilon * count)
        count = max(count, math.ceil((allowed + 1) / epsilon) - 1)  # the most that allow no more
        due = accuracy.collision * count * (count - 1) / 2 / rows
        if due > _MANY_COLLISIONS:
            break
        # An exact sketch dithers, and so rounds either way; the others round to the nearest count.
        up = due % 1 if exact_share else float(due % 1 >= 0.5)
        miss = 0.0
        for added, chance in (math.floor(due), 1 - up), (math.floor(due) + 1, up):
            too_few = _poisson_tail(due, added + allowed + 1, 1)
            miss += chance * (too_few + _poisson_tail(due, added - allowed - 1, -1))
        if miss > delta:
            return False
        count += 1
    return True


def _poisson_tail(mean: float, start: int, step: int) -> float:
    """The chance of `start` or more if `step` is 1, and of `start` or fewer if it is -1."""
    if start < 0 or mean == 0:
        return 0.0
    term, total = math.exp(start * math.log(mean) - mean - math.lgamma(start + 1)), 0.0
    while term > total * 1e-9:
        total += term
        term *= mean / (start + 1) if step > 0 else start / mean
        start += step
    return total
