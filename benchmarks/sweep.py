"""Scaling sweeps over the number of ranks. Each writes JSON and a plot (extra [plot]) to benchmarks/results.

    python -m benchmarks.sweep strong weak costs jobs --ranks 1 2 4 8 [--launcher "srun --mpi=pmix -n"]

strong: the standard workload, split over more ranks. weak: the standard workload on every rank.
costs: of the library's calls; see costs.py. jobs: of whole commands; see job_costs.py.
Times mean something only while each rank has a core of its own.
"""

import argparse
import json
import shlex
import subprocess
import sys
from collections import defaultdict
from functools import partial
from typing import Any

from . import job_costs
from .standard import RESULTS, N, Q

Curves = dict[str, dict[str, dict[int, float]]]  # for each panel, for each line, the figure at each p


def launch(launcher: str, p: int, *arguments: object) -> Any:
    command = [*shlex.split(launcher), str(p), sys.executable, "-m", *map(str, arguments)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def timings(options: argparse.Namespace, weak: bool) -> Curves:
    curves: Curves = defaultdict(lambda: defaultdict(dict))
    for p in options.ranks:
        n, q = options.n * p**weak, options.q * p**weak
        bench = "cgm_rmq", "bench", "--n", n, "--q", q, "--data", "random", "walk", "sorted", "--json", "-", "--quiet"
        for row in launch(options.launcher, p, *bench)["results"]:
            curves[f"seconds, {row['data']} data"][row["step"]][p] = row["seconds"]
    return curves


def costs(options: argparse.Namespace) -> Curves:
    titles = {"rounds": "rounds", "bytes": "most bytes sent, a local item", "memory": "most memory, bytes a local item"}
    curves: Curves = defaultdict(lambda: defaultdict(dict))
    for p in options.ranks:
        for name, figures in launch(options.launcher, p, "benchmarks.costs").items():
            for figure, value in figures.items():
                curves[titles[figure]][name][p] = value
    return curves


def jobs(options: argparse.Namespace) -> Curves:
    curves: Curves = defaultdict(lambda: defaultdict(dict))
    for p in options.ranks:
        for panel, lines in job_costs.at(p, partial(launch, options.launcher, p)).items():
            for name, value in lines.items():
                curves[panel][name][p] = value
    return curves


def plot(name: str, curves: Curves) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 4.4), layout="constrained")
    for axes, (title, lines) in zip(figure.subplots(1, len(curves)), curves.items(), strict=True):
        for label, points in lines.items():
            shown = {p: value for p, value in points.items() if value > 0}
            axes.loglog(shown.keys(), shown.values(), "o--" if "hot" in label else "o-", ms=4, label=label)
        axes.set_xticks(list(points), map(str, points))
        axes.set_xticks([], minor=True)
        axes.set(title=title, xlabel="ranks")
        if name == "jobs":  # each panel has lines of its own
            axes.legend(frameon=False)
    if name != "jobs":
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(RESULTS / f"{name}.svg", metadata={"Date": None})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sweeps", nargs="+", choices=["strong", "weak", "costs", "jobs"])
    parser.add_argument("--ranks", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--launcher", default="mpirun -n", help="the number of ranks is put after it")
    parser.add_argument("--n", type=int, default=N, help="values in all (strong) or on each rank (weak)")
    parser.add_argument("--q", type=int, default=Q, help="queries, likewise")
    options = parser.parse_args()
    RESULTS.mkdir(exist_ok=True)
    for sweep in options.sweeps:
        results = {"costs": costs, "jobs": jobs}.get(sweep, partial(timings, weak=sweep == "weak"))(options)
        (RESULTS / f"{sweep}.json").write_text(json.dumps(results, indent=1) + "\n")
        plot(sweep, results)
        print(f"wrote {RESULTS / sweep}.json and .svg")
