"""Checks sizes that are too large for the test suite. Needs about 12 GB of memory and 5 GB of disk.

    python scripts/past_32_bits.py FOLDER

It runs `query` on more than 2^32 int8 values at 1 and 2 ranks, with and without --mmap, and one exchange above 2 GiB.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from cgm_rmq import measure, workload
from cgm_rmq.machine import launch
from cgm_rmq.machine.machine import Machine

N = 2**32 + 2**27


def many_values(folder: Path) -> None:
    values = np.lib.format.open_memmap(folder / "values.npy", "w+", np.int8, (N,))
    for start in range(0, N, 2**27):
        values[start : start + 2**27] = np.random.default_rng(start).integers(0, 128, 2**27, np.int8)
    values[2**32 + 12345] = -1
    values.flush()
    starts, stops = workload.ranges("mid", N, 0, 20_000, seed=0)
    queries = np.vstack([np.column_stack((starts, stops)), [[0, N], [2**31 - 9, 2**31 + 9], [2**32 - 9, 2**32 + 9]]])
    np.save(folder / "queries.npy", queries)
    expected = [start + values[start:stop].argmin() for start, stop in queries]
    for ranks in (1, 2):
        for flags in ([], ["--mmap"]):
            command = [sys.executable, "-m", "cgm_rmq", "query", "values.npy", "queries.npy", "-o", "out.npy", *flags]
            began = time.perf_counter()
            subprocess.run(["mpirun", "-n", str(ranks), *command], cwd=folder, check=True)
            np.testing.assert_array_equal(np.load(folder / "out.npy")["position"], expected)
            print(f"{N:,} values, {ranks} rank(s) {' '.join(flags)}: right, in {time.perf_counter() - began:.1f} s")


def large_exchange() -> None:
    machine, count = Machine(launch.world()), 2**28 + 2**25
    with measure() as cost:
        received = machine.gather(np.arange(count if machine.rank == 1 else 3), root=0)
    if machine.rank == 0:
        assert len(received) == count + 3 and received[3] == 0 and (np.diff(received[3:]) == 1).all()
        print(f"{received.nbytes:,} bytes arrived intact, in {cost.rounds} round of {cost.collectives} MPI calls")


if __name__ == "__main__":
    if sys.argv[1:] == ["--exchange"]:
        large_exchange()
    else:
        with tempfile.TemporaryDirectory(dir=sys.argv[1] if sys.argv[1:] else None) as scratch:
            many_values(Path(scratch))
        subprocess.run(["mpirun", "-n", "2", sys.executable, __file__, "--exchange"], check=True)
