"""Rounds, and the most bytes and memory of any rank, at the p that this is started with. Prints JSON for sweep.py.

Each rank holds the same amount at every p, so a cost that is O(n/p + q/p) stays level.
"""

import json
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

from cgm_rmq import KeyedSeries, RangeMin, Tree, measure, nearest_smaller, rolling_min, workload

from .harness import COMM, RANK, SIZE, mine
from .trees import random_tree, shuffled

VALUES, NODES, QUERIES = 2**18, 2**14, 2**13  # on each rank


def cost(call: Callable[[], object], items: int) -> dict[str, float]:
    tracemalloc.start()  # NumPy reports to it, and kernels allocate nothing
    with measure() as spent:
        call()
    figures = np.array([spent.rounds, spent.bytes_sent / items, tracemalloc.get_traced_memory()[1] / items])
    tracemalloc.stop()
    most = np.max(COMM.allgather(figures), axis=0) if COMM else figures
    return {"rounds": int(most[0]), "bytes": most[1], "memory": most[2]}


def all_costs() -> dict[str, dict[str, float]]:
    each, nodes, queries = VALUES, NODES, QUERIES
    n, span = each * SIZE, (RANK * queries, (RANK + 1) * queries)
    block = workload.values("random", np.dtype(np.int32), n, RANK * each, (RANK + 1) * each, seed=0)
    peak = -abs(np.arange(RANK * each, (RANK + 1) * each, dtype=np.int32) - n // 2)
    parents = mine(shuffled(random_tree(nodes * SIZE)))
    tree, pairs = Tree(parents, comm=COMM), np.random.default_rng(RANK).integers(0, nodes * SIZE, (2, queries))

    keys = np.random.default_rng(RANK).integers(0, 2**40, each)
    index, series = RangeMin(block, COMM), KeyedSeries(block, keys, comm=COMM)

    def in_groups(groups: int) -> Callable[[], object]:
        """Rows in the order of time. Most ranges stay within their segment, and one in 16 spans half of all or more."""
        times, names = np.arange(RANK * each, (RANK + 1) * each), np.random.default_rng(RANK).integers(0, groups, each)
        rows, is_wide = np.arange(0, each, each // queries), np.arange(queries) % 16 == 0
        starts, stops = np.where(is_wide, times[rows] // 2, times[rows]), times[rows] + np.where(is_wide, n // 2, 2**12)
        finds = ["min:value", "sum:value"]
        return lambda: KeyedSeries(block, times, groups=names, comm=COMM).aggregate(finds, starts, stops, names[rows])

    def query(shape: str) -> dict[str, float]:
        return cost(partial(index.query, *workload.ranges(shape, n, *span, seed=0)), queries)

    return {
        "RangeMin, build": cost(partial(RangeMin, block, COMM), each),
        "query, short": query("short"),
        "query, wide": query("wide"),
        "KeyedSeries, with the sort": cost(partial(KeyedSeries, block, keys, comm=COMM), each),
        "KeyedSeries.min": cost(partial(series.min, keys[:queries], keys[:queries] + 2**20), queries),
        "aggregate in 500 groups, with the build": cost(in_groups(500), each),
        "the same in a million groups": cost(in_groups(10**6), each),
        "rolling_min, half the array": cost(partial(rolling_min, block, n // 2, comm=COMM), each),
        "nearest_smaller, peak": cost(partial(nearest_smaller, peak, COMM), each),
        "Tree, random": cost(partial(Tree, parents, comm=COMM), nodes),
        "lca": cost(partial(tree.lca, *pairs), queries),
        "lca, one hot rank": cost(partial(tree.lca, *pairs % nodes), queries),
        "the same with balance": cost(partial(tree.lca, *pairs % nodes, balance=True), queries),
    }


if __name__ == "__main__":
    all_costs()  # loading the kernels allocates too
    costs = all_costs()
    if RANK == 0:
        print(json.dumps(costs))
