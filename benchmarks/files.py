"""The command line: its start, `query` from file to file, and loading CSV."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from cgm_rmq import RangeMin
from cgm_rmq.files.opening import open_table
from cgm_rmq.files.table import Reading
from cgm_rmq.machine.machine import Machine

from .harness import alone, peak_bytes, race, ranges, report, values


def query(*arguments: str, ranks: int = 1, cold: bool = False) -> None:
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    with tempfile.TemporaryDirectory() as empty:
        environment = {**os.environ, "NUMBA_CACHE_DIR": empty} if cold else None
        command = [*launcher, sys.executable, "-m", "cgm_rmq", "query", "-q", *arguments]
        subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True)


def commands() -> list[dict[str, object]]:
    np.save("tiny.npy", values("random", n=1000))
    np.save("few.npy", np.column_stack(ranges("mid", 1000, 100)))
    tiny = partial(query, "tiny.npy", "few.npy", ranks=2)
    times = race(3, **{"warm start, 2 ranks": alone(tiny), "cold start, 2 ranks": alone(partial(tiny, cold=True))})
    array, (starts, stops) = values("random"), ranges("mid")
    np.save("values.npy", array)
    np.save("queries.npy", np.column_stack((starts, stops)))
    job = partial(query, "values.npy", "queries.npy", "-o")
    contenders: dict[str, Callable[[], object]] = {
        "standard workload (mid), in memory": lambda: RangeMin(array).query(starts, stops),
        "the same from .npy to .npy": partial(job, "out.npy"),
        "the same from .npy to .csv": partial(job, "out.csv"),
    }
    times |= race(3, **{name: alone(call) for name, call in contenders.items()})
    return [{"run": name, "seconds": seconds} for name, seconds in times.items()]


def load() -> np.ndarray:
    table = open_table(machine := Machine(), "table.csv", Reading(names=("time", "price")))
    return table.load(machine, [0, 1]).columns[1].values


def csv_load(rows: int) -> dict[str, object]:
    prices = np.round(100 + np.random.default_rng(0).random(rows) * 100, 3)
    csv.write_csv(pa.table({"time": np.arange(rows), "price": prices}), "table.csv")
    np.testing.assert_array_equal(load(), prices)
    arrow = partial(csv.read_csv, "table.csv", csv.ReadOptions(use_threads=False))
    time = race(3, ours=alone(load), arrow=alone(arrow))
    pa.default_memory_pool().release_unused()
    return {
        "rows": rows,
        "seconds": time["ours"],
        "x read_csv": time["ours"] / time["arrow"],
        "peak MB": peak_bytes(load) / 1e6,
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        home = Path.cwd()
        os.chdir(folder)
        report("commands", "query", commands())
        report("csv", "Loading both columns of a CSV file, one core", [csv_load(rows) for rows in (10**7, 10**8)])
        os.chdir(home)
