"""A projection, not a measurement: weak scaling to many ranks, from the results of range_min and the costs sweep.

Each rank holds 2^25 values and brings 2^21 queries, as at 2 ranks on the standard workload. To the time measured there
it adds the network, and the build's O(p) work, which is timed here on a machine that pretends to have p ranks.
"""

import argparse
import json
import math
from functools import partial
from typing import Any

import numpy as np

from cgm_rmq.machine.machine import Machine
from cgm_rmq.rmq.index import build_index, record_words

from .costs import QUERIES
from .harness import alone, race, report, values
from .standard import RESULTS, N, Q

HANDSHAKE = 32  # bytes to each rank


class Pretence(Machine):
    """Every other rank says what this one says."""

    def __init__(self, p: int) -> None:
        super().__init__()
        self.size = p

    def share(self, words: Any) -> np.ndarray:
        return np.tile(words, (self.size, 1))


def project(p: int, latency: float, bandwidth: float) -> list[dict[str, object]]:
    measured = {name: json.loads((RESULTS / f"{name}.json").read_text()) for name in ("build", "queries", "costs")}
    block, steps = values("random", n=2**16), math.log2(p)
    builds = race(**{str(k): alone(partial(build_index, Pretence(k), block, False, "omit", "blocked")) for k in (2, p)})
    build = measured["build"][0]
    compute = build["ns an element"] * N / 1e9 / build["speed-up, 2 ranks"] + max(builds[str(p)] - builds["2"], 0)
    parts = {"build": (compute, steps * latency, 8 * (record_words(p) + 2) * p / bandwidth)}

    for shape in ("short", "wide"):
        row = next(row for row in measured["queries"] if row["data, ranges"] == f"random, {shape}")
        each = list(measured["costs"]["most bytes sent, a local item"][f"query, {shape}"].items())[-1]
        payload = (each[1] - 2 * HANDSHAKE * (int(each[0]) - 1) / QUERIES) * Q / 2  # at the largest p measured
        peers = (p - 1) * (1 - math.exp(-payload / 17 / p))  # those that get at least one request of 9 + 8 bytes
        handshake = steps * HANDSHAKE * p / 2  # Bruck's algorithm
        compute = row["ns a query"] * Q / 1e9 / row["speed-up, 2 ranks"]
        parts[f"{shape} queries"] = compute, 2 * (steps + peers) * latency, (payload + 2 * handshake) / bandwidth
    names = "compute, ms", "messages, ms", "bytes, ms"
    return [
        {
            "ranks": p,
            "step": step,
            **{n: t * 1e3 for n, t in zip(names, times, strict=True)},
            "total, ms": sum(times) * 1e3,
        }
        for step, times in parts.items()
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--latency", type=float, default=2e-6, help="seconds for each message, one after the other")
    parser.add_argument("--bandwidth", type=float, default=1e9, help="bytes a second for each rank")
    options = parser.parse_args()
    report(
        "projection",
        "Projected",
        [row for p in (1024, 16384) for row in project(p, options.latency, options.bandwidth)],
    )
