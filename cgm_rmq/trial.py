"""Timing and checking queries on generated data, for the demo and `bench`."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .machine.machine import Machine
from .machine.meter import measure
from .rmq.found import Found


class Timing(NamedTuple):
    seconds: float  # of the slowest rank, in the best repeat
    rounds: int
    bytes: int  # sent by all ranks
    max_rank_bytes: int


def timed(machine: Machine, call: Callable[[], Any], repeats: int = 1) -> tuple[Any, Timing]:
    timings = []
    for _ in range(repeats):
        result = None  # the last one's memory goes first
        machine.barrier()
        start = time.perf_counter()
        with measure() as cost:
            result = call()
        seconds, sent = np.array(machine.allgather_objects((time.perf_counter() - start, cost.bytes_sent))).T
        timings.append(Timing(float(seconds.max()), cost.rounds, int(sent.sum()), int(sent.max())))
    return result, min(timings)


def verify(
    machine: Machine, block: np.ndarray, offset: int, starts: np.ndarray, stops: np.ndarray, found: Found, samples: int
) -> int:
    """Check some answers against `np.argmin`, each rank on its own part of each range. Returns how many."""
    chosen = np.linspace(0, len(starts), min(len(starts), -(-samples // machine.size)), endpoint=False).astype(int)
    mine = list(zip(starts[chosen], stops[chosen], found.values[chosen], found.positions[chosen], strict=True))
    sample = [row for rows in machine.allgather_objects(mine) for row in rows]
    parts = []
    for start, stop, _, _ in sample:
        window = block[max(start - offset, 0) : max(stop - offset, 0)]
        at = int(window.argmin()) if len(window) else None
        parts.append(None if at is None else (window[at], max(start, offset) + at))
    for (start, stop, *answer), candidates in zip(
        sample, zip(*machine.allgather_objects(parts), strict=True), strict=True
    ):
        if (expected := min(filter(None, candidates))) != tuple(answer):
            raise RuntimeError(f"wrong answer for [{start}, {stop}): {answer}, but NumPy finds {expected}")
    return len(sample)
