"""Splitting a kernel's work between threads. Kernels release the GIL, and only the calling thread touches MPI."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")

MIN_SHARE = 1 << 14  # less work than this many queries does not pay for a thread


def in_slices(threads: int, count: int, work: Callable[[slice], Result], weight: int = 1) -> list[Result]:
    """Call `work` on even slices of range(count), at the same time. An item costs about as much as `weight` queries."""
    threads = max(1, min(threads, count * weight // MIN_SHARE))
    first, *others = (slice(count * k // threads, count * (k + 1) // threads) for k in range(threads))
    if not others:
        return [work(first)]
    with ThreadPoolExecutor(len(others)) as pool:
        running = [pool.submit(work, part) for part in others]
        return [work(first), *(job.result() for job in running)]
