"""How kernels are compiled, cached and threaded, and their intrinsics. The only user of Numba and llvmlite."""
