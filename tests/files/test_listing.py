"""Every file of a source is read, or left out with a note, or the reason for a refusal."""

import io
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sparksketch import InputError
from sparksketch.files.options import ReadOptions
from sparksketch.files.reader import read_source
from tests.spark.helpers import settings


def fill(folder, *names):
    """Each file has one row, which holds its name."""
    for name in names:
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if name.endswith(".parquet"):
            pq.write_table(pa.table({"file": [name]}), path)
        else:
            path.write_text(
                f'{{"file": "{name}"}}' if name.endswith(".json") else f"file\n{name}\n"
            )


def files(table):
    return [row[0] for row in table.rows]


@pytest.mark.parametrize("kind", ["csv", "json", "parquet"])
def test_files_beside_and_between_partition_folders(read, tmp_path, kind):
    folders = "", "day=007/", "day=a%2Fb/more/hour=1/", "day=__HIVE_DEFAULT_PARTITION__/", "file=x/"
    fill(tmp_path, *(f"{folder}p.{kind}" for folder in folders))
    found = read(tmp_path)
    assert found.columns == ["file", "day", "hour"]
    assert {row[0].removesuffix(f"p.{kind}"): row[1:] for row in found.rows} == dict(
        zip(
            folders,
            [[None, None], ["007", None], ["a/b", "1"], [None, None], [None, None]],
            strict=True,
        )
    )
    assert f"day is NULL for {tmp_path}/file=x/p.{kind} and 1 more file" in found.notes


def test_a_filter_on_a_folders_value_is_applied(spark, tmp_path):
    fill(tmp_path, "k=1/p.parquet", "k=2/p.parquet")
    frame = read_source(spark, str(tmp_path), ReadOptions(), None, print).frame
    assert frame.where("k = '2'").collect() == [("k=2/p.parquet", "2")]


def test_what_is_left_out_is_counted(read, tmp_path):
    result = f"out/part-00000-sparksketch-{'0' * 32}.csv"
    fill(
        tmp_path,
        "a.csv",
        "_b.csv",
        "_temporary/c.csv",
        "_k=1/d.csv",
        "_SUCCESS",
        "notes.md",
        result,
    )
    (tmp_path / "empty.csv").touch()
    (tmp_path / "gone.csv").symlink_to(tmp_path / "nowhere")
    found = read(tmp_path, "--format", "csv")
    assert files(found) == ["_k=1/d.csv", "a.csv"]
    assert found.notes.replace(f"{tmp_path}/", "").splitlines()[:4] == [
        "left out _b.csv and 1 more file, hidden by a leading _ or dot; see --hidden-files",
        f"left out {result}, written by sparksketch as a result",
        "nothing to read in empty.csv and 1 more file",
        "left out notes.md, not named as csv",
    ]
    assert len(read(tmp_path, "--format", "csv", "--hidden-files").rows) == 4
    (tmp_path / "out" / "loop").symlink_to(tmp_path)
    with pytest.raises(InputError, match="loop is a link to a folder above it"):
        read(tmp_path)


def test_globs(read, tmp_path):
    fill(tmp_path, "a/1.csv", "a/10:00.csv", "a/_2.csv", "b/c/3.csv", "[x]/4.csv")
    for pattern, names in {
        "a/*.csv": ["a/1.csv", "a/10:00.csv"],
        "a/_*": ["a/_2.csv"],
        "{a/?.csv,b}": ["a/1.csv", "b/c/3.csv"],
        "[^a]/*": ["b/c/3.csv"],
        r"\[x]/*": ["[x]/4.csv"],
        "[x]": ["[x]/4.csv"],
    }.items():
        assert files(read(f"{tmp_path}/{pattern}")) == names


@pytest.mark.parametrize(
    ("log", "kind"),
    [
        ("_delta_log/0.json", "Delta"),
        (".hoodie/1.commit", "Hudi"),
        ("metadata/v1.metadata.json", "Iceberg"),
    ],
)
def test_no_way_into_a_table_with_a_log_counts_its_deleted_rows(read, tmp_path, log, kind):
    fill(tmp_path, f"t/{log}", "t/day=1/a.parquet", "t/day=1/b.parquet")
    for source in "t", "", "t/day=1", "t/*/*.parquet", "*/day=1":
        with pytest.raises(InputError, match=f"/t is a table in {kind} format.*--ignore-table-log"):
            read(f"{tmp_path}/{source}")
    assert len(read(tmp_path / "t/day=1", "--ignore-table-log").rows) == 2
    assert "whose log may have dropped it" in read(tmp_path / "t/day=1/a.parquet").notes


