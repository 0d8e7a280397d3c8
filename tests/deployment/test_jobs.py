"""Every job through spark-submit, on the flights, against exact SQL."""

import json

import pytest

from tests.deployment.conftest import ROOT
from tests.spark.helpers import one

pytestmark = pytest.mark.slow


@pytest.fixture
def submit(run):
    def job(name, *arguments):
        done = run("spark-submit", ROOT / "jobs" / name, *arguments)
        assert " INFO " not in done.stderr
        assert ("sparksketch: wrote" in done.stderr) == ("--html" in arguments)
        return json.loads(done.stdout) if "--json" in arguments else done.stdout

    return job


@pytest.fixture(scope="module", autouse=True)
def raw(spark, flights_csv):
    spark.read.csv(flights_csv, header=True, nullValue="NA").cache().createOrReplaceTempView("raw")


def near(estimate, exact):
    return abs(estimate / exact - 1) < 0.03  # three standard errors, or more


def test_distinct_count(submit, spark, flights_csv):
    rows = submit(
        "distinct_count.py", flights_csv, "--null", "NA", "-c", "tailnum", "-g", "origin", "--json"
    )
    exact = dict(spark.sql("SELECT origin, count(DISTINCT tailnum) FROM raw GROUP BY 1").collect())
    assert len(rows) == 3 and all(near(row["estimate"], exact[row["origin"]]) for row in rows)


def test_profile_table(submit, spark, flights_csv, tmp_path):
    report = submit("profile_table.py", flights_csv, "--null", "NA", "--json", "--html", "p.html")
    assert len(report["columns"]) == 19 and "N725MQ" in (tmp_path / "p.html").read_text()
    for column in report["columns"]:
        name, top = column["name"], column["top"][0]
        calls = (
            f"count(DISTINCT {name}), count_if({name} IS NULL), count_if({name} = '{top['item']}')"
        )
        distinct, nulls, count = one(spark, f"SELECT {calls} FROM raw")
        assert near(column["distinct"], distinct) and column["nulls"] == nulls
        assert top["lower"] <= count <= top["upper"]


def test_rollup(submit, spark, flights_csv):
    columns = "--key", "tailnum", "--item", "dest", "--day-column", "time_hour"
    submit("rollup.py", "update", "store", flights_csv, "--null", "NA", *columns)
    weeks = (
        "SELECT string(trunc(date(time_hour), 'week')), count(DISTINCT tailnum) FROM raw GROUP BY 1"
    )
    exact, found = (
        dict(spark.sql(weeks).collect()),
        submit("rollup.py", "uniques", "store", "--by", "week", "--json"),
    )
    assert len(found) == len(exact) and all(
        near(week["uniques"], exact[week["first"]]) for week in found
    )
    assert submit("rollup.py", "top", "store", "-k", "1", "--json")[0]["count"] == 17_283
    kept = submit(
        "rollup.py",
        "retention",
        "store",
        "2013-01-01..2013-01-31",
        "2013-12-01..2013-12-31",
        "--json",
    )
    planes = "SELECT tailnum FROM raw WHERE time_hour LIKE '2013-{}%'"
    both = f"SELECT count(tailnum) FROM ({planes.format('01')} INTERSECT {planes.format('12')})"
    assert kept["retained"]["value"] == one(spark, both)


def test_join_size(submit, spark, flights_csv):
    report = submit(
        "join_size.py", flights_csv, flights_csv, "--null", "NA", "--on", "tailnum,month", "--json"
    )
    pairs = "SELECT count(*) n FROM raw WHERE tailnum IS NOT NULL GROUP BY tailnum, month"
    rows, keys = one(spark, f"SELECT sum(n * n), count(*) FROM ({pairs})")
    assert report["rows"]["lower"] <= rows <= report["rows"]["upper"] and near(
        report["rows"]["value"], rows
    )
    assert near(report["shared_keys"]["value"], keys)


def test_a_failure_is_one_line_and_status_one(run):
    done = run("sparksketch", "profile", "nowhere.csv", status=1)
    assert (
        done.stderr.splitlines()[-1]
        == "sparksketch: error: there is no file or table 'nowhere.csv'"
    )
    assert len(done.stderr.splitlines()) <= 4  # the JVM's own greeting
