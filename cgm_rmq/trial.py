"""Timing and checking queries on generated data, for the demo, `bench` and `doctor`."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from . import workload
from .machine.machine import Machine
from .machine.meter import measure
from .machine.partition import block_range
from .rmq.found import Found
from .rmq.range_index import Engine
from .rmq.range_min import RangeMin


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


class Trial(NamedTuple):
    n: int
    q: int
    dtype: np.dtype
    ranges: tuple[str, ...]
    seed: int
    repeats: int
    samples: int  # answers to check
    engine: Engine
    threads: int
    protocol: str


def measure_queries(machine: Machine, trial: Trial, data: str) -> list[dict[str, Any]]:
    """The build, and each shape of ranges, on one shape of data."""
    n, q, dtype = trial.n, trial.q, trial.dtype
    start, stop = block_range(n, machine.comm)
    block = workload.values(data, dtype, n, start, stop, trial.seed)
    index, timing = timed(
        machine, partial(RangeMin, block, machine.comm, engine=trial.engine, threads=trial.threads), trial.repeats
    )
    size = {"max_index_bytes": max(machine.allgather_objects(index.nbytes))}
    rows = [{"data": data, "step": "build", "ns_each": timing.seconds / n * 1e9, **timing._asdict(), **size}]
    for shape in trial.ranges:
        routed = trial.protocol == "routed"
        starts, stops = workload.ranges(shape, n, *block_range(q, machine.comm if routed else None), trial.seed)
        query = partial(index.query if routed else index.query_replicated, starts, stops)
        found, timing = timed(machine, query, trial.repeats)
        if found is None:
            starts, stops, found = starts[:0], stops[:0], Found(starts[:0], block[:0])
        checks = {"verified": verify(machine, block, start, starts, stops, found, trial.samples)}
        checks["checksum"] = sum(machine.allgather_objects(int(found.positions.sum()))) % 2**64
        rows.append({"data": data, "step": shape, "ns_each": timing.seconds / q * 1e9, **timing._asdict(), **checks})
    return rows


def try_exchange(machine: Machine) -> tuple[str, bool]:
    """A report, and whether data and a query came out right."""
    each = max(1, 2**17 // machine.size)
    counts, ranks = np.full(machine.size, each), np.arange(machine.size)
    sent = np.repeat(machine.rank * machine.size + ranks, each)
    (received, _), timing = timed(machine, lambda: machine.alltoallv(sent, counts), repeats=3)
    works = np.array_equal(received, np.repeat(ranks * machine.size + machine.rank, each))
    works &= RangeMin([1, -machine.rank], machine.comm).query(0, 2 * machine.size).positions == 2 * machine.size - 1
    works = all(machine.allgather_objects(works))
    verdict = "and a query are right" if works else "or a query went WRONG"
    return f"{timing.bytes:,} bytes in {timing.seconds * 1e3:.2f} ms; they {verdict}", works
