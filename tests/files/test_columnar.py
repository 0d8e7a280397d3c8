import datetime as dt
import json
import uuid
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet as pq
import pytest

from sparksketch import InputError
from sparksketch.files.options import ReadOptions
from sparksketch.files.reader import read_source
from tests.spark.helpers import settings

NANOS = 1_735_725_600_000_001_000  # 2025-01-01 10:00:00.000001


def save(folder, *tables):
    for n, columns in enumerate(tables):
        pq.write_table(pa.table(columns), folder / f"{n}.parquet")


@pytest.mark.short
@pytest.mark.skipif(not hasattr(pa, "uuid"), reason="this PyArrow cannot write a UUID")
def test_types_that_spark_refuses(read, spark, tmp_path):
    key = uuid.UUID("123e4567-e89b-12d3-a456-426614174000")
    columns = {
        "naive": pa.array([NANOS, -1000], pa.timestamp("ns")),
        "nested": pa.array(
            [[{"at": NANOS}], None], pa.list_(pa.struct({"at": pa.timestamp("ns")}))
        ),
        "fine": pa.array([NANOS + 1, -1], pa.timestamp("ns", "UTC")),
        "clock": pa.array([3_723_000, None], pa.time32("ms")),
        "uuid": pa.array([key.bytes, None], pa.uuid()),
    }
    save(tmp_path, columns)
    with settings(spark, {"spark.sql.session.timeZone": "Asia/Kolkata"}):
        found = read(tmp_path)
    moment = dt.datetime(2025, 1, 1, 10, 0, 0, 1)
    assert found.rows == [
        [
            dt.datetime(1969, 12, 31, 23, 59, 59, 999999),
            None,
            "1969-12-31 23:59:59.999999999Z",
            None,
            None,
        ],
        [moment, [(moment,)], "2025-01-01 10:00:00.000001001Z", "01:02:03.000", str(key)],
    ]
    assert (
        found.notes == "fine is read as text, since Spark's timestamps would drop its nanoseconds"
    )


@pytest.mark.slow
def test_an_instant_in_nanoseconds_falls_on_its_day(command, tmp_path):
    (tmp_path / "in").mkdir()
    at = [pa.array([NANOS + fine], pa.timestamp("ns", "Asia/Tokyo")) for fine in (0, 1)]
    save(tmp_path / "in", {"u": [1], "coarse": at[0], "fine": at[1]})
    for column in "coarse", "fine":
        flags = "--key", "u", "--day-column", column, "--time-zone", "Pacific/Kiritimati"
        outcome = command("rollup", "update", tmp_path / column, tmp_path / "in", *flags)
        assert outcome.out.startswith("stored 1 day, 2025-01-02"), outcome.err


@pytest.mark.short
def test_files_whose_types_drifted(read, tmp_path):
    save(
        tmp_path,
        {"n": np.int32([1]), "was_null": pa.nulls(1), "was_nan": pa.nulls(1, pa.float64()), "real": [1],
         "money": [Decimal("1.5")], "s": [{"a": np.int8(1)}], "gone": [True]},
        {"N": [2**40], "was_null": ["a"], "was_nan": ["b"], "real": [0.5], "money": [10],
         "s": [{"b": ["x"], "a": 2**40}]},
    )  # fmt: skip
    found = read(tmp_path)
    assert found.rows == [
        [1, None, None, 1.0, Decimal("1.5"), (1, None), True],
        [2**40, "a", "b", 0.5, 10, (2**40, ["x"]), None],
    ]
    assert found.notes == f"gone is NULL for {tmp_path}/1.parquet, where there is no such column"


