"""The worst rank's bytes and memory when queries crowd, over those of even queries: mpirun -n 32 python -m ...

There are as many queries as values. It counts, and so needs no core for each rank.
"""

from functools import partial

import numpy as np

from cgm_rmq import RangeMin

from .costs import cost
from .harness import COMM, RANK, SIZE, report

EACH = 2**16


def crowds() -> list[dict[str, object]]:
    rng, n = np.random.default_rng(RANK), EACH * SIZE
    build = partial(RangeMin, rng.integers(0, 2**31, EACH, np.int32), COMM)  # a new index has no buffers yet
    aims = {
        "even": rng.integers(0, n - 32, EACH),
        "one block": rng.integers(0, EACH - 32, EACH),
        "one spot": n // 3 + rng.integers(0, 8, EACH),
        "Zipf": (rng.zipf(1.1, EACH) - 1) % (n - 32),
    }
    lengths, costs = rng.integers(1, 33, EACH), {}
    for name, starts in aims.items():
        bounds = starts, starts + lengths
        np.testing.assert_array_equal(build().query(*bounds, balance=True), build().query(*bounds))
        for balance in (False, True):
            costs[name, balance] = cost(partial(build().query, *bounds, balance=balance), EACH)
    even = costs["even", False]
    return [
        {"queries": name, "balance": str(balance), "rounds": spent["rounds"]}
        | {figure: spent[figure] / even[figure] for figure in ("bytes", "memory")}
        for (name, balance), spent in costs.items()
    ]


if __name__ == "__main__":
    report(f"crowds_{SIZE}", f"Crowded queries on {SIZE} ranks", crowds())
