"""What whole jobs with no flags cost each rank, as the number of ranks grows. It counts, so it needs no idle machine.

sweep.py calls `at`, which writes the inputs and starts this module under the launcher, once for each measurement.
"""

import gzip
import json
import os
import re
import resource
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

EACH = 300_000  # rows of VALUES and of QUERIES, on each rank
READ_ROWS = 2**22  # of the files that are only read
UNSPLIT = "one row group.parquet", "decimals.parquet", "gzip.csv.gz"

Figures = dict[str, dict[str, float]]  # for each panel of the plot, for each line


def write_job(folder: Path, ranks: int) -> None:
    """As pyarrow writes them by default."""
    rng, n = np.random.default_rng(0), EACH * ranks
    times = np.datetime64("2020-01-01", "ms") + rng.integers(1, 2001, n).cumsum()
    starts = rng.integers(0, n - 4096, n)
    tables = {
        "values": {"time": times, "price": np.round(1000 + rng.normal(0, 0.05, n).cumsum(), 3)},
        "queries": {"start": times[starts], "stop": times[starts + rng.integers(1, 4096, n)]},
    }
    for name, columns in tables.items():
        parquet.write_table(pa.table(columns), folder / f"{name}.parquet")
        csv.write_csv(pa.table(columns), folder / f"{name}.csv")


def write_unsplit(folder: Path) -> None:
    numbers = np.random.default_rng(0).integers(0, 10**12, READ_ROWS)
    stored = pa.py_buffer(np.column_stack((numbers, 0 * numbers)))
    decimals = pa.Array.from_buffers(pa.decimal128(38, 4), READ_ROWS, [None, stored])
    parquet.write_table(pa.table({"v": numbers}), folder / UNSPLIT[0], row_group_size=READ_ROWS)
    parquet.write_table(pa.table({"v": decimals}), folder / UNSPLIT[1])
    with gzip.open(folder / UNSPLIT[2], "wb", 1) as file:
        csv.write_csv(pa.table({"v": numbers}), file)


def at(ranks: int, launch: Callable[..., Any]) -> Figures:
    """The folder is made in the current one, which all ranks must see."""
    figures: Figures = {}
    with tempfile.TemporaryDirectory(dir=".") as folder:
        write_job(Path(folder), ranks)
        write_unsplit(Path(folder))
        for what in "parquet", "csv", "reading":
            for panel, lines in launch(__spec__.name, folder, what).items():
                figures.setdefault(panel, {}).update(lines)
    return figures


def _job(suffix: str) -> Figures:
    from cgm_rmq import measure
    from cgm_rmq.cli.main import main
    from cgm_rmq.files.batching import BATCH_ROWS
    from cgm_rmq.files.output.sinks import Sink

    line = f"query values.{suffix} queries.{suffix} --key time --column price -o out.{suffix} --quiet".split()
    written, write = [0], Sink.write

    def counting(sink: Sink, offset: int, data: np.ndarray) -> None:
        written.append(len(data))
        write(sink, offset, data)

    with mock.patch.object(Sink, "write", counting), measure() as cost:
        assert main(line) == 0
    peaks, sizes = _of_all(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss), _of_all(sum(written))
    name, batches = {"csv": "CSV", "parquet": "Parquet"}[suffix], -(-EACH // BATCH_ROWS)
    figures = {
        "a whole job by key": {f"rounds, {name}": cost.rounds},
        "rank 0 over the mean": {
            f"bytes written, {name}": sizes[0] / sizes.mean(),
            f"peak memory, {name}": peaks[0] / peaks[1:].mean() if len(peaks) > 1 else 1.0,
        },
    }
    if suffix == "parquet":
        rows = EACH * len(sizes) / parquet.read_metadata("out.parquet").num_row_groups
        with measure() as one_more:
            assert main([*line, "--batch-size", str(-(-EACH * len(sizes) // (batches + 1)))]) == 0
        figures["a whole job by key"] |= {
            "thousand rows in a row group": rows / 1000,
            "MPI calls for a batch": one_more.collectives - cost.collectives,
        }
    return figures


def _reading() -> Figures:
    from cgm_rmq import read_table

    from .harness import COMM

    def bytes_read() -> int:
        return int(re.findall(r"rchar: (\d+)", Path("/proc/self/io").read_text())[0])

    ratios = {}
    warnings.simplefilter("ignore")
    for name in UNSPLIT:
        read_table(name, comm=COMM)  # it also reads modules and kernels
        before = bytes_read()
        read_table(name, comm=COMM)
        ratios[name.partition(".")[0]] = _of_all(bytes_read() - before).sum() / os.path.getsize(name)
    return {"bytes read over the file's size": ratios}


def _of_all(number: int) -> np.ndarray:
    from .harness import COMM

    return np.array(COMM.allgather(number) if COMM else [number])


if __name__ == "__main__":
    from .harness import RANK

    os.chdir(sys.argv[1])
    found = _reading() if sys.argv[2] == "reading" else _job(sys.argv[2])
    if RANK == 0:
        print(json.dumps(found))
