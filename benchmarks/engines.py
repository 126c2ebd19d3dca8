"""The four engines side by side, and what m trades in the *-tree."""

from functools import partial

import numpy as np

from cgm_rmq import RangeMin, workload
from cgm_rmq.local.papers import recursive_star
from cgm_rmq.local.papers.star_tree import RestrictedDomain

from .harness import alone, race, ranges, report, values

N, Q = 2**24, 2**20


def engine(name: str) -> dict[str, object]:
    array = values("random", n=N)
    index, reference = RangeMin(array, engine=name), RangeMin(array)
    queries = {shape: ranges(shape, N, Q) for shape in workload.RANGES}
    for starts, stops in queries.values():
        np.testing.assert_array_equal(index.query(starts, stops), reference.query(starts, stops))
    timers = {shape: alone(partial(index.query, *query)) for shape, query in queries.items()}
    time = race(repeats=3, build=alone(partial(RangeMin, array, engine=name)), **timers)
    return {
        "engine": name,
        "build, ns an element": time["build"] / N * 1e9,
        **{f"{shape}, ns": time[shape] / Q * 1e9 for shape in queries},
        "bits an element": index.nbytes * 8 / N,
    }


def trade(n: int, m: int) -> dict[str, object]:
    table = recursive_star.build(np.zeros(n, np.int32), np.arange(n, dtype=np.int32), m)
    starts, stops = (np.concatenate(side) for side in zip(*(ranges(s, n, 2**16) for s in workload.RANGES), strict=True))
    return {
        "n": f"2^{n.bit_length() - 1}",
        "m": m,
        "I_m(n)": recursive_star.I(m, n),
        "minima stored, over n": len(table.minima) / n,
        "most look-ups": RestrictedDomain(np.zeros(n, np.int32), 1, m).argmin(starts, stops - 1)[1],
    }


if __name__ == "__main__":
    names = "blocked", "gabow", "ps-tree", "star-tree:2", "star-tree:3", "star-tree:4"
    report("engines", "2^24 random int32 values, 2^20 queries, one core", [engine(name) for name in names])
    report("star_tree", "BT(m), by counting", [trade(2**power, m) for power in (12, 22) for m in (2, 3, 4)])
