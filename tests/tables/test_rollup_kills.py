"""Every operation on a store can be killed at any step, and repeated.

Seeded sequences of updates, appends, restores and kills run against a model of plain sets.
"""

import copy
import itertools
import random
from typing import NamedTuple

import pytest

from sparksketch import InputError
from sparksketch.files import lock
from tests.draws import draws
from tests.tables.stores import HurriedClock, Killed, MemoryStore, SparkStore, date

FULL = {0: set(range(100)), 1: set(range(100))}
STRAY = {0: set(range(100, 110)), 1: set(range(100, 110))}
LATE = {0: set(range(200, 230))}


@pytest.fixture(autouse=True)
def _no_waiting_for_a_lease(monkeypatch):
    monkeypatch.setattr(lock, "time", HurriedClock())


class Day(NamedTuple):
    rows: int = 0
    keys: frozenset = frozenset()
    batches: frozenset = frozenset()
    #: The batches that a restore took out.
    lost: frozenset = frozenset()


class Model:
    """What the manual says a store holds. `only` limits an operation to the days that it reached."""

    def __init__(self):
        self.days, self.finished = {}, set()
        #: What `restore` puts back.
        self.undo = {}
        #: What days held before an update that shrank them and was then killed half way.
        self.originals = {}

    def read(self):
        return {day: (held.rows, set(held.keys)) for day, held in self.days.items()}

    def update(self, rows, only=None):
        before, reached = self.days | self.originals, rows.keys() if only is None else only
        shrunk = {d: before[d] for d in rows if d in before and len(rows[d]) < before[d].rows}
        if shrunk.keys() & reached:
            self.undo = {d: old for d, old in shrunk.items() if d in reached or d in self.originals}
        self._put({day: Day(len(rows[day]), frozenset(rows[day])) for day in reached})
        if shrunk.keys() - reached:
            self.originals |= {day: old for day, old in shrunk.items() if day in reached}

    def append(self, rows, batch, only=None):
        for day in rows if only is None else only:
            old = self.days.get(day, Day())
            if batch in old.lost if batch in self.finished else batch not in old.batches:
                keys, batches = old.keys | rows[day], old.batches | {batch}
                self._put({day: Day(old.rows + len(rows[day]), keys, batches, old.lost - {batch})})
        if only is None:
            self.finished.add(batch)

    def restore(self, only=None):
        for day in self.undo if only is None else only:
            now, old = self.days[day], self.undo[day]
            self._put({day: old._replace(lost=(now.batches | now.lost | old.lost) - old.batches)})

    def _put(self, days):
        self.days |= days
        self.originals = {day: old for day, old in self.originals.items() if day not in days}


def after(model, operation, **options):
    name, *arguments = operation
    getattr(changed := copy.deepcopy(model), name)(*arguments, **options)
    return changed


def perform(store, operation):
    name, *arguments = operation
    return getattr(store, name)(*arguments)


def survives(store, operation, step):
    """Runs the operation with a kill at that step. Returns whether it finished first."""
    try:
        with store.killed_at(step):
            perform(store, operation)
    except Killed:
        return False
    return True


def attempt(store, model, operation, step):
    """Kills the operation, and checks that each day is old or new. Returns the model of the result."""
    names = {day: files[-1].name for day, files in store.files().items()}
    if survives(store, operation, step):
        model = after(model, operation)
    else:
        reached = {day for day, files in store.files().items() if files[-1].name != names.get(day)}
        model = after(model, operation, only=reached)
    assert store.read() == model.read()
    return model


def finish(store, model, operation):
    """Runs the operation to its end. `model` is the store before any attempt at the operation."""
    store.notes.clear()
    change, model = perform(store, operation), after(model, operation)
    assert store.read() == model.read()
    if operation[0] != "append" or change.days:
        assert all(len(files) == 1 for files in store.files().values())
    if operation[0] == "restore":
        for day, batch in ((d, b) for d in model.undo for b in model.days[d].lost):
            assert any(repr(batch) in note and str(date(day)) in note for note in store.notes)
    return model


def check_restore(store, model):
    if model.undo:
        finish(store, model, ("restore",))
    else:
        with pytest.raises(InputError, match="was ever replaced with fewer rows"):
            store.restore()


def check_every_kill(store, model, operation, chance):
    """Kills the operation at each step of a copy of the store. Returns how many steps there are."""
    for step in itertools.count():
        if survives(killed := copy.copy(store), operation, step):
            return step
        if chance.random() < 0.5:  # the repeat is killed too
            survives(killed, operation, chance.randrange(60))
        check_restore(killed, finish(killed, model, operation))


def random_operation(chance, model, batches):
    def rows():
        days = chance.sample(range(3), chance.randint(1, 3))
        return {day: set(chance.sample(range(30), chance.randint(1, 6))) for day in days}

    name = chance.choice(["update", "update", "append", "append", *["restore"] * bool(model.undo)])
    if name == "append":
        batch = chance.choice("abc")
        return name, batches.setdefault(batch, rows()), batch
    return (name, rows()) if name == "update" else (name,)


