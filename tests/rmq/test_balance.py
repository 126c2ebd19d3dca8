import tracemalloc

import numpy as np
import pytest
from support import Spy, assert_same, brute_force, everyone, random_ranges, rank_and_size, shapes, share

from cgm_rmq import RangeMax, RangeMin, measure

CROWDS = {
    "one block": lambda rng, q, n, each: n - each + rng.integers(0, each - 32, q),
    "one spot": lambda rng, q, n, each: np.full(q, n // 2),
    "Zipf": lambda rng, q, n, each: (rng.zipf(1.1, q) - 1) % (n - 32),
}


@pytest.mark.parametrize("shape", ["random", "sorted", "equal"])
def test_the_answers_are_the_same(comm, shape):
    rank, _ = rank_and_size(comm)
    values = shapes(5000)[shape].astype(np.int32)
    index = RangeMax(share(comm, values, 1), comm)
    for crowded in (0, 0.5, 1):
        starts, stops = random_ranges(len(values), 600 * (rank % 3 + 1), rank)
        starts[: int(crowded * len(starts))] %= 40  # so that some go on to other ranks
        stops[::7] = starts[::7]
        with measure(max_rounds=6):
            found = index.query(starts, stops, "missing", balance=True)
        assert_same(found.positions, brute_force(values, starts, stops, largest=True))
        assert_same(found.values, index.query(starts, stops, "missing").values)


@pytest.mark.mpi
@pytest.mark.parametrize("crowd", CROWDS)
def test_the_worst_rank_has_at_most_three_times_the_even_load(comm, crowd):
    each, rng = 8192, np.random.default_rng(comm.rank)
    n, block = each * comm.size, rng.random(each)

    def load(starts):
        index, stops = RangeMin(block, spy := Spy(comm)), starts + rng.integers(1, 33, each)
        index.query(starts[:9] % 9, 20, balance=True)  # loading kernels takes memory too
        spy.bytes_received = 0
        tracemalloc.start()
        with measure() as cost:
            index.query(starts, stops, balance=starts is not even)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.max(everyone(comm, (cost.bytes_sent, spy.bytes_received, peak)), axis=0)

    even, crowded = rng.integers(0, n - 32, each), CROWDS[crowd](rng, each, n, each)
    load(crowded)
    assert (load(crowded) <= 3 * load(even)).all()
