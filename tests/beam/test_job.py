"""jobs/beam_sketches.py, on files that Spark wrote and then reads."""

import runpy
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

pytest.importorskip("apache_beam")

JOB = str(Path(__file__).parents[2] / "jobs" / "beam_sketches.py")
RUNNER = "--runner=apache_beam.runners.portability.fn_api_runner.FnApiRunner"
KINDS = ["fm", "bottomk", "l0", "count"]  # whose bytes do not depend on the order


def main(*arguments):
    return runpy.run_path(JOB)["main"]([*map(str, arguments), RUNNER])


def test_spark_sql_merges_the_jobs_sketches_with_its_own(spark, tmp_path):
    rows = spark.range(0, 60_000, 1, 3).selectExpr(
        "id",
        "timestamp_seconds(IF(id % 3 = 0, 253402214400, id % 3)) AS day",  # the year 9999
        "IF(id % 7 = 0, NULL, 'web') AS source",
        "concat('user-', id % 50000) AS user",
        "int(sqrt(id % 100)) AS page",
    )
    rows.where("id < 40000").write.parquet(str(tmp_path / "in"))
    flags = [
        "--input",
        tmp_path / "in",
        "--output",
        tmp_path / "out",
        "--group-by",
        "day",
        "source",
    ]
    flags += [word for kind in KINDS for word in (f"--{kind}", "user")]
    flags += ["--frequent", "page", "--moments", "page", "--sample", "page", "--job_name=sketches"]
    subprocess.run([sys.executable, JOB, *flags, RUNNER], check=True, timeout=120)

    columns = [f"user_{kind}" for kind in KINDS] + ["page_frequent", "page_moments", "page_sample"]
    calls = ", ".join(f"{c.split('_')[1]}_sketch_agg({c.split('_')[0]}) AS {c}" for c in columns)
    query = f"SELECT day, source, {calls} FROM {{rows}} GROUP BY day, source"
    from_spark = spark.sql(query, rows=rows.where("id >= 40000"))
    both = spark.read.parquet(str(tmp_path / "out")).unionByName(from_spark)
    merges = ", ".join(f"sketch_merge_agg({c}) AS {c}" for c in columns)
    merged = spark.sql(
        f"SELECT day, source, {merges} FROM {{both}} GROUP BY day, source", both=both
    )
    shown = ["string(day)", "source", *columns[:4], "sketch_heavy_hitters(page_frequent)"]
    shown += ["sketch_estimate(page_moments)", "size(sketch_sample(page_sample))"]
    found, whole = (f.selectExpr(*shown).collect() for f in (merged, spark.sql(query, rows=rows)))
    assert len(found) == 6 and sorted(found, key=str) == sorted(whole, key=str)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in" / "_temporary").mkdir(parents=True)
    for name in "a.parquet", "_temporary/b.parquet":
        pq.write_table(pa.table({"x": [name] * 2, "y": [1, 2]}), tmp_path / "in" / name)
    return tmp_path


@pytest.mark.parametrize("source", ["in", "in/", "in/*.parquet", "in/a.parquet", "./in", "i*"])
def test_files_folders_and_patterns(folder, monkeypatch, source):
    from sparksketch import from_bytes

    monkeypatch.chdir(folder)
    assert main("--input", source, "--output", "out", "--fm", "x", "y") == 0
    (row,) = pq.read_table("out").to_pylist()
    assert {name: from_bytes(s).finish() for name, s in row.items()} == {"x_fm": 1, "y_fm": 2}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--input in --output out", "name a column to sketch"),
        ("--input nowhere --output out --fm x", "no file matches nowhere"),
        ("--input in --output in --fm x", "in holds files already"),
        ("--input in --output out --fm z", "no column 'z'; it has x, y"),
        ("--input text --output out --fm x", "text is not a Parquet file"),
        ("--input in --output out --fm x --groupby y", "unknown flag --groupby"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(folder, monkeypatch, capsys, flags, message):
    monkeypatch.chdir(folder)
    Path("text").write_text("x,y\n1,2\n")
    assert main(*flags.split()) == 1
    assert message in capsys.readouterr().err and not Path("out").exists()


def test_files_of_different_types_count_a_value_once_or_are_refused(tmp_path, capsys):
    from sparksketch import from_bytes

    at = pa.array([1], pa.timestamp("us", "UTC"))
    (tmp_path / "in").mkdir()
    for old, fields in (True, ["tenant", "user"]), (False, ["user", "tenant"]):
        key = pa.array([{"tenant": 0, "user": 1}], pa.struct(dict.fromkeys(fields, pa.int64())))
        table, path = pa.table({"at": at, "key": key}), tmp_path / "in" / f"{old}.parquet"
        pq.write_table(table, path, use_deprecated_int96_timestamps=old, store_schema=False)
    flags = "--input", tmp_path / "in", "--output", tmp_path / "out", "--fm"
    assert main(*flags, "key") == 1
    assert "the column 'key' is of type struct<" in capsys.readouterr().err
    assert main(*flags, "at") == 0
    (row,) = pq.read_table(tmp_path / "out").to_pylist()
    assert from_bytes(row["at_fm"]).finish() == 1


def test_a_key_that_is_null_in_the_first_file_takes_its_type_from_the_next(tmp_path):
    (tmp_path / "in").mkdir()
    for n, key in enumerate([None, 7]):
        pq.write_table(pa.table({"g": [key], "x": [1]}), tmp_path / "in" / f"{n}.parquet")
    flags = "--input", tmp_path / "in", "--output", tmp_path / "out", "--fm", "x", "--group-by", "g"
    assert main(*flags) == 0
    assert set(pq.read_table(tmp_path / "out")["g"].to_pylist()) == {None, 7}