@pytest.mark.parametrize("kind", ["parquet", "orc"])
def test_files_that_do_not_disagree_share_one_scan(spark, tmp_path, kind):
    write = pq.write_table if kind == "parquet" else pyarrow.orc.write_table
    for n in range(3):
        columns = {"id": [n], f"own{n}": [n], "s": [{f"field{n}": n}]}
        write(pa.table(columns), tmp_path / f"{n}.{kind}")
    frame = read_source(spark, str(tmp_path), ReadOptions(), ["id", "own1"], print).frame
    assert frame._jdf.queryExecution().analyzed().collectLeaves().size() == 1
    assert sorted(map(tuple, frame.collect())) == [(0, None), (1, 1), (2, None)]


def test_one_column_of_an_orc_file_that_spark_reads_by_position(read, tmp_path):
    pyarrow.orc.write_table(pa.table({"_col0": ["a"], "_col1": ["b"]}), tmp_path / "hive.orc")
    assert read(tmp_path, "-c", "_col1").rows == [["b"]]


def test_equal_values_of_different_types_are_one_value_or_are_refused(read, tmp_path):
    save(
        tmp_path,
        {"key": [{"tenant": 1, "user": 2}], "real": np.float32([0.1]), "price": [Decimal("0.1")]},
        {
            "key": pa.StructArray.from_arrays([[2], [1]], ["user", "tenant"]),
            "real": [0.1],
            "price": [0.1],
        },
    )
    found = read(tmp_path)
    assert found.rows == [[(1, 2), 0.1]] * 2 and "real is float in only some files" in found.notes
    assert "'price': it is double" in found.notes and "0.1 hashes differently" in found.notes


def test_a_column_that_cannot_be_read_stops_only_those_who_ask_for_it(read, tmp_path):
    save(tmp_path, {"id": [1], "clash": [7], "half": np.float16([1])}, {"id": [2], "clash": ["x"]})
    found = read(tmp_path)
    assert found[:2] == (["id"], [[1], [2]]) and "left out the column 'half'" in found.notes
    assert f"'clash': it is string in {tmp_path}/1.parquet, but bigint in" in found.notes
    assert read(tmp_path, "-c", "id").notes == ""
    with pytest.raises(InputError, match="cannot read the column 'clash'"):
        read(tmp_path, "-c", "id,clash")


def test_integers_are_never_rounded_to_match_another_files_doubles(command, tmp_path):
    save(tmp_path, {"id": [2**53 + 1], "n": [1]}, {"id": [0.5], "n": [2]})
    outcome = command("profile", tmp_path, "--json")
    assert [column["name"] for column in json.loads(outcome.out)["columns"]] == ["n"]
    assert "9007199254740993 is too large for the doubles" in outcome.err


@pytest.mark.parametrize("count", [2, 20])  # footers are read on the driver, or in tasks
def test_a_file_that_does_not_belong_is_named(read, tmp_path, count):
    save(tmp_path, *[{"id": [1]}] * count, {"total": [2]})
    with pytest.raises(InputError, match=f"{count}.parquet have no column in common"):
        read(tmp_path)
    (tmp_path / f"{count}.parquet").write_bytes((tmp_path / "0.parquet").read_bytes()[:-9])
    with pytest.raises(InputError, match=f"cannot read {tmp_path}/{count}.parquet"):
        read(tmp_path)


@pytest.mark.short
@pytest.mark.parametrize("kind", ["parquet", "orc"])
def test_names_that_spark_would_pass_over(read, tmp_path, kind):
    write = pq.write_table if kind == "parquet" else pyarrow.orc.write_table
    for name in "_a", "k=1/10:00", "k=2/b [1]":
        (tmp_path / name).parent.mkdir(exist_ok=True)
        write(pa.table({"a.b `c` ${d}": [name]}), tmp_path / f"{name}.{kind}")
    found = read(tmp_path, "--hidden-files")
    assert found[:2] == (
        ["a.b `c` ${d}", "k"],
        [["_a", None], ["k=1/10:00", "1"], ["k=2/b [1]", "2"]],
    )
    assert read(tmp_path / f"_a.{kind}").rows == [["_a"]]
