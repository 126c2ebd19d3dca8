"""Single-process data structures and algorithms, as Numba kernels. Nothing here knows of MPI ranks."""
