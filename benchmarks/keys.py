"""Key search against NumPy, and one query at a time, on one core."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from cgm_rmq import RangeMin, Tree, searchsorted

from .harness import alone, peak_bytes, race, ranges, report, values
from .standard import Q
from .trees import random_tree

KEYS, PROBES, CALLS = 15_000_000, 2**21, 10_000


def key_columns() -> Iterator[tuple[str, np.ndarray]]:
    rng = np.random.default_rng(0)
    steps = rng.integers(1, 2001, KEYS)
    yield "int64", steps.cumsum()
    yield "times", steps.cumsum().view("M8[ms]")
    yield "float64", steps.cumsum() / 7 - 1e8
    yield "clustered", np.where(rng.random(KEYS) < 1e-5, 10**13, steps).cumsum()
    yield "repeated", (steps <= 40).cumsum()


def search(name: str, keys: np.ndarray) -> dict[str, object]:
    probes, row = np.random.default_rng(1).choice(keys, PROBES), {"keys": name}
    for order, given in ("random", probes), ("ascending", np.sort(probes)):
        ours, numpy = partial(searchsorted, keys, given), partial(np.searchsorted, keys, given)
        np.testing.assert_array_equal(ours(), numpy())
        time = race(3, ours=alone(ours), numpy=alone(numpy))
        row |= {f"{order}, ns": time["ours"] / PROBES * 1e9, f"{order}, speed-up": time["numpy"] / time["ours"]}
    return row


def one_at_a_time() -> list[dict[str, object]]:
    array, parents = values("random", n=1000), random_tree(1000)
    index, tree = RangeMin(array), Tree(parents, lengths=np.ones(1000))
    calls: dict[str, Callable[[], object]] = {
        "argmin of the slice": lambda: array[100:900].argmin(),
        "query": lambda: index.query(100, 900),
        "first_below": lambda: index.first_below(100, -(2**30)),
        "lca": lambda: tree.lca(100, 900),
        "distance": lambda: tree.distance(100, 900),
    }
    time = race(**{name: alone(lambda call=call: [call() for _ in range(CALLS)]) for name, call in calls.items()})
    return [
        {"call": name, "µs": time[name] / CALLS * 1e6, "x argmin": time[name] / time["argmin of the slice"]}
        for name in calls
    ]


def crossing_memory() -> dict[str, object]:
    index, (starts, _), thresholds = RangeMin(values("random")), ranges("mid"), np.full(Q, -(2**31) + 2**21)
    index.first_below(starts[:9], thresholds[:9])
    return {"bytes a query, with the result": peak_bytes(partial(index.first_below, starts, thresholds)) / Q}


if __name__ == "__main__":
    report("crossing_memory", "Peak memory of first_below", [crossing_memory()])
    report("single", "One query on 1,000 values or nodes", one_at_a_time())
    report("search", "searchsorted in 15 million keys, against NumPy", [search(*column) for column in key_columns()])
