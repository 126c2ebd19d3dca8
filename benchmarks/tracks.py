"""The maximum of regions on a genome track, as whole commands on one core: python -m benchmarks.tracks

The track has 4.5 million runs on 9 chromosomes, as a bigWig and as a bedGraph. There are 450,000 regions of up to 5,000
bases. It needs bedtools, and pybigtools from the extra [peers].
"""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pybigtools
from pyarrow import csv

from .harness import alone, folder_of_inputs, parser_for_files, race, report

CHROMOSOMES, RUNS, REGIONS = 9, 500_000, 50_000  # the last two for each chromosome

WITH_PYBIGTOOLS = """
import sys, pybigtools
found = pybigtools.open("cover.bw").average_over_bed("regions.bed", stats="max")
sys.stdout.write("".join(map("{}\\n".format, found)))
"""
PEERS = {  # each with its track, its command, and the column of its answers
    "pybigtools": ("cover.bw", [sys.executable, "-c", WITH_PYBIGTOOLS], 0),
    "bedtools map": ("cover.bedgraph", "bedtools map -a regions.bed -b cover.bedgraph -c 4 -o max".split(), 3),
}


def write_inputs(folder: Path) -> None:
    """Unless they are there."""
    if (folder / "cover.bw").exists():
        return
    rng, names = np.random.default_rng(0), np.array([f"chr{number + 1}" for number in range(CHROMOSOMES)])
    cuts = rng.integers(1, 100, (CHROMOSOMES, RUNS + 1)).cumsum(axis=1)
    starts = np.sort(rng.integers(100, cuts[:, -1].min() - 5000, (CHROMOSOMES, REGIONS))).ravel()
    runs = [names.repeat(RUNS), cuts[:, :-1].ravel(), cuts[:, 1:].ravel(), rng.poisson(30, CHROMOSOMES * RUNS)]
    regions = [names.repeat(REGIONS), starts, starts + rng.integers(1, 5001, len(starts))]
    plain = csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    for name, columns in ("cover.bedgraph", runs), ("regions.bed", regions):
        csv.write_csv(pa.table(columns, names=list("abcd"[: len(columns)])), folder / name, plain)
    lengths = dict(zip(names.tolist(), cuts[:, -1].tolist(), strict=True))
    runs[-1] = runs[-1].astype(float)
    pybigtools.open(str(folder / "cover.bw"), "w").write(lengths, zip(*(one.tolist() for one in runs), strict=True))


def run(folder: Path, command: list[str], result: str) -> None:
    one_core = partial(os.sched_setaffinity, 0, {min(os.sched_getaffinity(0))})
    with open(folder / result, "w") as file:
        subprocess.run(command, cwd=folder, stdout=file, check=True, preexec_fn=one_core)


def beside(folder: Path, peer: str, turns: int) -> dict[str, object]:
    track, command, column = PEERS[peer]
    ours = [sys.executable, "-m", "cgm_rmq", "query", track, "regions.bed", "--max", "-q"]
    times = race(
        turns,
        ours=alone(partial(run, folder, ours, "ours.csv")),
        theirs=alone(partial(run, folder, command, "theirs.tsv")),
    )
    expected = np.loadtxt(folder / "theirs.tsv", usecols=column)
    np.testing.assert_array_equal(csv.read_csv(folder / "ours.csv")["value"], expected)
    speed_up = times["theirs"] / times["ours"]
    return {
        "track": track,
        "seconds": times["ours"],
        "peer": peer,
        "its seconds": times["theirs"],
        "speed-up": speed_up,
    }


if __name__ == "__main__":
    options = parser_for_files(__doc__, "150 MB", turns=5).parse_args()
    with folder_of_inputs(options.folder, write_inputs) as folder:
        report("tracks", "Regions on a track", [beside(folder, peer, options.turns) for peer in PEERS])
