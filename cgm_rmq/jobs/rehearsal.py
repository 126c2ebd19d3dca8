"""Filling the kernel cache: the usual jobs are run on generated files, and their results are thrown away."""

import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..aggregates.specs import AGGREGATES
from ..files.output.target import watch_draft
from ..files.write_table import write_table
from ..machine.threaded import ThreadComm, on_threads
from .api import crossing, query, rolling
from .job import Job, job_call
from .neighbours import NearestOptions, plan_cartesian, plan_nearest
from .options import ValuesOptions
from .trees import LcaOptions, TreeOptions, plan_lca, plan_tree

SIZES = 200, 50_000  # rows, for the plain loops and for the tuned kernels
RANKS = 1, 3  # with three, a range can have a block between its head and its tail
TYPES = "float64", "int64", "float32", "int32"
SUFFIXES = "parquet", "csv"

Rehearsal = Callable[..., Job]


def compile_kernels(first: float = 0, on_progress: Callable[[float], None] = lambda fraction: None) -> None:
    """Rehearse all jobs, from this fraction of them on. Processes that begin apart share the compiling."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # doubts about generated data
        watch_draft(folder)
        jobs = [job for rows in SIZES for job in _rehearsals(folder, rows)]
        turn = int(first * len(jobs))
        for done, job in enumerate(jobs[turn:] + jobs[:turn]):
            on_progress(done / len(jobs))
            for ranks in RANKS:
                on_threads(ranks, partial(_run, job, folder))


def _run(job: Rehearsal, folder: str, comm: ThreadComm) -> None:
    if comm.Get_size() > 1:
        job(comm=comm, threads=1).collect()
    for suffix in SUFFIXES if comm.Get_size() == 1 else ():
        job(threads=1).write(f"{folder}/result.{suffix}")


def _rehearsals(folder: str, rows: int) -> Iterator[Rehearsal]:
    """Write inputs of so many rows, and yield the jobs on them."""
    for suffix in SUFFIXES:
        files = {f"{folder}/{name}-{rows}.{suffix}": table for name, table in _tables(rows).items()}
        for path, table in files.items():
            write_table(table, path)
        ticks, trades, positions, runs, nodes, pairs = files
        keyed: dict[str, Any] = {"key": "time", "by": "symbol"}
        for column in TYPES if suffix == "parquet" else TYPES[:2]:
            extremes = [f"min:{column}", f"max:{column}"]
            every = [f"{name}:{column}{':int64' * one.has_weights}" for name, one in AGGREGATES.items()]
            yield partial(query, ticks, trades, **keyed, find=every, keep=["id", "day"], empty="missing")
            yield partial(query, ticks, trades, **keyed, find=every, at="start", before="1h,1d", positions=False)
            yield partial(query, ticks, trades, key="time", by="venue", find=extremes, at="start", after="1d")
            yield partial(query, ticks, **keyed, find=every, every="1h", hold=True, nan="omit")
            yield partial(query, ticks, positions, column=column)
            yield partial(query, ticks, positions, find=extremes)
            yield partial(query, ticks, positions, find=every)
            yield partial(crossing, ticks, trades, **keyed, column=column, below="0.5", drawdown=0.1, find=extremes)
            yield partial(crossing, ticks, positions, column=column, threshold="1.5")
            for window, with_positions in product(("50rows", "1h"), (True, False)):
                yield partial(rolling, ticks, window, **keyed, column=column, positions=with_positions)
            yield partial(rolling, ticks, "1h", **keyed, find=every)
            yield partial(job_call(NearestOptions, plan_nearest), values=ticks, column=column)
            yield partial(job_call(ValuesOptions, plan_cartesian), values=ticks, column=column)
        gappy = [f"{name}:gappy" for name in ("min", "first", "count", "mean", "std")]
        yield partial(query, ticks, trades, **keyed, find=gappy, empty="missing", nan="omit")
        of_depths = [f"{name}:depth" for name in ("max", "mean", "median")]
        yield partial(query, runs, positions, key="start", key_end="end", find=of_depths, fill=0)
        yield partial(query, ticks, trades, **keyed, find="median:float64", hold=True)
        links: dict[str, Any] = {"tree": nodes, "child": "child", "parent": "parent"}
        yield partial(job_call(TreeOptions, plan_tree), **links)
        yield partial(job_call(LcaOptions, plan_lca), **links, queries=pairs, distance=True)
    Path(newick := f"{folder}/tree.nwk").write_text("((a:1,b:2):1,c:3);")
    yield partial(job_call(TreeOptions, plan_tree), tree=newick)


def _tables(rows: int) -> dict[str, dict[str, np.ndarray]]:
    rng, numbers = np.random.default_rng(0), np.arange(rows)
    times = np.datetime64("2024-01-02", "us") + numbers * 10**6
    groups = {"symbol": rng.choice([b"A", b"B", b"007"], rows), "venue": rng.integers(0, 3, rows)}
    sizes, starts = rng.integers(1, 4, rows), rng.integers(0, rows // 2, rows)
    values = {kind: (sizes + rng.random(rows).round(2)).astype(kind) for kind in TYPES}
    return {
        "ticks": {"time": times, **groups, **values, "gappy": np.where(sizes > 1, sizes / 7, np.nan)},
        "trades": {
            "id": numbers,
            "day": times.astype("M8[D]"),
            **groups,
            "start": times,
            "stop": times + 10**6 * (1 + starts),
        },
        "positions": {"start": starts, "stop": starts + rng.integers(1, rows // 2, rows)},
        "runs": {"start": 4 * numbers, "end": 4 * numbers + sizes, "depth": values["float32"]},
        "nodes": {"child": numbers + 1, "parent": (numbers * rng.random(rows)).astype(np.int64)},
        "pairs": {"a": starts, "b": numbers},
    }
