"""Random tables, saved by real writers in random dialects and layouts, come back whole or are refused."""

import random
import re
from collections import Counter

import pytest

from sparksketch import InputError
from tests.files import writers


def cells(columns, rows):
    """Each row by name, as text. JSON sorts its columns, and a CSV has no types."""
    return Counter(
        frozenset(
            (name, str(value))
            for name, value in zip(columns, row, strict=True)
            if value is not None
        )
        for row in rows
    )


def round_trip(read, spark, writer, seed, root):
    """How the table came back: whole, or only once the flags told how it was saved."""
    rng = random.Random(f"{writer.__name__} {seed}")
    table, way = writers.random_table(rng), writer(rng, spark)
    parts = writers.lay_out(rng, table, way, root)
    names = table.column_names if way.has_header else [f"_c{n}" for n in range(table.num_columns)]
    rows = [list(row.values()) for row in table.to_pylist()]
    if parts:
        names, rows = (
            [*names, "part"],
            [[*row, part] for row, part in zip(rows, parts, strict=True)],
        )

    # No file shows that a first row of words is a row, or that a row of nothing is one.
    untold = ["--blank-rows", "keep", *["--no-header"] * (not way.has_header)]
    try:
        found = read(root, *untold)
    except InputError as refusal:
        assert re.search(f"{root}.*--[a-z]", str(refusal), re.S), seed
        outcome = "refused"
    else:
        if cells(*found[:2]) == cells(names, rows):
            return "whole"
        # Nor always whether a writer doubled its backslashes. That changes no count.
        assert "see --escape" in found.notes and len(found.rows) == len(rows), (seed, found)
        outcome = "escaped"
    assert cells(*read(root, *untold, *way.flags)[:2]) == cells(names, rows), seed
    return outcome


@pytest.mark.parametrize("writer", writers.WRITERS)
@pytest.mark.parametrize("share", [0.05, pytest.param(1, marks=pytest.mark.slow)])
def test_a_table_comes_back_whole_or_is_refused_by_name(
    read, spark, tmp_path, request, writer, share
):
    seeds = range(round(share * request.config.getoption("tables")))
    outcomes = Counter(
        round_trip(read, spark, writer, seed, tmp_path / str(seed)) for seed in seeds
    )
    print(writer.__name__, dict(outcomes))
    assert share < 1 or outcomes["whole"] > len(seeds) / 2  # so that refusing all cannot pass
