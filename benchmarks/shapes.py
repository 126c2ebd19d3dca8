"""Queries and builds on the standard and the hard shapes of data, against NumPy, on one core."""

import sys
from functools import partial

import numpy as np

from cgm_rmq import RangeMin, workload

from .harness import alone, race, ranges, report, values
from .standard import N, Q

HARD = "descending", "drift", "noisy line", "three values", "all equal", "noisy sine", "5% NaN"


def shaped(shape: str, dtype: str) -> np.ndarray:
    if shape in workload.DATA:
        return values(shape, dtype)
    rng, up = np.random.default_rng(0), np.arange(N)
    makers = {
        "descending": lambda: -up,
        "drift": lambda: rng.normal(1, 10, N).cumsum(),
        "noisy line": lambda: up + rng.normal(0, 300, N),
        "three values": lambda: rng.integers(0, 3, N),
        "all equal": lambda: 0 * up,
        "noisy sine": lambda: 10**6 * np.sin(up / 10**5) + rng.normal(0, 1000, N),
        "5% NaN": lambda: np.where(rng.random(N) < 0.05, np.nan, rng.random(N)),
    }
    return makers[shape]().astype(dtype)


def measure(shape: str, dtype: str) -> dict[str, object]:
    array = shaped(shape, dtype)
    time = race(5, numpy=alone(array.min), ours=alone(partial(RangeMin, array)))
    index, row = RangeMin(array), {"data": f"{shape}, {dtype}", "build": time["ours"] / time["numpy"]}
    for name in workload.RANGES:
        starts, stops = ranges(name)
        sample = slice(0, 200 if name != "wide" else 2)
        expected = [
            start + array[start:stop].argmin() for start, stop in zip(starts[sample], stops[sample], strict=True)
        ]
        assert index.query(starts, stops).positions[sample].tolist() == expected
        time = race(5, numpy=alone(partial(array.take, starts)), ours=alone(partial(index.query, starts, stops)))
        row[name] = time["ours"] / time["numpy"]
    return row | {"take, ns": time["numpy"] / Q * 1e9, "bits an element": index.nbytes * 8 / N}


if __name__ == "__main__":
    cells = [(shape, dtype) for dtype in ("int32", "float64") for shape in (*workload.DATA, *HARD)]
    chosen = [
        (s, d) for s, d in cells if (s, d) != ("5% NaN", "int32") and all(word in f"{s} {d}" for word in sys.argv[1:])
    ]
    report("shapes", "Build over values.min(), and queries over values.take()", [measure(*cell) for cell in chosen])
