"""What a bare `python -m cgm_rmq` shows: the paper's example, then a few million values."""

import argparse
from functools import partial

import numpy as np

from ... import workload
from ...machine.partition import block_range
from ...rmq.range_min import RangeMin
from ...trial import Timing, timed, verify
from ..console import Console

PAPER = np.array([10, 3, 11, 8, 2, 9, 7, 15, 0, 1, 14, 4, 6, 13, 12, 5], np.int32)
RANGES = (0, 3), (2, 7), (5, 14), (10, 16)
N, Q = 2**23, 2**20


def run(console: Console, options: argparse.Namespace) -> None:
    console.progress.begin("running the demo (the first run also compiles)")
    ranks = f"{console.machine.size} rank{'s' * (console.machine.size > 1)}"
    lines = [f"cgm_rmq: range minima on {ranks}", "", *_paper(console), "", *_generated(console), ""]
    console.report("\n".join([*lines, "Next: cgm-rmq query VALUES QUERIES, or cgm-rmq --help", ""]))


def _paper(console: Console) -> list[str]:
    block = PAPER[slice(*block_range(len(PAPER), console.machine.comm))]
    blocks = " | ".join(" ".join(map(str, held)) for held in console.machine.allgather_objects(block) if len(held))
    positions, values = RangeMin(block, console.machine.comm).query(*np.array(RANGES).T)
    answers = zip(RANGES, positions, values, strict=True)
    return [
        "The 16 values of Mongelli and Song's paper, rank by rank:",
        f"  {blocks}",
        *(f"  min of [{start:2}, {stop:2}) is {value}, at position {at}" for (start, stop), at, value in answers),
    ]


def _generated(console: Console) -> list[str]:
    machine, (start, stop) = console.machine, block_range(N, console.machine.comm)
    block = workload.values("random", np.dtype(np.int32), N, start, stop, seed=0)
    index, timing = timed(machine, lambda: RangeMin(block, console.machine.comm), repeats=2)
    lines = [f"{N:,} random values, and {Q:,} queries of each kind:", _line("build the index", timing)]
    checked = 0
    for shape, label in (("short", "up to 32 long"), ("mid", "up to 4,096 long"), ("wide", "any length")):
        starts, stops = workload.ranges(shape, N, *block_range(Q, console.machine.comm), seed=0)
        found, timing = timed(machine, partial(index.query, starts, stops), repeats=2)
        checked += verify(machine, block, start, starts, stops, found, samples=100)
        lines.append(_line(label, timing))
    return [*lines, f"  {checked} sampled answers agree with NumPy."]


def _line(label: str, timing: Timing) -> str:
    rounds = f"{timing.rounds} round{'s' * (timing.rounds > 1)}"
    return f"  {label:<17}{timing.seconds * 1e3:8.1f} ms   {rounds:<9}{timing.bytes:>12,} bytes sent"
