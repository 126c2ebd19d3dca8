"""An allocator that reuses the memory of large dead results, as clearing fresh pages takes as long as filling them.

Memory that awaits reuse is marked with MADV_FREE, so the system takes it back as soon as it needs any.
"""

import math
import mmap
import weakref
from collections import deque
from contextlib import suppress

import numpy as np

FEWEST_BYTES = 1 << 25  # the C library recycles smaller allocations itself
HUGE_PAGE = 1 << 21

_waiting: deque[mmap.mmap] = deque(maxlen=2)  # for values and for positions


def empty(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """As `np.empty`. Its memory is recycled when the array and all its views are gone."""
    size = math.prod(shape) * dtype.itemsize
    if size < FEWEST_BYTES or not hasattr(mmap, "MADV_FREE") or (pages := _left_over(size) or _fresh(size)) is None:
        return np.empty(shape, dtype)
    whole = np.frombuffer(pages, np.uint8)  # NumPy makes it the base of every view
    weakref.finalize(whole, _release, pages).atexit = False
    return whole[:size].view(dtype).reshape(shape)


def keep_batch_memory() -> None:
    """Have glibc reuse a batch's memory for the next, as it does once it has freed an array that is twice as large."""
    np.empty(FEWEST_BYTES - HUGE_PAGE, np.uint8)  # it is never touched, so it costs nothing


def forget() -> None:
    _waiting.clear()


def _left_over(size: int) -> mmap.mmap | None:
    with suppress(IndexError):  # another thread has been quicker
        for _ in range(len(_waiting)):
            if size <= len(pages := _waiting.popleft()) <= size + size // 4:
                return pages
            _waiting.append(pages)
    return None


def _fresh(size: int) -> mmap.mmap | None:
    try:
        pages = mmap.mmap(-1, size + -size % HUGE_PAGE, mmap.MAP_PRIVATE)
    except OSError:
        forget()
        return None
    with suppress(AttributeError, OSError):
        pages.madvise(mmap.MADV_HUGEPAGE)
    return pages


def _release(pages: mmap.mmap) -> None:
    with suppress(OSError):
        pages.madvise(mmap.MADV_FREE)
        _waiting.append(pages)
