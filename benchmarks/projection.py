"""A projection, not a measurement: the job "CSV with --key" of files.py, grown with the number of ranks.

Each rank keeps what it has at 2 ranks: 10 million rows and 4 million queries. The time, rounds and bytes are measured
there. A network and a file system are added by the model in `project`.
"""

import argparse
import json
import math
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

from cgm_rmq.machine.agreement import HANDSHAKE

from .files import JOBS, QUERIES, run, write_inputs
from .harness import alone, race, report

DEFAULT_BATCH = 2**20
ROUTED = "keys", "query"  # the phases in which every rank has requests for every other


class Measured(NamedTuple):
    """At 2 ranks, with the default batch size. Bytes are those of one rank."""

    seconds: float
    rounds: int
    routed_rounds: int
    routed_bytes: float
    input_bytes: float
    result_bytes: float


def measure(folder: Path) -> Measured:
    job = JOBS["CSV with --key"]
    seconds = race(3, job=alone(partial(run, folder, job._replace(flags=(*job.flags, "--stats", "stats.json")), 2)))
    phases = json.loads((folder / "stats.json").read_text())["phases"]
    values, queries, result = ((folder / name).stat().st_size / 2 for name in job[:3])
    return Measured(
        seconds["job"],
        sum(phase["rounds"] for phase in phases.values()),
        sum(phases[name]["rounds"] for name in ROUTED),
        2 * sum(phases[name]["max_rank_bytes"] for name in ROUTED),  # at 2 ranks, half the requests stay at home
        values + queries,
        result,
    )


def project(job: Measured, p: int, batch: int, gather: bool, cluster: argparse.Namespace) -> dict[str, object]:
    """All rounds are taken to repeat with each batch, and nothing to overlap."""
    repeats = (QUERIES * p / 2 / batch) / (QUERIES / DEFAULT_BATCH)
    handshake = math.log2(p) * (cluster.latency + HANDSHAKE.itemsize * p / 2 / cluster.link)  # Bruck's algorithm
    partners = (p - 1) * (1 - math.exp(-batch / p / p))  # the ranks that get at least one of a rank's requests
    seconds = {
        "compute": job.seconds,
        "rounds": repeats * (job.rounds * handshake + job.routed_rounds * partners * cluster.latency),
        "requests": job.routed_bytes / cluster.link,
        "reading": job.input_bytes * p / cluster.storage,
        "writing": job.result_bytes * p / (cluster.link if gather else cluster.storage),
    }
    flags = "defaults" if gather else f"--no-gather --batch-size {batch}"
    return {"ranks": p, "flags": flags, **seconds, "total": sum(seconds.values())}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="keeps the inputs (2 GB) for the next run")
    parser.add_argument("--latency", type=float, default=2e-6, help="seconds for each message, one after the other")
    parser.add_argument("--link", type=float, default=1e9, help="bytes a second for each rank")
    parser.add_argument("--storage", type=float, default=1e11, help="bytes a second of the file system, for all ranks")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        write_inputs(folder)
        measured = measure(folder)
    rows = [
        project(measured, p, batch, gather, options)
        for p in (1024, 16384)
        for batch, gather in ((DEFAULT_BATCH, True), (DEFAULT_BATCH * p // 2, False))
    ]
    report("projection", "Projected seconds", rows)
