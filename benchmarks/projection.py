"""A projection, not a measurement: the job on ticks, by symbol and with no flags, grown with the number of ranks.

Each rank keeps what it has at 2 ranks: 10 million ticks and half a million trades. The time, rounds and bytes are
measured there, and costs.py shows that the rounds stay the same. A network and a file system are added by `project`.
"""

import argparse
import math
import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import NamedTuple

from cgm_rmq.machine.agreement import HANDSHAKE

from .files import CHECKOUT, command, run
from .halves import phases
from .harness import alone, folder_of_inputs, parser_for_files, race, report
from .ticks import Ticks, written

ROUTED = "sort", "keys", "build", "query"  # the phases in which a group's home may hear from every rank
COUNTING = """
import sys, cgm_rmq, cgm_rmq.cli.main, cgm_rmq.machine.launch
with cgm_rmq.measure() as cost:
    assert cgm_rmq.cli.main.main(sys.argv[1:]) == 0
if cgm_rmq.machine.launch.announced_rank() == 0:
    print(cost.rounds)
"""


class Measured(NamedTuple):
    """At 2 ranks. Bytes are those of one rank."""

    seconds: float
    rounds: int
    routed_rounds: float
    routed_bytes: float
    input_bytes: float
    result_bytes: float


def measure(folder: Path, turns: int) -> Measured:
    job = written(folder, Ticks())
    seconds = race(turns, job=alone(partial(run, folder, job, 2)))["job"]
    counting = ["mpirun", "-n", "2", sys.executable, "-c", COUNTING, *command(job)[command(job).index("query") :]]
    rounds = int(subprocess.check_output(counting, cwd=folder, env=os.environ | {"PYTHONPATH": str(CHECKOUT)}))
    routed = [spent for name, spent in phases(folder, job, 2).items() if name in ROUTED]
    values, queries, result = ((folder / name).stat().st_size / 2 for name in job[:3])
    most_bytes = 2 * sum(spent["max_rank_bytes"] for spent in routed)  # at 2 ranks, half the homes are a rank's own
    return Measured(seconds, rounds, sum(spent["rounds"] for spent in routed), most_bytes, values + queries, result)


def project(job: Measured, p: int, cluster: argparse.Namespace) -> dict[str, object]:
    """Every round is taken to have a handshake, and nothing to overlap."""
    handshake = math.log2(p) * (cluster.latency + HANDSHAKE.itemsize * p / 2 / cluster.link)  # Bruck's algorithm
    seconds = {
        "compute": job.seconds,
        "rounds": job.rounds * handshake + job.routed_rounds * (p - 1) * cluster.latency,
        "requests": job.routed_bytes / cluster.link,
        "reading": job.input_bytes * p / cluster.storage,
        "writing": job.result_bytes * p / cluster.storage,
    }
    return {"ranks": p, **seconds, "total": sum(seconds.values())}


if __name__ == "__main__":
    parser = parser_for_files(__doc__, "400 MB", turns=3)
    parser.add_argument("--latency", type=float, default=2e-6, help="seconds for each message, one after the other")
    parser.add_argument("--link", type=float, default=1e9, help="bytes a second for each rank")
    parser.add_argument("--storage", type=float, default=1e11, help="bytes a second of the file system, for all ranks")
    options = parser.parse_args()
    with folder_of_inputs(options.folder) as folder:
        measured = measure(folder, options.turns)
    report("projection_counts", "Measured at 2 ranks", [measured._asdict()])
    report("projection", "Projected seconds", [project(measured, p, options) for p in (1024, 16384)])