def play(store, seed, length, every_kill):
    """Each operation is killed up to twice, and then either repeated or abandoned."""
    chance, model, batches = random.Random(seed), Model(), {}
    for _ in range(length):
        operation, partial, steps = random_operation(chance, model, batches), model, store.STEPS
        print(operation)
        if every_kill:
            steps = check_every_kill(store, model, operation, chance)
        for _ in range(kills := chance.randint(0, 2)):
            partial = attempt(store, partial, operation, chance.randint(0, steps))
        # Once an append has reached all its days, they do not show whether it has finished.
        unclear = operation[0] == "append" and partial.days == after(model, operation).days
        abandoned = kills and not unclear and chance.random() < 0.5
        model = partial if abandoned else finish(store, model, operation)
    check_restore(store, model)


@pytest.mark.draws
@pytest.mark.parametrize("seed", range(draws(5)))
def test_every_step_of_random_sequences(seed):
    play(MemoryStore(), seed, 7, every_kill=True)


@pytest.mark.draws
def test_random_kills_in_many_sequences():
    for seed in range(draws(60)):
        print("seed", seed)
        play(MemoryStore(), seed, 12, every_kill=False)


@pytest.mark.slow
def test_longer_sequences():
    for seed in range(100, 220):
        print("seed", seed)
        play(MemoryStore(), seed, 12, every_kill=seed % 20 == 0)


@pytest.mark.slow
def test_a_sequence_through_the_public_api(spark, tmp_path):
    play(SparkStore(spark, tmp_path), 0, 8, every_kill=False)


def test_a_killed_update_append_and_restore_through_the_public_api(spark, tmp_path):
    """The update and the restore die between their two days, and the append before its receipt."""
    store, late = SparkStore(spark, tmp_path), ("append", {0: {8, 9}}, "L")
    full, stray = ("update", {0: {1, 2, 3}, 1: {1, 2}}), ("update", {0: {7}, 1: {7}})
    model = finish(store, Model(), full)
    for operation, step in (stray, 10), (late, 6), (("restore",), 12):
        assert not survives(store, operation, step)
        assert [len(files) for files in store.files().values()] == [2, 1]
        model = finish(store, model, operation)
    assert finish(store, model, late).read() == {0: (5, {1, 2, 3, 8, 9}), 1: (2, {1, 2})}


def stored(*operations):
    store = MemoryStore()
    for operation in operations:
        perform(store, operation)
    return store


def killed_copies(store, operation):
    """Yields the store as a kill at each step of the operation leaves it."""
    for step in itertools.count():
        if survives(killed := copy.copy(store), operation, step):
            return
        yield killed


def rows(store):
    return [count for _, (count, _) in sorted(store.read().items())]


def test_a_killed_restore_can_be_repeated_and_then_undone():
    for store in killed_copies(stored(("update", FULL), ("update", STRAY)), ("restore",)):
        undoing = store.restore().run
        assert rows(store) == [100, 100]
        store.restore(undoing)
        assert rows(store) == [10, 10]


def test_one_restore_undoes_an_update_that_was_killed_and_repeated():
    seen = set()
    for store in killed_copies(stored(("update", FULL)), ("update", STRAY)):
        seen.add(tuple(rows(store)))
        if rows(store) == [10, 100]:
            for again in killed_copies(store, ("update", STRAY)):
                again.restore()
                assert rows(again) == [100, 100]
        store.update(STRAY)
        store.restore()
        assert rows(store) == [100, 100]
    assert seen == {(100, 100), (10, 100), (10, 10)}


def test_a_batch_that_a_restore_takes_out_can_be_appended_again_once():
    late = LATE | {2: {1}}
    store = stored(("update", FULL), ("update", STRAY), ("append", late, "L"), ("update", {2: {5}}))
    store.restore()
    assert rows(store) == [100, 100, 1] and store.notes == [
        "the restore took the batch 'L' out of 2025-01-01; to add its rows there again, "
        "repeat its update with batch_id='L'"
    ]
    for _ in range(2):
        store.append(late, "L")
        assert rows(store) == [130, 100, 1]
    assert "already" in store.notes[-1]


def test_restore_undoes_the_last_update_whatever_the_clocks_said():
    store = stored(("update", FULL), ("update", STRAY))
    for file in store.folders.files("store/_replaced"):  # as if that machine's clock ran ahead
        store.folders.move(file.path, file.path.replace("_replaced/2", "_replaced/3"))
    store.update({0: {1}})
    store.restore()
    assert rows(store) == [10, 10]


@pytest.mark.parametrize("operation", [("update", STRAY), ("restore",)])
def test_a_store_that_an_earlier_release_left_half_way(operation):
    """That release kept days before it made `_untidy`, and wrote no full types in `_state`."""
    earlier = [("update", FULL), ("update", STRAY)][: 1 + (operation[0] == "restore")]
    for store in killed_copies(stored(*earlier), operation):
        files = store.folders.bytes
        for path in (path for path in files if "/_state/" in path):
            files[path] = files[path].partition(b', "key_full_type"')[0] + b"}]"
        if all(len(versions) == 1 for versions in store.files().values()):
            files.pop("store/_untidy", None)
        perform(store, operation)
        store.restore()
        assert rows(store) == [100, 100]


def test_a_damaged_day_is_replaced_wherever_the_update_is_killed():
    start = stored(("update", FULL))
    start.folders.bytes[start.files()[0][0].path] = b"{"
    with pytest.raises(InputError, match=r"the day 2025-01-01 cannot be read from store/day="):
        start.append(LATE, "L")
    for store in killed_copies(start, ("update", FULL)):
        store.update(FULL)
        assert rows(store) == [100, 100]
