"""Benchmarks. `python -m benchmarks` runs the usual ones; docs/performance.md has the figures."""
