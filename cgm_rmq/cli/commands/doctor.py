"""Check this installation, and say what to fix.

Run it the way you run your jobs, under the same launcher. The exit status is 1 if something needs fixing.
With --compile it first fills the kernel cache for this processor, so that no batch job waits for the compiler.

Example:
  cgm-rmq doctor
"""

import argparse
import os
import platform
import socket
from collections import Counter
from functools import partial
from importlib.metadata import version

from ... import __version__
from ...errors import InputError
from ...jit import cache_folder
from ...jit.cpu import host_cpu
from ...jobs.rehearsal import compile_kernels
from ...machine import launch
from ...trial import try_exchange
from ..console import Console

VECTOR_FEATURES = "sse4.2", "avx2", "avx512f", "avx512bw", "neon", "sve", "vsx"
MOST_REFUSALS = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--compile", action="store_true", help="also compile the kernels of the usual jobs")


def run(console: Console, options: argparse.Namespace) -> int:
    machine = console.machine
    library, problems = _library(), []
    mine = {**_setup(), "MPI library": library, "host": socket.gethostname()}
    everyone = machine.allgather_objects(mine)
    hosts = Counter(rank.pop("host") for rank in everyone)
    facts = {name: " | ".join(dict.fromkeys(rank[name] for rank in everyone if rank[name])) for name in everyone[0]}
    facts = {name: text for name, text in facts.items() if text}
    facts["ranks"] = str(machine.size)
    shown = [f"{host} ({count})" for host, count in hosts.items()]
    facts["hosts"] = ", ".join(shown if len(shown) <= 8 else [*shown[:8], "..."])
    facts["exchange"], works = try_exchange(machine)
    if options.compile and cache_folder.find().writable:
        compile_kernels(machine.rank / machine.size, partial(console.begin, "filling the kernel cache"))

    if problem := launch.split_world(machine.size):
        problems.append(problem)
    if not works:
        problems.append("data arrived damaged: check the MPI library and its network settings")
    for name in ("versions", "MPI library"):
        if len({rank[name] for rank in everyone}) > 1:
            problems.append(f"the ranks differ in their {name}: give every node the same environment")
    if any(rank["kernel cache"] == "none" for rank in everyone):
        problems.append("no folder can keep kernels, so every run compiles: set NUMBA_CACHE_DIR to a private one")
    lines = [f"{name + ':':<14}{text}" for name, text in facts.items()]
    if launch.announced_rank() == 0 or machine.size > 1:
        console.report("\n".join([*lines, *([f"fix: {problem}" for problem in problems] or ["Nothing to fix."]), ""]))
    return int(bool(problems))


def _library() -> str:
    try:
        return launch.describe_library()
    except InputError as error:
        return f"none, so only one process can run. {error}"


def _setup() -> dict[str, str]:
    cpu, features = host_cpu()
    vectors = " ".join(name for name in VECTOR_FEATURES if name in features) or "no vector extensions"
    target = f"; Numba compiles for {name}" if (name := os.environ.get("NUMBA_CPU_NAME")) else ""
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "mpi4py"))
    return {
        "versions": f"cgm-rmq {__version__}, Python {platform.python_version()}, {packages}",
        "CPU": f"{cpu}: {vectors}{target}",
        **_kernel_cache(),
    }


def _kernel_cache() -> dict[str, str]:
    """The folder that keeps kernels, and why any other, or a subfolder of it, does not."""
    _, folder, refusals = cache_folder.find()
    for entry in os.scandir(folder) if folder else ():
        try:
            cache_folder.require_trusted(entry.path, entry.stat(follow_symlinks=False))
        except OSError as error:
            refusals.append(str(error))
    return {"kernel cache": folder or "none", "passed over": "; ".join(refusals[:MOST_REFUSALS])}
