"""The worst rank's bytes and memory when queries crowd, over those of even queries: mpirun -n 32 python -m ...

There are as many queries as values. It counts, and so needs no core for each rank.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cgm_rmq import RangeMin, Tree

from .costs import cost
from .harness import COMM, RANK, SIZE, report

EACH = 2**16


def askers(places: np.ndarray, later: np.ndarray) -> dict[str, Callable[[], Callable[..., Any]]]:
    """Each builds its object anew, since one that has been asked keeps its buffers."""
    own = np.arange(RANK * EACH, (RANK + 1) * EACH)
    values = np.random.default_rng(RANK).integers(0, 2**31, EACH, np.int32)
    return {
        "query": lambda: partial(RangeMin(values, COMM).query, places, later),
        "first_below": lambda: partial(RangeMin(-own, COMM).first_below, places, -later),  # on a slope
        "lca": lambda: partial(Tree(own - 1, comm=COMM).lca, places, later),  # on a path
    }


def crowds() -> list[dict[str, object]]:
    rng, n = np.random.default_rng(RANK), EACH * SIZE
    aims = {
        "even": rng.integers(0, n - 32, EACH),
        "one block": rng.integers(0, EACH - 32, EACH),
        "one spot": n // 3 + rng.integers(0, 8, EACH),
        "Zipf": (rng.zipf(1.1, EACH) - 1) % (n - 32),
    }
    lengths, costs = rng.integers(1, 33, EACH), {}
    for aim, places in aims.items():
        for call, build in askers(places, places + lengths).items():
            np.testing.assert_array_equal((ask := build())(balance=True), ask())
            for balance in (False, True):
                costs[call, aim, balance] = cost(partial(build(), balance=balance), EACH)
    return [
        {"call": call, "queries": aim, "balance": str(balance), "rounds": spent["rounds"]}
        | {figure: spent[figure] / costs[call, "even", False][figure] for figure in ("bytes", "memory")}
        for (call, aim, balance), spent in costs.items()
    ]


if __name__ == "__main__":
    report(f"crowds_{SIZE}", f"Crowded queries on {SIZE} ranks", crowds())
