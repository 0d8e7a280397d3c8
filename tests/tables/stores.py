"""Two rollup stores whose runs can be killed: one in memory, and one behind the public API.

Both take rows as {day: set of keys}, where a day is a number that counts from 1 January 2025.
"""

import contextlib
import copy
import datetime as dt
import itertools
import json
import time

import pytest

from sparksketch.files import lock
from sparksketch.files.storage import File, Storage
from sparksketch.tables import Rollup
from sparksketch.tables.rollups import layout
from sparksketch.tables.rollups.contents import Incoming, Summary
from sparksketch.tables.rollups.store import Run

SETTINGS = layout.Settings(1, "user", "number", "user", "number", "UTC", None)


class Killed(BaseException):
    pass


def date(day):
    return dt.date(2025, 1, 1) + dt.timedelta(day)


def number(day):
    return (day - date(0)).days


class HurriedClock:
    """The lock's clock, on which a dead holder's lease runs out without any waiting."""

    now = 0

    def sleep(self, _):
        self.now += lock.LEASE

    def monotonic(self):
        return self.now


class MemoryFolders:
    """Files with the weaknesses of both a disk and an object store.

    A write or a copy can stop half way. A move makes the folder, then the new file, and then deletes
    the old. A folder is deleted a file at a time. Once `steps_left` runs out, nothing changes any
    more, so the dead process's `finally` blocks do nothing and its lock stays.
    """

    def __init__(self):
        self.bytes, self.folders, self.steps_left = {}, set(), None

    def __copy__(self):
        twin = MemoryFolders()
        twin.bytes, twin.folders = dict(self.bytes), set(self.folders)
        return twin

    def exists(self, path):
        return path in self.bytes or path in self.folders

    def children(self, folder):
        below = self._below(folder, (*self.bytes, *self.folders))
        return sorted({path[len(folder) + 1 :].partition("/")[0] for path in below})

    def files(self, path):
        return [File(p, len(self.bytes[p]), time.time()) for p in self._below(path, self.bytes)]

    def head(self, path, size):
        return self.bytes[path][:size], False

    def write(self, path, content):
        if content:
            self._put(path, content[: len(content) // 2])
        self._put(path, content)

    def touch(self, path):
        self._put(path, b"")

    def copy(self, source, target):
        self.write(target, self.bytes[source])

    def move(self, source, target):
        if self.exists(target):
            raise OSError(f"could not move {source} to {target}")
        self._put(target, self.bytes[source])
        self.delete(source)

    def delete(self, path):
        for file in [path] if path in self.bytes else self._below(path, self.bytes):
            self._step()
            del self.bytes[file]
        if path in self.folders:
            self._step()
            self.folders -= {path, *self._below(path, self.folders)}

    def _put(self, path, content):
        if (folder := path.rpartition("/")[0]) not in self.folders:
            self._step()
            self.folders.update(itertools.accumulate(folder.split("/"), "{}/{}".format))
        self._step()
        self.bytes[path] = content

    def _below(self, folder, paths):
        prefix = f"{folder}/"
        return sorted(path for path in paths if path.startswith(prefix))

    def _step(self):
        if self.steps_left == 0:
            raise Killed
        if self.steps_left:
            self.steps_left -= 1


class MemoryStore:
    """The real file protocol over `MemoryFolders`. A day's file is JSON that lists its keys."""

    #: About how many places there are at which an operation can be killed.
    STEPS = 55

    def __init__(self):
        self.folders, self.notes = MemoryFolders(), []

    def __copy__(self):
        twin = type(self)()
        twin.folders = copy.copy(self.folders)
        return twin

    def update(self, rows):
        return self._run().replace(self._incoming(rows, []))

    def append(self, rows, batch):
        return self._run().append(self._incoming(rows, [batch]), batch)

    def restore(self, run=None):
        return self._run().restore(run)

    def files(self):
        """Lists the files of each day, oldest first."""
        found = layout.by_day("store", self.folders.files("store"))
        return {number(day): files for day, files in found.items()}

    def read(self):
        """Gives each day's number of rows, and its keys."""
        days = {day: self._load(files[-1]) for day, files in self.files().items()}
        return {day: (each["rows"], set(each["keys"])) for day, each in days.items()}

    @contextlib.contextmanager
    def killed_at(self, step):
        self.folders.steps_left = step
        try:
            yield
        finally:
            self.folders.steps_left = None

    # The methods of `Contents`.

    def check_reach(self, scratch):
        pass

    def summaries(self, days):
        found, damage = {}, {}
        for day, file in days.items():
            try:
                each = self._load(file)
            except ValueError:
                damage[day] = "the file is damaged"
                continue
            batches = frozenset(each["batches"])
            found[day] = Summary(each["rows"], batches, frozenset(each["lost"]) - batches)
        return found, damage

    def stored_settings(self):
        versions = [layout.version_of(files[-1]) for files in self.files().values()]
        return max(versions, default=0), [SETTINGS] * bool(versions)

    def agreed(self, stored, days, settings):
        return [SETTINGS]

    def merge(self, held, staged, folder):
        pairs = {day: (self._load(held[day]), self._load(staged[day])) for day in held}
        merged = {day: {name: a[name] + b[name] for name in a} for day, (a, b) in pairs.items()}
        return self._save(merged, folder)

    def with_lost(self, day, file, lost, folder):
        return self._save({day: self._load(file) | {"lost": sorted(lost)}}, folder)[day]

    def _run(self):
        return Run(self.folders, "store", self, self.notes.append)

    def _incoming(self, rows, batches):
        days = {
            date(day): {"rows": len(keys), "keys": sorted(keys), "batches": batches, "lost": []}
            for day, keys in rows.items()
        }
        return Incoming(SETTINGS, lambda folder: self._save(days, folder))

    def _load(self, file):
        return json.loads(self.folders.bytes[file.path])

    def _save(self, days, folder):
        for day, content in days.items():
            self.folders.write(f"{folder}/day={day}/part-0", json.dumps(content).encode())
        return {day: self.folders.files(f"{folder}/day={day}")[0] for day in days}


class SparkStore:
    """A `Rollup` on the local disk."""

    STEPS = 16

    def __init__(self, spark, path):
        self._spark, self._path, self.notes = spark, path, []
        self._rollup = Rollup(spark, path, notify=self.notes.append)

    def update(self, rows):
        return self.append(rows, None)

    def append(self, rows, batch):
        pairs = ", ".join(f"(DATE'{date(day)}', {key})" for day in rows for key in rows[day])
        frame = self._spark.sql(f"SELECT col1 at, col2 user FROM VALUES {pairs}")
        return self._rollup.update(frame, "user", day_column="at", append=batch)

    def restore(self, run=None):
        return self._rollup.restore(run)

    def files(self):
        found = layout.by_day(f"file:{self._path}", Storage(self._spark).files(str(self._path)))
        return {number(day): files for day, files in found.items()}

    def read(self):
        """The days are small, so `top` lists every key with its exact count."""
        days = {}
        for row in self._rollup.top(100, by="day").collect() if self.files() else []:
            rows, keys = days.get(number(row.first), (0, set()))
            days[number(row.first)] = rows + row["count"], keys | {row.item}
        return days

    @contextlib.contextmanager
    def killed_at(self, step):
        """Lets so many changes to the files through, and none after that."""
        steps = itertools.count()

        def dying(real):
            def change(storage, *arguments):
                if next(steps) >= step:
                    raise Killed
                real(storage, *arguments)

            return change

        with pytest.MonkeyPatch.context() as patched:
            for name in "move", "copy", "delete", "touch", "write":
                patched.setattr(Storage, name, dying(getattr(Storage, name)))
            yield
