"""The headline ratios, with this processor's kernels and with those for AVX2, and their chart: docs/speed.svg.

It needs the extras [peers] and [plot], and bedtools. With --draw it only draws the results of the last run.
"""

import json
import os
import subprocess
import sys
from statistics import geometric_mean
from typing import Any

from .files import CHECKOUT
from .harness import parser_for_files
from .standard import AVX2, results_of

RUNS = "quotes --only-loop", "ticks --only-loop", "tracks"  # of whole commands, on files


def measure(kernels: dict[str, str], options: list[str]) -> None:
    for words in [*(run.split() + options for run in RUNS), ["series", "rolling", "moments"]]:
        subprocess.run(
            [sys.executable, "-m", f"benchmarks.{words[0]}", *words[1:]], env=os.environ | kernels, check=True
        )


def ratios(is_avx2: bool) -> dict[str, float]:
    def rows(name: str) -> list[dict[str, Any]]:
        return json.loads(results_of(name, is_avx2).read_text())

    found = {}
    for job, column in ("quotes", "speed-up"), ("ticks", "over loop"):
        for row in rows(job):
            found[f"{job.title()} over a Numba loop, {row['cores']} core{'s' * (row['cores'] > 1)}"] = row[column]
    for row in (row for row in rows("series_rolling") if row["peer"] == "polars" and row["data"] == "cents"):
        found[f"Rolling minimum of {row['window']} over polars"] = row["speed-up"]
    found["Rolling mean and std over polars"] = geometric_mean(row["speed-up"] for row in rows("series_moments"))
    for row in rows("tracks"):
        found[f"Track over {row['peer']}"] = row["speed-up"]
    return found


def draw() -> None:
    import matplotlib

    matplotlib.use("svg")
    matplotlib.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "speed"}
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(figsize=(8, 5.5), layout="constrained")
    for label, is_avx2, shift in ("AVX-512", False, -0.2), ("AVX2", True, 0.2):
        found = ratios(is_avx2)
        bars = axes.barh([at + shift for at in range(len(found))], list(found.values()), 0.4, label=label)
        axes.bar_label(bars, fmt="%.2f", padding=2, fontsize=8)
    axes.set_yticks(range(len(found)), list(found))
    axes.invert_yaxis()
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_xlabel("Times as fast as the peer")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(CHECKOUT / "docs/speed.svg", metadata={"Date": None})


if __name__ == "__main__":
    parser = parser_for_files(__doc__, "700 MB", turns=7)
    parser.add_argument("--draw", action="store_true")
    options = parser.parse_args()
    for kernels in () if options.draw else ({}, AVX2):
        measure(
            kernels, ["--turns", str(options.turns), *(["--folder", str(options.folder)] if options.folder else [])]
        )
    draw()
