"""No update loses a day: not by shrinking it, nor by meeting another. Kills have their own file."""

import datetime as dt
import os
import shlex

import pytest

from sparksketch import SketchError
from sparksketch.files import lock
from sparksketch.tables import Rollup
from tests.spark.helpers import settings


def visits(spark, *users):
    """So many users on each day from 1 January."""
    rows = ", ".join(f"({day}, {user})" for day, count in enumerate(users) for user in range(count))
    return spark.sql(
        f"SELECT date_add(DATE'2025-01-01', col1) at, col2 user, col2 other FROM VALUES {rows}"
    )


@pytest.fixture
def path(tmp_path):
    return str(tmp_path / "a store")


@pytest.fixture
def store(spark, path):
    return Rollup(spark, path)


@pytest.fixture
def put(spark, store):
    return lambda *users, key="user": store.update(visits(spark, *users), key, day_column="at")


def uniques(store):
    return [day.uniques for day in store.uniques().collect()]


def test_a_day_that_shrinks_is_reported_and_one_command_restores_it(
    command, spark, path, store, put
):
    put(3, 1)
    visits(spark, 1, 2).createOrReplaceTempView("late")
    outcome = command("rollup", "update", path, "late", "--key", "user", "--day-column", "at")
    assert "2025-01-01 had 3 rows, and now has 1" in outcome.err and "01-02 had" not in outcome.err
    put(1, 2)  # as a scheduler's retry would
    assert command(*shlex.split(outcome.err.partition("to undo that: sparksketch ")[2])).status == 0
    assert uniques(store) == [3, 2] and spark.read.parquet(path).count() == 2
    assert store.restore(None).days == []
    (undoing,) = (name for name in os.listdir(f"{path}/_replaced") if "undone" in name)
    store.restore(undoing)
    assert uniques(store) == [1, 2]


@pytest.mark.slow
def test_a_store_keeps_to_one_time_zone(command, refusal, spark, path, store):
    spark.sql("SELECT TIMESTAMP'2025-01-01 20:00:00Z' at, 1 user").createOrReplaceTempView(
        "evening"
    )
    arguments = "rollup", "update", path, "evening", "--key", "user", "--day-column", "at"
    assert "2025-01-02" in command(*arguments, "--time-zone", "Asia/Kolkata").out
    assert "time zone is Asia/Kolkata and this run's is UTC" in refusal(*arguments)
    assert "is not a zone" in refusal(*arguments, "--time-zone", "Mars")
    assert command(*arguments, "--time-zone", "Asia/Calcutta").status == 0
    assert uniques(store) == [1]


def test_a_zone_is_not_named_by_an_ambiguous_abbreviation(refusal, spark, path, store):
    spark.range(1).createOrReplaceTempView("one")
    for zone in "BST", "EDT":
        flags = "--key", "id", "--day", "2025-07-01", "--time-zone", zone
        assert f"{zone} is an abbreviation, which is ambiguous" in refusal(
            "rollup", "update", path, "one", *flags
        )
        with pytest.raises(SketchError, match="which is ambiguous"):
            store.update(spark.table("one"), "id", day="2025-07-01", time_zone=zone)


@pytest.mark.slow
def test_a_store_whose_zone_is_an_abbreviation_goes_on_taking_it(spark, store):
    with settings(spark, {"spark.sql.session.timeZone": "IST"}):
        store.update(spark.range(1), "id", day="2025-07-01")
    assert store.update(spark.range(1), "id", day="2025-07-02", time_zone="IST").days


@pytest.mark.parametrize(
    ("rival", "key", "message", "expected"),
    [
        ((0, 5), "user", "another run stored 2025-01-02", [5]),
        ((0, 0, 5), "other", "key column is 'other'", [5]),
        ((0, 0, 5), "user", None, [1, 2, 5]),
    ],
)
def test_an_update_that_another_overtakes(store, put, monkeypatch, rival, key, message, expected):
    enter = lock.Lock.__enter__

    def overtaken(self):
        monkeypatch.setattr(lock.Lock, "__enter__", enter)
        put(*rival, key=key)
        return enter(self)

    monkeypatch.setattr(lock.Lock, "__enter__", overtaken)
    if message:
        with pytest.raises(SketchError, match=message):
            put(1, 2)
    else:
        put(1, 2)
    assert uniques(store) == expected


def test_staging_is_cleared_by_its_name_and_files_and_never_by_its_folders_time(
    store, put, tmp_path
):
    now = dt.datetime.now(dt.timezone.utc)
    old = now - dt.timedelta(2)
    cases = {  # when the run began, when its file was written, and whether it is kept
        f"{old:%Y%m%dT%H%M%SZ}_{'0' * 12}": (old, False),
        f"{old:%Y%m%dT%H%M%SZ}_{'1' * 12}": (now, True),
        f"{now:%Y%m%dT%H%M%SZ}_{'2' * 12}": (None, True),
        "3" * 32: (old, False),
        "4" * 32: (now, True),
        "by-hand": (old, True),
    }
    for run, (written, kept) in cases.items():
        folder = tmp_path / "a store" / f"_staging-{run}"
        folder.mkdir(parents=True)
        if written:
            (folder / "part").touch()
            os.utime(folder / "part", (written.timestamp(),) * 2)
        os.utime(folder, (0, 0) if kept else None)
    put(1)
    left = {
        path.name.removeprefix("_staging-") for path in (tmp_path / "a store").glob("_staging-*")
    }
    assert left == {run for run, (_, kept) in cases.items() if kept}
