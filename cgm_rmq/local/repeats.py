"""Doing work once for neighbours that are equal, as are the bounds that an event's windows share."""

from collections.abc import Callable, Sequence

import numpy as np

from .rows import take

SAMPLE = 64  # rows, of which at least a third must repeat the one before


def once_for_repeats(work: Callable[..., np.ndarray], *arrays: np.ndarray) -> np.ndarray:
    """`work(*arrays)`, which has a result for each row that depends on that row alone."""
    if 3 * np.count_nonzero(_are_new([array[:SAMPLE] for array in arrays])) >= 2 * min(SAMPLE, len(arrays[0])):
        return work(*arrays)
    firsts = np.flatnonzero(_are_new(arrays))
    found = work(*(take(array, firsts) if array.strides[0] else array[: len(firsts)] for array in arrays))
    return found.repeat(np.diff(firsts, append=len(arrays[0])), axis=0)


def _are_new(arrays: Sequence[np.ndarray]) -> np.ndarray:
    is_new = np.zeros(len(arrays[0]), bool)
    is_new[:1] = True
    for array in (array for array in arrays if array.strides[0]):
        is_new[1:] |= array[1:] != array[:-1]
    return is_new
