"""Runs the benchmarks that need no peer, or those that are named: python -m benchmarks [NAME ...]"""

import subprocess
import sys

RANKS = {
    "files": 1,
    "folders": 1,
    "halves": 1,
    "shapes": 1,
    "keys": 1,
    "sizes": 1,
    "engines": 1,
    "windows": 1,
    "questions": 1,
    "range_min": 2,
    "series": 2,
    "nearest": 2,
    "trees": 2,
}

for name in sys.argv[1:] or RANKS:
    if name not in RANKS:
        sys.exit(f"no benchmark is called {name!r}; there are {', '.join(RANKS)}")
    launcher = ["mpirun", "-n", "2"] if RANKS[name] > 1 else []
    subprocess.run([*launcher, sys.executable, "-m", f"benchmarks.{name}"], check=True)
