"""Every job through spark-submit, on the flights, against exact SQL."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from pyspark.sql import functions as F

from sparksketch import tables
from sparksketch.spark.jvm.jar import spark_home
from tests.deployment.conftest import PROGRAMS, ROOT
from tests.spark.helpers import one
from tests.tables.exact import check_profile

pytestmark = pytest.mark.slow


@pytest.fixture
def submit(run):
    def job(name, *arguments):
        done = run("spark-submit", ROOT / "jobs" / name, *arguments)
        assert " INFO " not in done.stderr
        assert ("sparksketch: wrote" in done.stderr) == bool({"--html", "--save"} & set(arguments))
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
    assert report["findings"][0]["message"] == "constant: always 2013"
    check_profile(report, spark.table("raw"))


def test_halves_that_are_saved_merge_and_compare(submit, answer, spark, flights_csv, tmp_path):
    half = flights_csv, "--null", "NA", "--where"
    submit("profile_table.py", *half, "month <= 6", "--save", "early")
    answer("profile", *half, "month > 6", "--save", tmp_path / "late")
    check_profile(submit("profile_table.py", "early", "late", "--json"), spark.table("raw"))
    assert submit("check_table.py", "late", "--history", "early", "--json")["history"]
    report = submit("compare_tables.py", "early", "late", "--json")
    changed = {(change["column"], change["kind"]) for change in report["changes"]}
    assert {("month", "new_values"), ("time_hour", "range"), ("dep_time", "missing")} <= changed
    assert "year" not in dict(changed)
    for column in report["columns"]:
        sides = f"SELECT min(int(month)) a, max(int(month)) b FROM raw WHERE {column['name']} IS NOT NULL"
        exact = one(
            spark,
            f"SELECT count_if(a > 6), count_if(b <= 6) FROM ({sides} GROUP BY {column['name']})",
        )
        for found, count in zip((column["new_values"], column["lost_values"]), exact, strict=True):
            assert found["lower"] <= count <= found["upper"]


def test_random_halves_of_the_flights_do_not_differ(spark):
    flags = 0
    for seed in range(21):
        rows = spark.table("raw").withColumn("side", F.pmod(F.xxhash64("*", F.lit(seed)), F.lit(2)))
        old, new = (
            tables.profile(rows.where(f"side = {n}").drop("side"), seed=seed) for n in (0, 1)
        )
        flags += bool(old.compare(new).changes)
    assert flags <= 1


def test_rollup_by_dimension_with_late_rows(submit, command, answer, spark, tmp_path):
    spark.table("raw").withColumn(
        "late", F.expr("int(dep_delay) > 60 OR dep_delay IS NULL")
    ).selectExpr("*", "unix_millis(timestamp(time_hour)) AS at").write.partitionBy("late").parquet(
        str(tmp_path / "in")
    )
    flags = "--key", "tailnum", "--item", "dest", "--dimensions", "origin", "carrier"
    flags += "--day-column", "at", "--day-format", "epoch-ms", "--time-zone", "America/New_York"
    store = tmp_path / "store"
    assert command("rollup", "update", store, tmp_path / "in/late=false", *flags).status == 0
    late = "update", store, tmp_path / "in/late=true", *flags, "--append", "7"
    assert submit("rollup.py", *late).startswith("added to")
    assert command("rollup", *late).out.startswith("nothing to add")

    asked = "--group-by", "origin", "--where", "carrier != 'UA'"
    rows = "FROM raw WHERE carrier != 'UA'"  # whose own month is that of New York
    found = answer("rollup", "uniques", store, "--by", "month", *asked)
    exact = spark.sql(
        f"SELECT origin, int(month), count(*), count(DISTINCT tailnum) {rows} GROUP BY 1, 2 ORDER BY 1, 2"
    )
    for row, (origin, month, count, planes) in zip(found, exact.collect(), strict=True):
        assert (row["origin"], row["first"], row["rows"]) == (origin, f"2013-{month:02}-01", count)
        assert near(row["uniques"], planes)

    found = answer("rollup", "top", store, "-k", "1", *asked)
    counts = f"SELECT origin, dest, count(*) n {rows} GROUP BY 1, 2"
    exact = spark.sql(
        f"SELECT origin, max_by(dest, n), max(n) FROM ({counts}) GROUP BY 1 ORDER BY 1"
    )
    assert [(row["origin"], row["item"], row["count"]) for row in found] == exact.collect()

    found = answer("rollup", "retention", store, "2013-01", "2013-12", *asked)
    sides = f"SELECT origin, max(month = 1) a, max(month = 12) b {rows} AND tailnum IS NOT NULL GROUP BY 1, tailnum"
    exact = spark.sql(
        "SELECT origin, count_if(a AND b), count_if(a AND NOT b), count_if(b AND NOT a)"
        f" FROM ({sides}) GROUP BY 1 ORDER BY 1"
    )
    assert [
        (row["origin"], *(row[n]["value"] for n in ("retained", "lost", "new"))) for row in found
    ] == exact.collect()


def test_rollup(submit, answer, spark, flights_csv, tmp_path):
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
    assert answer("rollup", "top", tmp_path / "store", "-k", "1")[0]["count"] == 17_283
    periods = "2013-01-01..2013-01-31", "2013-12-01..2013-12-31"
    kept = answer("rollup", "retention", tmp_path / "store", *periods)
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


def test_one_long_task_tells_how_far_it_is(run, tmp_path):
    (tmp_path / "in.csv").write_text("n\n" + "".join(f"{n:07}\n" for n in range(1_000_000)))
    assert "% of 8.0 MB, about " in run(sys.executable, PROGRAMS / "progress.py", "in.csv").stdout


def test_a_failure_is_one_line_and_status_one(run):
    done = run("sparksketch", "profile", "nowhere.csv", status=1)
    assert (
        done.stderr.splitlines()[-1]
        == "sparksketch: error: there is no file or table 'nowhere.csv'"
    )
    assert len(done.stderr.splitlines()) <= 4  # the JVM's own greeting


def test_standard_input_under_spark_submit(run):
    done = run("spark-submit", ROOT / "jobs" / "profile_table.py", "-", "--json", stdin="a\nx\ny\n")
    assert json.loads(done.stdout)["columns"][0]["distinct"] == 2


def test_executors_with_no_python_read_the_files_and_count_what_they_skip(run, tmp_path):
    (tmp_path / "in").mkdir()
    for n in range(4):
        (tmp_path / "in" / f"{n}.json").write_text(f'{{"a": {n}}}\n?\n')
    cluster = "--master", "local-cluster[2,1,1024]", "--conf", "spark.pyspark.python=false"
    cluster += "--conf", f"spark.pyspark.driver.python={sys.executable}"
    job = ROOT / "jobs" / "profile_table.py", "in", "--json", "--bad-rows", "skip"
    done = run("spark-submit", *cluster, *job, SPARK_HOME=spark_home(), SPARK_SCALA_VERSION="2.13")
    assert json.loads(done.stdout)["rows"] == 4 and "skipped malformed rows: 4" in done.stderr


def test_two_processes_never_mix_their_keys_in_a_new_store(run, spark, tmp_path):
    (tmp_path / "in.csv").write_text("a,b\nx,y\n")

    def update(key, day):
        arguments = "store", "in.csv", "--key", key, "--day", day
        return run("sparksketch", "rollup", "update", *arguments, status=None)

    with ThreadPoolExecutor(2) as pool:
        runs = dict(zip("ab", pool.map(update, "ab", ["2025-01-01", "2025-01-02"]), strict=True))
    (stored,) = spark.read.parquet(str(tmp_path / "store")).collect()
    assert runs.pop(stored.key_column).returncode == 0
    (loser,) = runs.values()
    assert loser.returncode == 1 and f"key column is '{stored.key_column}'" in loser.stderr
