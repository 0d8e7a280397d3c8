import csv

import pytest

from tests.spark.helpers import settings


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
    monkeypatch.setattr("sparksketch.cli.distinct.DEMO_ROWS", 700)
    outcome = command("demo")
    assert outcome.out.startswith("SELECT day, count(*), approx_distinct_fm(user_id) FROM clicks")
    assert outcome.out.count("+0.00%") == 7


def test_output_keeps_text_as_text(command, tmp_path):
    source, target = tmp_path / "in.csv", tmp_path / "out.csv"
    source.write_text("rows,`x'; --\n=1+1,007\n=1+1,7\n-5,\n\x1b[2J,a\n")
    outcome = command("distinct", source, "-g", "ROWS", "-o", target)
    assert "\x1b" not in outcome.out and "\\x1b[2J" in outcome.out
    (part,) = target.glob("part-*")
    found = {
        row["rows_key"]: (row["column"], row["estimate"]) for row in csv.DictReader(part.open())
    }
    assert found == {"'=1+1": ("`x'; --", "2"), "-5": ("`x'; --", "0"), "\x1b[2J": ("`x'; --", "1")}


def test_a_count_is_never_above_its_values_and_never_passes_for_exact(answer, spark):
    """Every group's values are distinct, so about half of the estimates come out too high."""
    values = "SELECT id % 12 g, IF(id < 24, NULL, id) v FROM range(12 * 605)"
    spark.sql(values).createOrReplaceTempView("all_distinct")
    rows = answer("distinct", "all_distinct", "-g", "g", "--exact")
    assert all(row["lower"] < row["estimate"] <= row["upper"] <= 603 for row in rows)
    assert {row["error"] for row in rows if row["estimate"] == 603} == {0}


def test_times_are_shown_in_the_sessions_zone_whatever_their_year(answer, spark):
    times = "('0001-01-01 00:00:00'), ('9999-12-31 23:59:59')"
    query = f"SELECT timestamp(col1) t, array(date(col1)) d, 1 v FROM VALUES {times}"
    with settings(spark, {"spark.sql.session.timeZone": "America/New_York"}):
        spark.sql(query).createOrReplaceTempView("far")
        rows = answer("distinct", "far", "-g", "t", "d")
        profiled = answer("profile", "far")["columns"]
    assert [(row["t"], row["d"]) for row in rows] == [
        ("0001-01-01 00:00:00", ["0001-01-01"]),
        ("9999-12-31 23:59:59", ["9999-12-31"]),
    ]
    assert [(column["distinct"], len(column["top"])) for column in profiled[:2]] == [(2, 2)] * 2
