"""Whole jobs: the command `query` from file to file, on 1 and 2 cores, beside what pyarrow takes to read and write.

The values are 20 million rows of a time and a price. The queries are 8 million mid ranges.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from .harness import alone, folder_of_inputs, parser_for_files, race, ranges, report

ROWS, QUERIES = 20_000_000, 8_000_000
CHECKOUT = Path(__file__).parent.parent


class Job(NamedTuple):
    values: str
    queries: str
    result: str
    flags: tuple[str, ...] = ()


TINY = Job("tiny.npy", "few.npy", "few_answers.npy")
KEYED = "--key", "time", "--column", "price"
JOBS = {
    "npy": Job("values.npy", "queries.npy", "out.npy"),
    "npy, sorted by start": Job("values.npy", "sorted.npy", "out.npy"),
    "npy values, CSV queries and result": Job("values.npy", "queries.csv", "out.csv"),
    "Parquet with --key": Job("values.parquet", "times.parquet", "out.parquet", KEYED),
    "CSV with --key": Job("values.csv", "times.csv", "out.csv", KEYED),
}


def write_inputs(folder: Path) -> None:
    """Unless they are there."""
    if (folder / "times.csv").exists():
        return
    rng = np.random.default_rng(0)
    times = np.datetime64("2020-01-01", "ms") + rng.integers(1, 2001, ROWS + 1).cumsum()
    prices, (starts, stops) = np.round(1000 + rng.normal(0, 0.05, ROWS).cumsum(), 3), ranges("mid", ROWS, QUERIES)
    np.save(folder / "values.npy", prices)
    np.save(folder / "queries.npy", np.column_stack((starts, stops)))
    np.save(folder / "sorted.npy", np.column_stack((starts, stops))[starts.argsort()])
    csv.write_csv(pa.table({"start": starts, "stop": stops}), folder / "queries.csv")
    tables = {"values": {"time": times[:-1], "price": prices}, "times": {"start": times[starts], "stop": times[stops]}}
    for name, columns in tables.items():
        parquet.write_table(pa.table(columns), folder / f"{name}.parquet")
        csv.write_csv(pa.table(columns), folder / f"{name}.csv")


def command(job: Job) -> list[str]:
    return [sys.executable, "-m", "cgm_rmq", "query", "-q", job.values, job.queries, "-o", job.result, *job.flags]


def run(folder: Path, job: Job, ranks: int = 1, checkout: Path = CHECKOUT, **environment: str) -> None:
    (folder / job.result).unlink(missing_ok=True)
    launcher, environment["PYTHONPATH"] = ["mpirun", "-n", str(ranks)] if ranks > 1 else [], str(checkout)
    subprocess.run([*launcher, *command(job)], cwd=folder, env=os.environ | environment, check=True)


def side_by_side(folder: Path, jobs: list[Job]) -> None:
    """Run the jobs at once, each in one process on a core of its own."""
    programs, environment = [], os.environ | {"PYTHONPATH": str(CHECKOUT)}
    for job, core in zip(jobs, sorted(os.sched_getaffinity(0)), strict=False):
        (folder / job.result).unlink(missing_ok=True)
        pin = partial(os.sched_setaffinity, 0, [core])
        programs.append(subprocess.Popen(command(job), cwd=folder, env=environment, preexec_fn=pin))
    assert [program.wait() for program in programs] == [0] * len(jobs)


def peak(folder: Path, job: Job, checkout: Path = CHECKOUT) -> int:
    """The job's peak memory. A small process starts it, since a child inherits the peak of its parent."""
    starter = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return int(subprocess.check_output([sys.executable, "-c", starter, *command(job)], cwd=folder, env=environment))


def read(path: Path) -> pa.Table | np.ndarray:
    if path.suffix == ".csv":
        return csv.read_csv(path, csv.ReadOptions(use_threads=False))
    return np.load(path) if path.suffix == ".npy" else parquet.read_table(path, use_threads=False)


