"""Timing contenders in turns, and reporting. Under mpirun, one-process contenders run while the other ranks sleep."""

import argparse
import json
import os
import re
import shlex
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import numpy as np

from cgm_rmq import block_range, workload
from cgm_rmq.local import recycling
from cgm_rmq.machine.launch import world

from .standard import RESULTS, N, Q, results_of

COMM = world()
RANK, SIZE = (COMM.rank, COMM.size) if COMM else (0, 1)

Timer = Callable[[], float]


def values(data: str, dtype: str = "int32", n: int = N) -> np.ndarray:
    return workload.values(data, np.dtype(dtype), n, 0, n, seed=0)


def ranges(shape: str, n: int = N, q: int = Q) -> tuple[np.ndarray, np.ndarray]:
    return workload.ranges(shape, n, 0, q, seed=0)


def mine(array: np.ndarray) -> np.ndarray:
    return array[slice(*block_range(len(array), COMM))]


def on_rank_0(call: Callable[[], Any]) -> Any:
    """The other ranks sleep, since waiting in MPI keeps a core busy."""
    result = call() if RANK == 0 else None
    if COMM:
        arrival = COMM.Ibarrier()
        while not arrival.Test():
            time.sleep(0.002)
    return result


def _seconds(call: Callable[[], Any]) -> float:
    start = time.perf_counter()
    _result = call()  # it is freed after the clock has stopped
    return time.perf_counter() - start


def alone(call: Callable[[], Any]) -> Timer:
    return lambda: on_rank_0(lambda: _seconds(call)) or 0.0


def together(call: Callable[[], Any]) -> Timer:
    """The time of the slowest rank."""

    def timer() -> float:
        if COMM is None:
            return _seconds(call)
        COMM.Barrier()
        return max(COMM.allgather(_seconds(call)))

    return timer


def race(repeats: int = 7, **timers: Timer) -> dict[str, float]:
    """The median time of each contender, after one turn to warm up."""
    turns = [{name: timer() for name, timer in timers.items()} for _ in range(repeats + 1)]
    return {name: median(turn[name] for turn in turns[1:]) or float("nan") for name in timers}


def run_peer(command: str, *files: Path) -> tuple[float, float, str]:
    """Another program's build and query seconds: the first two words that it prints. The rest is a remark."""
    outside_mpi = {name: value for name, value in os.environ.items() if not re.match("PMI|HYDI|MPI_|OMPI_COMM", name)}
    done = subprocess.run(
        [*shlex.split(command), *files], env=outside_mpi, stdout=subprocess.PIPE, text=True, check=True
    )
    build, query, *remark = done.stdout.split()
    return float(build), float(query), " ".join(remark)


def peak_bytes(call: Callable[[], Any]) -> int:
    """How far a call raises this process's resident memory (Linux)."""

    def status(field: str) -> int:
        return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024

    recycling.forget()
    Path("/proc/self/clear_refs").write_text("5")
    before = status("VmRSS")
    call()
    return status("VmHWM") - before


def parser_for_files(about: str | None, size: str, turns: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("--folder", type=Path, help=f"keeps the inputs ({size}) for the next run")
    parser.add_argument("--turns", type=int, default=turns)
    return parser


@contextmanager
def folder_of_inputs(kept: Path | None, write_inputs: Callable[[Path], None] | None = None) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = kept or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        if write_inputs:
            write_inputs(folder)
        yield folder


def report(name: str, title: str, rows: list[dict[str, Any]], means: tuple[str, ...] = ()) -> None:
    """Print a Markdown table, with the geometric mean of some columns, and keep it as JSON."""
    if RANK:
        return
    RESULTS.mkdir(exist_ok=True)
    results_of(name).write_text(json.dumps(rows, indent=1) + "\n")
    columns = list(dict.fromkeys(column for row in rows for column in row))
    if means:
        rows = [*rows, {columns[0]: "geometric mean", **{c: geometric_mean(row[c] for row in rows) for c in means}}]
    lines = [columns, ["---"] * len(columns), *([_cell(row.get(column, "")) for column in columns] for row in rows)]
    print(f"\n{title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 10 else f"{value:.2f}"
    return f"{value:,}" if isinstance(value, int) else str(value)
