import csv

import pytest


@pytest.mark.slow
def test_the_flights_are_within_three_standard_errors(answer, flights_csv):
    rows = answer(
        "distinct", flights_csv, "-c", "tailnum", "-g", "origin", "--null", "NA", "--exact"
    )
    assert {row["origin"]: row["exact"] for row in rows} == {"EWR": 3040, "JFK": 1957, "LGA": 2944}
    assert sum(row["rows"] for row in rows) == 336_776
    for row in rows:
        assert row["lower"] < row["estimate"] < row["upper"]
        assert abs(row["error"]) < 3 * 0.0066  # the standard error at these counts is below 1%
        assert round(row["exact"] * (1 + row["error"])) == row["estimate"]


def test_the_demo_shows_the_query_and_the_errors(command, monkeypatch):
    monkeypatch.setattr("sparksketch.jobs.distinct._DEMO_ROWS", 700)
    outcome = command("demo")
    assert outcome.out.startswith("SELECT day, count(*), approx_distinct_fm(user_id) FROM clicks")
    assert outcome.out.count("+0.00%") == 7


def test_output_keeps_text_as_text_and_loses_nothing(command, refusal, tmp_path):
    source, target = tmp_path / "in.csv", tmp_path / "out.csv"
    source.write_text("rows,`x'; --\n=1+1,007\n=1+1,7\n-5,\n\x1b[2J,a\n")
    outcome = command("distinct", source, "-g", "ROWS", "-o", target)
    assert "\x1b" not in outcome.out and "\\x1b[2J" in outcome.out
    (part,) = target.glob("part-*")
    found = {
        row["rows_key"]: (row["column"], row["estimate"]) for row in csv.DictReader(part.open())
    }
    assert found == {"'=1+1": ("`x'; --", "2"), "-5": ("`x'; --", "0"), "\x1b[2J": ("`x'; --", "1")}
    assert "--overwrite" in refusal("distinct", source, "-o", target)
    assert "holds the input" in refusal("distinct", target, "-o", target, "--overwrite")
    assert "not a folder that Spark wrote" in refusal(
        "distinct", target, "-o", tmp_path, "--overwrite"
    )
    assert (
        command("distinct", source, "-o", target, "--overwrite").status == 0 and not part.exists()
    )
