import tracemalloc
from functools import partial

import numpy as np
import pytest
from support import Spy, assert_same, brute_force, everyone, random_ranges, rank_and_size, shapes, share, tree_shapes

from cgm_rmq import InputError, KeyedSeries, RangeMax, RangeMin, Tree, measure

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


@pytest.mark.parametrize("shape", ["random", "reversed", "V"])
def test_crowded_searches_find_the_same(comm, shape):
    rng, values = np.random.default_rng(rank_and_size(comm)[0]), shapes(900)[shape].astype(float)
    values[::11] = np.nan
    lows, highs = RangeMin(share(comm, values, 1), comm), RangeMax(share(comm, values, 1), comm)
    series = KeyedSeries(share(comm, values, 1), share(comm, np.arange(900), 1), comm=comm)
    for origins in rng.integers(0, 20, 3000), rng.integers(880, 901, 3000), rng.integers(0, 901, 3000):
        levels = rng.choice(values[400:430], 3000)
        crosses = (values < levels[:, None]) & (np.arange(900) >= origins[:, None])
        first = np.where(crosses.any(axis=1), crosses.argmax(axis=1), -1)
        assert_same(lows.first_below(origins, levels, balance=True), first)
        assert_same(series.first_below(origins, levels, balance=True), first)
        for search in lows.last_below, highs.first_above, highs.last_above, series.first_above:
            assert_same(search(origins, levels, balance=True), search(origins, levels))
    with pytest.raises(InputError, match="balance must be"):
        lows.first_below(0, 0, balance="yes")


@pytest.mark.parametrize("ids", [None, np.arange(900) * 7, np.array([f"n{node}" for node in range(900)])])
def test_crowded_pairs_meet_at_the_same_nodes(comm, ids):
    rng, parents = np.random.default_rng(rank_and_size(comm)[0]), tree_shapes(900)["caterpillar"]
    nodes = np.arange(900) if ids is None else ids
    parent_ids = np.where(parents < 0, nodes, nodes[parents])
    tree = Tree(
        share(comm, parent_ids, 2), ids if ids is None else share(comm, ids, 2), share(comm, parents / 8 + 1, 2), comm
    )
    u, v = nodes[rng.integers(500, 600, (2, 3000))]
    for ask in tree.lca, tree.distance, tree.is_ancestor:
        assert ask(u, v, balance=True).tolist() == ask(u, v).tolist()
    pairs = np.column_stack((u, v)).ravel(), np.arange(0, 6001, 2)
    assert tree.lca_groups(*pairs, balance=True).tolist() == tree.lca(u, v).tolist()


def on_a_slope(comm, each):
    """The values descend, so a search ends just after the position that its threshold names."""
    return RangeMin(-np.arange(comm.rank * each, (comm.rank + 1) * each), comm)


def on_a_path(comm, each, named):
    nodes = np.arange(comm.rank * each, (comm.rank + 1) * each)
    return (
        Tree(np.maximum(nodes - 1, 0).astype(str), nodes.astype(str), comm=comm)
        if named
        else Tree(nodes - 1, comm=comm)
    )


@pytest.mark.mpi
@pytest.mark.parametrize("crowd", CROWDS)
@pytest.mark.parametrize("call", ["query", "search from a crowd", "search into a crowd", "lca", "lca by name"])
def test_the_worst_rank_has_at_most_three_times_the_even_load(comm, call, crowd):
    each, rng = 8192, np.random.default_rng(comm.rank)
    n, block, spy = each * comm.size, rng.random(each), Spy(comm)
    spy.rank = comm.rank

    def prepared(places):
        """Anew each time, since an index keeps its buffers."""
        later = places + rng.integers(1, 33, each)
        if call == "query":
            return partial(RangeMin(block, spy).query, places, later)
        if call.startswith("search"):
            starts = places if "from" in call else rng.integers(0, places + 1)
            return partial(on_a_slope(spy, each).first_below, starts, -later)
        kind = str if "name" in call else int
        return partial(on_a_path(spy, each, kind is str).lca, places.astype(kind), (later - 1).astype(kind))

    def load(places):
        ask, spy.bytes_from_others = prepared(places), 0
        tracemalloc.start()
        with measure() as cost:
            ask(balance=places is not even)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.max(everyone(comm, (cost.bytes_sent, spy.bytes_from_others, peak)), axis=0)

    even, crowded = rng.integers(0, n - 32, each), CROWDS[crowd](rng, each, n, each)
    load(crowded)  # loading kernels takes memory too
    assert (load(crowded) <= 3 * load(even)).all()
