import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from jaxrr.engine.batch.turns import Turns


def test_long_jobs_still_run_side_by_side():
    turns, both = Turns(), threading.Barrier(2, timeout=20)

    def job(number):
        both.wait()
        time.sleep(0.01)
        return number

    with ThreadPoolExecutor(2) as pool:
        made = list(pool.map(lambda _: turns.take(map(job, range(3))), range(2)))
    assert made == [[0, 1, 2]] * 2


def test_a_job_that_fails_gives_up_its_turn():
    turns = Turns()
    with pytest.raises(ZeroDivisionError):
        turns.take(1 / number for number in (2, 1, 0))
    assert turns.take(range(3)) == pickle.loads(pickle.dumps(turns)).take(range(3)) == [0, 1, 2]
