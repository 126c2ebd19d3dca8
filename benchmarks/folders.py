"""Whole jobs on a table in many files, and a Python program that reads it all beside the command that it matches.

The values are 10 million ticks of 500 interleaved symbols. The queries ask for the low and high of 500,000 trades.
"""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from .files import CHECKOUT, Job, run
from .harness import alone, folder_of_inputs, parser_for_files, race, report

ROWS, TRADES, SYMBOLS = 10_000_000, 500_000, 500
FLAGS = "--key", "time", "--by", "symbol", "--find", "min:price", "--find", "max:price", "--empty", "missing"
PROGRAM = """
import sys
import cgm_rmq

comm = __import__("mpi4py.MPI").MPI.COMM_WORLD if sys.argv[2] != "1" else None
ticks, trades = cgm_rmq.read_table(sys.argv[1], comm=comm), cgm_rmq.read_table("trades.parquet", comm=comm)
series = cgm_rmq.KeyedSeries(ticks.select(["price"]), ticks["time"], groups=ticks["symbol"], comm=comm)
found = series.aggregate(["min:price", "max:price"], trades["start"], trades["stop"], trades["symbol"])
for name in found.column_names:
    trades = trades.append_column(name, found[name])
cgm_rmq.write_table(trades, "program.parquet", comm)
"""
SOURCES = {f"{suffix}-{files}": (suffix, files) for suffix in ("parquet", "csv") for files in (1, 100, 10_000)}


def write_inputs(folder: Path) -> None:
    """Unless they are there."""
    if (folder / "trades.parquet").exists():
        return
    rng, names = np.random.default_rng(0), pa.array([f"S{number}" for number in range(SYMBOLS)])
    times = np.datetime64("2024-01-01", "ms") + rng.integers(1, 20, ROWS).cumsum()
    prices = np.round(1000 + rng.normal(0, 0.05, ROWS).cumsum(), 3)
    ticks = pa.table({"time": times, "symbol": names.take(rng.integers(0, SYMBOLS, ROWS)), "price": prices})
    for name, (suffix, files) in SOURCES.items():
        (folder / name).mkdir()
        for number in range(files):
            part, path = ticks.slice(number * ROWS // files, ROWS // files), folder / name / f"part-{number}.{suffix}"
            (csv.write_csv if suffix == "csv" else parquet.write_table)(part, path)
    starts = rng.choice(times, TRADES)
    trades = {"symbol": names.take(rng.integers(0, SYMBOLS, TRADES)), "start": starts, "stop": starts + 3_600_000}
    parquet.write_table(pa.table(trades), folder / "trades.parquet")


def program(folder: Path, source: str, ranks: int) -> None:
    launcher, environment = ["mpirun", "-n", str(ranks)] * (ranks > 1), os.environ | {"PYTHONPATH": str(CHECKOUT)}
    words = [*launcher, sys.executable, "-c", PROGRAM, source, str(ranks)]
    subprocess.run(words, cwd=folder, env=environment, check=True)


def whole_job(folder: Path, source: str, turns: int) -> dict[str, object]:
    job, timers = Job(source, "trades.parquet", "out.parquet", FLAGS), {}
    for ranks in 1, 2:
        timers[f"command on {ranks}, s"] = alone(partial(run, folder, job, ranks))
        timers[f"program on {ranks}, s"] = alone(partial(program, folder, source, ranks))
    times = race(turns, **timers)
    ours, theirs = (parquet.read_table(folder / name)["max_price_position"] for name in (job.result, "program.parquet"))
    np.testing.assert_array_equal(ours, theirs.fill_null(-1))
    return {"format": SOURCES[source][0], "files": SOURCES[source][1], **times}


if __name__ == "__main__":
    options = parser_for_files(__doc__, "2 GB", turns=3).parse_args()
    with folder_of_inputs(options.folder, write_inputs) as folder:
        report("folders", "Folders", [whole_job(folder, source, options.turns) for source in SOURCES])
