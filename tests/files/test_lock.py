import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from sparksketch import SketchError
from sparksketch.files import lock
from sparksketch.files.storage import Storage


def test_no_two_hold_it_at_once(spark, tmp_path):
    holding, most = [], []

    def work(n):
        with lock.Lock(Storage(spark), str(tmp_path), print):
            holding.append(n)
            time.sleep(0.05)
            most.append(len(holding))
            holding.remove(n)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    assert most == [1] * 4 and not list(tmp_path.iterdir())


def test_a_holder_that_stops_beating_loses_it_and_is_told(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "LEASE", 0.2)
    monkeypatch.setattr(lock.Lock, "_beat", lambda self: None)
    stalled, waiter = (lock.Lock(Storage(spark), str(tmp_path), print) for _ in range(2))
    with stalled, waiter:
        waiter.check()
        with pytest.raises(SketchError, match="another took over"):
            stalled.check()


@pytest.mark.slow
def test_a_holder_that_beats_keeps_it_past_the_lease(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "LEASE", 3)
    holder, waiter = (lock.Lock(Storage(spark), str(tmp_path), print) for _ in range(2))
    with ThreadPoolExecutor(1) as pool:
        with holder:
            waiting = pool.submit(waiter.__enter__)
            time.sleep(7)
            holder.check()
            assert not waiting.done()
        waiting.result().__exit__()
