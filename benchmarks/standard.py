"""The standard workload's size, and where results go. Unlike the harness, importing this starts no MPI."""

import os
from pathlib import Path

N, Q = 2**26, 2**22
RESULTS = Path(__file__).parent / "results"
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+avx,+fma,+bmi,+bmi2,+popcnt,+lzcnt,+sse4.2"}


def results_of(name: str, is_avx2: bool = AVX2.items() <= os.environ.items()) -> Path:
    return RESULTS / f"{name}{'-avx2' * is_avx2}.json"
