"""Splitting a kernel's work between threads. Kernels release the GIL, and only the calling thread touches MPI."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

Part = TypeVar("Part")
Result = TypeVar("Result")

MIN_SHARE = 1 << 14  # less work than this many queries does not pay for a thread


def at_once(work: Callable[[Part], Result], parts: Sequence[Part]) -> list[Result]:
    """Call `work` on each part, in a thread of its own."""
    if len(parts) < 2:
        return list(map(work, parts))
    with ThreadPoolExecutor(len(parts) - 1) as pool:
        running = [pool.submit(copy_context().run, work, part) for part in parts[1:]]
        return [work(parts[0]), *(job.result() for job in running)]


def slices_for(threads: int, count: int, weight: float = 1) -> list[slice]:
    """Split range(count) evenly, with enough work in each slice for a thread. An item costs `weight` queries."""
    threads = max(1, min(threads, int(count * weight) // MIN_SHARE))
    return [slice(count * k // threads, count * (k + 1) // threads) for k in range(threads)]


def in_slices(threads: int, count: int, work: Callable[[slice], Result], weight: float = 1) -> list[Result]:
    """Split range(count) among at most `threads` threads, and call `work` on each slice concurrently."""
    return at_once(work, slices_for(threads, count, weight))


class Errands:
    """Runs tasks in the background, one at a time and in order. The next `start` or `finish` raises a task's error."""

    def __init__(self, in_a_thread: bool = True) -> None:
        self._thread = ThreadPoolExecutor(1) if in_a_thread else None
        self._running: Future[None] | None = None

    def start(self, work: Callable[[], None]) -> None:
        if self._running:
            self._running.result()
        if self._thread:
            self._running = self._thread.submit(copy_context().run, work)
        else:
            work()

    def finish(self) -> None:
        if self._thread:
            self._thread.shutdown()
        if self._running:
            self._running.result()
