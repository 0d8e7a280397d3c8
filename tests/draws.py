"""Decides how many cases a test draws at random.

`make test` draws a third of them. `make test-draws`, which CI runs, passes `--all-draws` and runs
the same tests on all of them. It finds the tests by the marker `draws`, which every Hypothesis test
gets from conftest.py. A statistical test needs all its trials, and must not use this module.
"""

import math

#: conftest.py sets this before it imports any test.
ALL = False


def draws(count):
    return count if ALL else math.ceil(count / 3)
