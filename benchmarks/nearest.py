"""Nearest smaller values and threshold search: mpirun -n 2 python -m benchmarks.nearest [--peer COMMAND]

A peer is run as COMMAND VALUES LEFT. It reads raw int32, writes the left neighbours as raw int64, and prints
"0 SECONDS".
"""

import argparse
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numba
import numpy as np

from cgm_rmq import RangeMin, nearest_smaller

from .harness import COMM, SIZE, alone, mine, on_rank_0, peak_bytes, race, ranges, report, run_peer, together, values
from .standard import N, Q


@numba.njit
def _stack_scan(array: np.ndarray, left: np.ndarray, right: np.ndarray, stack: np.ndarray) -> None:
    """Both sides in one pass: an element's right neighbour is the one that pops it."""
    top = 0
    for i in range(len(array)):
        while top and array[stack[top - 1]] > array[i]:
            top -= 1
            right[stack[top]] = i
        left[i] = -1 if top == 0 else stack[top - 1] if array[stack[top - 1]] < array[i] else left[stack[top - 1]]
        stack[top], top = i, top + 1
    for waiting in range(top):
        right[stack[waiting]] = -1


def stack_scan(array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    left, right, stack = (np.empty(len(array), np.int64) for _ in range(3))
    _stack_scan(array, left, right, stack)
    return left, right


def shapes() -> Iterator[tuple[str, np.ndarray]]:
    up = np.arange(N, dtype=np.int32)
    yield from ((data, values(data)) for data in ("random", "walk", "sorted"))
    yield "reversed", -up
    yield "all equal", 0 * up
    yield "V", abs(up - N // 2)
    yield "peak", -abs(up - N // 2)
    yield "saw-tooth", up % 1000
    yield "low, then descent", np.where(up > 0, N - up, -1)


def peer_seconds(command: str, array: np.ndarray) -> float:
    with tempfile.TemporaryDirectory() as folder:
        array.tofile(source := Path(folder, "values"))
        seconds = min(run_peer(command, source, Path(folder, "left"))[1] for _ in range(2))
        np.testing.assert_array_equal(np.fromfile(Path(folder, "left"), np.int64), stack_scan(array)[0])
    return seconds


def neighbours(shape: str, array: np.ndarray, peer: str | None) -> dict[str, object]:
    ours = partial(nearest_smaller, mine(array), COMM)
    assert all(np.array_equal(side, mine(expected)) for side, expected in zip(ours(), stack_scan(array), strict=True))
    time = race(repeats=3, scan=alone(partial(stack_scan, array)), ours=together(ours))
    peak = max(COMM.allgather(peak_bytes(ours))) if COMM else peak_bytes(ours)
    row = {
        "shape": shape,
        "seconds": time["ours"],
        "speed-up over the stack scan": time["scan"] / time["ours"],
        "working memory, over the output": max(peak / (16 * N / SIZE) - 1, 0.0),
    }
    if peer:
        row["speed-up over the peer"] = (on_rank_0(partial(peer_seconds, peer, array)) or 0) / time["ours"]
    return row


def crossings() -> list[dict[str, object]]:
    array, (starts, stops), rows = values("random"), ranges("mid"), []
    one, ranks = RangeMin(array), RangeMin(mine(array), COMM)
    for distance in (2, 2**11, 2**20):
        thresholds = (-(2**31) + np.random.default_rng(0).uniform(0.5, 1.5, Q) * 2**32 / distance).astype(np.int32)
        time = race(
            mid=alone(partial(one.query, starts, stops)),
            below=alone(partial(one.first_below, starts, thresholds)),
            mid_ranks=together(partial(ranks.query, mine(starts), mine(stops))),
            below_ranks=together(partial(ranks.first_below, mine(starts), mine(thresholds))),
        )
        rows.append(
            {
                "typical distance": distance,
                "ns a query, 1 rank": time["below"] / Q * 1e9,
                "x a mid range query, 1 rank": time["below"] / time["mid"],
                f"the same, {SIZE} ranks": time["below_ranks"] / time["mid_ranks"],
            }
        )
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", metavar="COMMAND")
    peer = parser.parse_args().peer
    report("nearest", f"nearest_smaller, 2^26 int32, {SIZE} ranks", [neighbours(*shape, peer) for shape in shapes()])
    report("crossing", "first_below, random data", crossings())