def input_and_output(folder: Path, job: Job) -> float:
    """The seconds in which pyarrow, or for .npy NumPy, reads the inputs and writes the result, with its defaults."""
    result, copy = read(folder / job.result), folder / f"copy-{job.result}"
    write = {".csv": csv.write_csv, ".parquet": parquet.write_table, ".npy": lambda rows, to: np.save(to, rows)}
    start = time.perf_counter()
    read(folder / job.values)
    read(folder / job.queries)
    write[copy.suffix](result, copy)
    seconds = time.perf_counter() - start
    copy.unlink()
    return seconds


def whole_job(folder: Path, name: str, options: argparse.Namespace) -> dict[str, object]:
    job, limit = JOBS[name], partial(input_and_output, folder, JOBS[name])
    commands = {
        "core": partial(side_by_side, folder, [job]),
        "one": partial(run, folder, job),
        "two": partial(run, folder, job, 2),
    }
    times = race(options.turns, **{key: alone(call) for key, call in commands.items()}, limit=limit)
    row = {"job": name, "1 core, s": times["core"], "1 rank on 2 cores, s": times["one"], "2 ranks, s": times["two"]}
    row["speed-up of 2 ranks over 1 core"] = times["core"] / times["two"]
    row["reading and writing alone, s"] = times["limit"]
    return row


def beside_baseline(folder: Path, name: str, options: argparse.Namespace) -> dict[str, object]:
    """Ratios: above 1, this version is faster, or takes less memory."""
    job, row = JOBS[name], dict[str, object](job=name)
    for ranks in 1, 2:
        ours, theirs = partial(run, folder, job, ranks), partial(run, folder, job, ranks, options.baseline)
        times = race(options.turns, ours=alone(ours), theirs=alone(theirs))
        row[f"speed, {ranks} rank{'s' * (ranks > 1)}"] = times["theirs"] / times["ours"]
    positions = read(folder / job.result)["position"]
    row["memory"] = peak(folder, job, options.baseline) / peak(folder, job)
    np.testing.assert_array_equal(read(folder / job.result)["position"], positions)
    return row


def growth(folder: Path, name: str) -> dict[str, object]:
    """The first tenth of the queries, against all of them."""
    job = JOBS[name]
    few, table = job._replace(queries=f"few-{job.queries}"), read(folder / job.queries)[: QUERIES // 10]
    (csv.write_csv if job.queries.endswith("csv") else parquet.write_table)(table, folder / few.queries)
    times = race(1, few=alone(partial(run, folder, few)), all=alone(partial(run, folder, job)))
    return {"job": name, "time": times["all"] / times["few"], "memory": peak(folder, job) / peak(folder, few)}


def start_up(folder: Path) -> list[dict[str, object]]:
    np.save(folder / "tiny.npy", np.arange(1000.0))
    np.save(folder / "few.npy", np.column_stack(ranges("mid", 1000, 100)))
    tiny = partial(run, folder, TINY)
    times = race(3, **{"1 rank": alone(tiny), "2 ranks": alone(partial(tiny, 2))})
    with tempfile.TemporaryDirectory() as empty:
        times["2 ranks, compiling"] = alone(partial(tiny, 2, NUMBA_CACHE_DIR=empty))()
    return [{"run": name, "seconds": seconds} for name, seconds in times.items()]


if __name__ == "__main__":
    parser = parser_for_files(__doc__, "2 GB", turns=3)
    parser.add_argument("--baseline", type=Path, metavar="CHECKOUT", help="only compare the jobs with this version")
    options = parser.parse_args()
    with folder_of_inputs(options.folder, write_inputs) as folder:
        if options.baseline:
            report("baseline", "Over the baseline", [beside_baseline(folder, name, options) for name in JOBS])
            sys.exit()
        report("start_up", "A job of 100 queries", start_up(folder))
        report("jobs", "Whole jobs", [whole_job(folder, name, options) for name in JOBS])
        report("growth", "Ten times the queries", [growth(folder, name) for name in list(JOBS)[2:]])
