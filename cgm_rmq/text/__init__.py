"""Parsing and printing text: patterns for numbers and dates, and kernels over bytes and cells. No I/O and no MPI."""
