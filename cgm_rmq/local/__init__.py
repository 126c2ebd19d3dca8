"""Sequential structures, as Numba kernels. Nothing here knows of ranks."""
