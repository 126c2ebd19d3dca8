"""The low and high of each trade in a tick file, as whole commands with no tuning flags.

Without --baseline it runs beside a loop in Numba and beside polars, and counts the bytes that it reads of a folder.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from .files import CHECKOUT, Job, command, peak
from .harness import alone, folder_of_inputs, parser_for_files, race, report

FLAGS = "--key", "ts", "--by", "symbol", "--keep", "id", "--find", "min:price", "--find", "max:price"
MORE_FINDS = "first:price", "last:price", "count", "sum:price", "mean:price"
STEP, PART = 1000, 10_000_000  # microseconds between ticks, on average; and ticks that are made at a time
DAYS = 100
FROM_PYTHON = """
import sys, cgm_rmq
ticks, trades, result = sys.argv[1:]
cgm_rmq.query(ticks, trades, key="ts", by="symbol", keep="id", find=["min:price", "max:price"]).write(result)
"""
COUNT_BYTES = """
import re, sys
from cgm_rmq.cli.main import main
read = lambda: int(re.search(r"rchar: (\\d+)", open("/proc/self/io").read())[1])
main(sys.argv[1:])  # loads the modules and the kernels
before = read()
main(sys.argv[1:])
print(read() - before)
"""


class Ticks(NamedTuple):
    """There is a trade for every 20 ticks."""

    rows: int = 20_000_000
    symbols: int = 500
    longest: int = 1000  # ticks of its symbol that a trade holds, about; 0 for all of them
    grouped: bool = False
    suffix: str = "parquet"

    def job(self) -> Job:
        name = "-".join(map(str, self[:-1]))
        return Job(f"ticks-{name}.{self.suffix}", f"trades-{name}.{self.suffix}", "out.parquet", FLAGS)


VARIANTS = {
    "standard": Ticks(),
    "5 symbols": Ticks(symbols=5),
    "50,000 symbols": Ticks(symbols=50_000),
    "rows already grouped": Ticks(grouped=True),
    "windows of 10 ticks": Ticks(longest=10),
    "a symbol's whole history": Ticks(longest=0),
    "CSV": Ticks(suffix="csv"),
    "ten times the rows": Ticks(rows=200_000_000),
}


def tables(shape: Ticks) -> tuple[pa.Table, pa.Table]:
    rng, names = np.random.default_rng(0), pa.array([f"S{number:03}" for number in range(shape.symbols)])
    now, ticks, trades = np.datetime64("2024-01-02", "us"), [], []
    for first in range(0, shape.rows, PART):
        count = min(PART, shape.rows - first)
        times, symbols = now + rng.integers(1, 2 * STEP, count).cumsum(), rng.integers(0, shape.symbols, count)
        prices = np.round(
            1000 + symbols % 500 / 10 + rng.normal(0, 0.001, count).cumsum() + rng.normal(0, 0.1, count), 2
        )
        ticks.append(pa.table({"ts": times, "symbol": names.take(symbols), "price": prices}))
        rows, now = np.sort(rng.integers(0, count, count // 20)), times[-1]
        opens, closes = (
            times[rows],
            times[rows] + rng.integers(1, max(shape.longest * shape.symbols * STEP, 2), len(rows)),
        )
        if not shape.longest:
            opens, closes = opens - 2 * STEP * shape.rows, closes + 2 * STEP * shape.rows
        ids = first // 20 + np.arange(len(rows))
        trades.append(pa.table({"id": ids, "symbol": names.take(symbols[rows]), "entry": opens, "exit": closes}))
    whole = pa.concat_tables(ticks)
    return whole.sort_by("symbol") if shape.grouped else whole, pa.concat_tables(trades)


def written(folder: Path, shape: Ticks) -> Job:
    if not (folder / (job := shape.job()).queries).exists():
        for table, name in zip(tables(shape), job[:2], strict=True):
            (csv.write_csv if shape.suffix == "csv" else parquet.write_table)(table, folder / name)
    return job


def run(folder: Path, words: list[str], cores: int, checkout: Path = CHECKOUT) -> None:
    pin = partial(os.sched_setaffinity, 0, sorted(os.sched_getaffinity(0))[:cores])
    subprocess.run(words, cwd=folder, env=os.environ | {"PYTHONPATH": str(checkout)}, check=True, preexec_fn=pin)


def beside_peers(folder: Path, names: list[str], cores: int, turns: int) -> dict[str, object]:
    job = written(folder, Ticks())
    peers = {
        name: [sys.executable, str(Path(__file__).with_name(f"peer_{name}.py")), *job[:2], f"{name}.parquet"]
        for name in names
    }
    commands = {"ours": command(job), **peers}
    times = race(turns, **{name: alone(partial(run, folder, words, cores)) for name, words in commands.items()})
    for theirs in (parquet.read_table(folder / f"{name}.parquet") for name in peers):
        for name in theirs.column_names:
            np.testing.assert_array_equal(parquet.read_table(folder / job.result)[name], theirs[name])
    return {"cores": cores, "s": times["ours"], **{f"over {name}": times[name] / times["ours"] for name in peers}}


def with_more_finds(folder: Path, cores: int, turns: int) -> dict[str, object]:
    job = written(folder, Ticks())
    more = [*command(job), *(f"--find={find}" for find in MORE_FINDS)]
    times = race(
        turns, two=alone(partial(run, folder, command(job), cores)), all=alone(partial(run, folder, more, cores))
    )
    return {"cores": cores, "s": times["all"], "over min and max alone": times["all"] / times["two"]}


def from_python(folder: Path, cores: int, turns: int) -> dict[str, object]:
    job = written(folder, Ticks())
    programs = {"command": command(job), "python": [sys.executable, "-c", FROM_PYTHON, *job[:2], "python.parquet"]}
    times = race(turns, **{name: alone(partial(run, folder, words, cores)) for name, words in programs.items()})
    assert parquet.read_table(folder / job.result) == parquet.read_table(folder / "python.parquet")
    return {"cores": cores, "s": times["python"], "over the command": times["python"] / times["command"]}


def memory(folder: Path) -> dict[str, object]:
    """What a row takes is the peak beyond that of a job with a thousandth of the rows."""
    full, tiny = (1024 * peak(folder, written(folder, Ticks(rows))) for rows in (Ticks().rows, 20_000))
    return {"peak, MB": full / 1e6, "of the small job, MB": tiny / 1e6, "bytes a row": (full - tiny) / Ticks().rows}


def two_days(folder: Path) -> dict[str, object]:
    """The standard ticks in DAYS files, and 1,000 of the trades that begin in two of those."""
    ticks, trades = (parquet.read_table(folder / name) for name in written(folder, Ticks())[:2])
    (folder / "days").mkdir(exist_ok=True)
    for day in range(DAYS):
        parquet.write_table(ticks.slice(day * len(ticks) // DAYS, len(ticks) // DAYS), folder / f"days/{day}.parquet")
    parquet.write_table(
        trades.take(len(trades) // 2 + np.arange(1000) * (len(trades) // DAYS) * 2 // 1000), folder / "few.parquet"
    )
    job, size = (
        Job("days", "few.parquet", "out.parquet", FLAGS),
        sum(file.stat().st_size for file in folder.glob("days/*")),
    )
    read = int(subprocess.check_output([sys.executable, "-c", COUNT_BYTES, *command(job)[3:]], cwd=folder))
    return {"bytes read, %": 100 * read / size, **race(3, s=alone(partial(run, folder, command(job), 1)))}


def beside_baseline(folder: Path, name: str, job: Job, baseline: Path, turns: int) -> dict[str, object]:
    row, theirs = dict[str, object](variant=name), job._replace(result="baseline.parquet")
    for cores in 1, 2:
        calls = partial(run, folder, command(job), cores), partial(run, folder, command(theirs), cores, baseline)
        times = race(turns, ours=alone(calls[0]), theirs=alone(calls[1]))
        row |= {f"s on {cores}": times["ours"], f"speed-up on {cores}": times["theirs"] / times["ours"]}
    assert parquet.read_table(folder / job.result) == parquet.read_table(folder / theirs.result)
    return row


def main(
    about: str | None,
    name: str,
    variants: Mapping[str, Any],
    write: Callable[[Path, Any], Job],
    without_baseline: Callable[[Path, int, bool], None],
) -> None:
    """The command line of a workload that has variants."""
    parser = parser_for_files(about, "400 MB, or 4 GB with --baseline", turns=7)
    parser.add_argument("--baseline", type=Path, metavar="CHECKOUT", help="compare the variants with this version")
    parser.add_argument("--variants", nargs="+", choices=variants, default=list(variants))
    parser.add_argument("--only-loop", action="store_true", help="measure nothing but the speed-up over the loop")
    options = parser.parse_args()
    with folder_of_inputs(options.folder) as folder:
        if not options.baseline:
            return without_baseline(folder, options.turns, options.only_loop)
        jobs = ((variant, write(folder, variants[variant])) for variant in options.variants)
        rows = [beside_baseline(folder, variant, job, options.baseline, options.turns) for variant, job in jobs]
        report(f"{name}_baseline", "Over the baseline", rows)


def measure(folder: Path, turns: int, only_loop: bool) -> None:
    peers = ["loop"] if only_loop else ["loop", "polars"]
    report("ticks", "Ticks", [beside_peers(folder, peers, cores, turns) for cores in (1, 2)])
    if not only_loop:
        report("ticks_finds", "All aggregates", [with_more_finds(folder, cores, turns) for cores in (1, 2)])
        report("ticks_python", "From Python", [from_python(folder, cores, turns) for cores in (1, 2)])
        report("ticks_memory", "Memory", [memory(folder)])
        report("ticks_days", f"Two days of {DAYS}", [two_days(folder)])


if __name__ == "__main__":
    main(__doc__, "ticks", VARIANTS, written, measure)
