"""The standard workload's size, and where results go. Unlike the harness, importing this starts no MPI."""

from pathlib import Path

N, Q = 2**26, 2**22
RESULTS = Path(__file__).parent / "results"
