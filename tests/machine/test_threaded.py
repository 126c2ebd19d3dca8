import numpy as np
import pytest

import cgm_rmq
from cgm_rmq.machine.threaded import on_threads


def test_ranks_on_threads_give_the_answers_of_one_process():
    values, found = np.random.default_rng(0).integers(0, 99, 300), {}

    def work(comm):
        index = cgm_rmq.RangeMin(np.array_split(values, 3)[comm.Get_rank()], comm=comm)
        found[comm.Get_rank()] = index.query(np.arange(200), np.arange(200) + 101).values.tolist()

    on_threads(3, work)
    assert found == dict.fromkeys(range(3), [values[start : start + 101].min() for start in range(200)])


def test_the_error_of_one_rank_ends_the_wait_of_the_others():
    with pytest.raises(ZeroDivisionError):
        on_threads(3, lambda comm: comm.allgather(1 / (2 - comm.Get_rank())))