@pytest.mark.slow
def test_a_streams_output_is_what_its_log_lists(read, spark, tmp_path):
    fill(tmp_path, "in/a.parquet")
    stream = spark.readStream.schema("file string").parquet(str(tmp_path / "in")).writeStream
    stream.option("checkpointLocation", str(tmp_path / "state")).trigger(once=True)
    stream.start(str(tmp_path / "out")).awaitTermination()
    fill(tmp_path / "out", "abandoned.parquet")
    found = read(tmp_path / "out")
    assert (
        files(found) == ["in/a.parquet"] and "abandoned.parquet, which the stream's" in found.notes
    )


@pytest.mark.slow
def test_storage_other_than_the_local_disk(answer, command, read, spark, tmp_path):
    fill(tmp_path, "text/k=1/a.csv", "text/k=2/b.csv", "text/_c.csv", "typed/a.parquet")
    root, update = "viewfs://mounted/data", ("--key", "file", "--day", "2025-01-01")
    with settings(spark, {"fs.viewfs.mounttable.mounted.link./data": tmp_path.as_uri()}):
        assert read(f"{root}/text").rows == [["text/k=1/a.csv", "1"], ["text/k=2/b.csv", "2"]]
        assert files(read(f"{root}/t*/*.parquet")) == ["typed/a.parquet"]
        for source in "text", "typed":
            assert (
                command("rollup", "update", f"{root}/store", f"{root}/{source}", *update).status
                == 0
            )
        assert command("rollup", "restore", f"{root}/store").status == 0
        assert answer("rollup", "uniques", f"{root}/store")[0]["uniques"] == 2


def test_standard_input(answer, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"id;name\n1;a\n2;a\n")))
    assert [column["distinct"] for column in answer("profile", "-")["columns"]] == [2, 1]


def test_markers_of_missing_values_apply_to_any_format(read, spark, tmp_path):
    frame = spark.createDataFrame([("x", 1), ("it's", 2), ("y", 3)], ["a`b", "n"])
    frame.write.parquet(str(tmp_path / "p"))
    frame.createOrReplaceTempView("people")
    for source in tmp_path / "p", "people":
        found = read(source, "--null", "x", "--null", "it's", "--null", "3")
        assert found[:2] == (["a`b", "n"], [[None, 1], [None, 2], ["y", 3]])


def test_mistakes_get_one_line_with_the_nearest_name(refusal, spark, tmp_path):
    (tmp_path / "clicks.csv").write_text("user_id,page\nx,a\n")
    spark.range(1).createOrReplaceTempView("customers")
    assert refusal("profile", tmp_path / "click.csv").endswith(
        f"did you mean '{tmp_path}/clicks.csv'?"
    )
    assert refusal("profile", "custmers").endswith("did you mean 'customers'?")
    with settings(spark, {"which": "customers"}):
        assert "there is no file or table" in refusal("profile", "`${which}`")
    assert refusal("distinct", tmp_path, "-c", "userid").endswith(
        "no column 'userid'; did you mean 'user_id'?"
    )
    (tmp_path / "more.csv").write_text("user,page\nx,a\n")
    assert "different columns" in (line := refusal("profile", tmp_path)) and "--no-header" in line
    (tmp_path / "broken.parquet").write_text("not Parquet")
    assert "differ in format" in refusal("profile", tmp_path)
    assert "broken.parquet" in refusal("profile", tmp_path / "broken.parquet")


def test_a_name_that_is_not_utf8_is_refused_by_name(read, tmp_path):
    (tmp_path / "a.csv").write_text("a\n1\n")
    for name in "_caf\udce9.csv", "caf\udce9.csv":  # the first is hidden, and so does no harm
        assert read(tmp_path).rows == [["1"]]
        (tmp_path / name).write_text("a\n2\n")
    for source in tmp_path, tmp_path / "*.csv", tmp_path / name:
        with pytest.raises(InputError, match=r"caf\\xe9.csv is not UTF-8.*rename it"):
            read(source)
