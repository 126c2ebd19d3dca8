"""What a second rank gains on ticks and quotes, beside the most that it could: two programs with half the data each.

Those programs are pinned to a core each. They exchange nothing, and are wrong for ranges that cross the middle.
"""

import json
from functools import partial
from pathlib import Path

import numpy as np
from pyarrow import parquet

from . import quotes, ticks
from .files import Job, run, side_by_side
from .harness import alone, folder_of_inputs, parser_for_files, race, report


def halved(folder: Path, job: Job) -> list[Job]:
    halves = [Job(*(f"half-{half}-{name}" for name in job[:3]), job.flags) for half in (0, 1)]
    for at in (at for at in (0, 1) if not (folder / halves[1][at]).exists()):
        table = parquet.read_table(folder / job[at])
        for half, rows in zip(halves, (table[: len(table) // 2], table[len(table) // 2 :]), strict=True):
            parquet.write_table(rows, folder / half[at])
    return halves


def phases(folder: Path, job: Job, ranks: int) -> dict[str, dict[str, float]]:
    run(folder, job._replace(flags=(*job.flags, "--stats", "stats.json")), ranks)
    return json.loads((folder / "stats.json").read_text())["phases"]


def compared(folder: Path, name: str, job: Job, turns: int) -> dict[str, object]:
    on_one_core = job._replace(result="one-core.parquet")
    times = race(
        turns,
        one=alone(partial(side_by_side, folder, [on_one_core])),
        halves=alone(partial(side_by_side, folder, halved(folder, job))),
        ranks=alone(partial(run, folder, job, 2)),
    )
    row = {"job": name, "1 core, s": times["one"], "two halves, s": times["halves"], "2 ranks, s": times["ranks"]}
    row |= {"speed-up": times["one"] / times["ranks"], "over two halves": times["ranks"] / times["halves"]}
    for ranks in 2, 8:
        row[f"MB sent, {ranks} ranks"] = sum(phase["bytes"] for phase in phases(folder, job, ranks).values()) / 1e6
        for found, expected in zip(
            *(parquet.read_table(folder / one.result) for one in (job, on_one_core)), strict=True
        ):
            np.testing.assert_array_equal(found, expected)
    return row


if __name__ == "__main__":
    options = parser_for_files(__doc__, "2 GB", turns=11).parse_args()
    with folder_of_inputs(options.folder) as folder:
        jobs = {"ticks": ticks.written(folder, ticks.Ticks()), "quotes": quotes.written(folder)}
        report("halves", "A second rank", [compared(folder, name, job, options.turns) for name, job in jobs.items()])
