"""Sliding minima in all columns of a table at once: the method of `sliding.py`, with a *slab* of columns for a value.

A slab is so narrow that its suffix minima stay in the cache. *Minima* are a pair of vectors: values, and their rows.
"""

from typing import Any

import numpy as np

from ..jit.decorators import inline, kernel
from ..jit.intrinsics import pointer
from ..jit.vectors import LANES, everywhere, load, load_first, store_first, to_key, where_below
from .order import Order
from .sliding import Windows
from .sliding_vectors import Shelf

CACHED_BYTES = 1 << 19


def slide_rows(
    table: np.ndarray, order: Order, windows: Windows, positions: np.ndarray | None, values: np.ndarray, rows: slice
) -> None:
    """As `sliding.slide`, for contiguous arrays of two dimensions."""
    longest, cell_bytes = _longest(windows, rows, len(table)), table.itemsize + (0 if positions is None else 8)
    slab = LANES * min(max(CACHED_BYTES // (longest * cell_bytes * LANES), 1), -(-table.shape[1] // LANES))

    def shelf(count: int) -> Shelf:
        return Shelf(
            np.empty(count * slab, table.dtype), None if positions is None else np.empty(count * slab, np.int64)
        )

    group = windows.group_of(rows.start)
    suffixes, running, found = shelf(longest), shelf(1), Shelf(values, positions)
    for first in range(0, table.shape[1], slab):
        columns = first, min(slab, table.shape[1] - first)
        _slide(table, order, windows, group, rows.start, rows.stop, *columns, suffixes, running, found)


def _longest(windows: Windows, rows: slice, count: int) -> int:
    if not windows.are_listed:
        return min(windows.before + windows.after + 1, count)
    own = np.arange(rows.start, rows.stop)
    starts = windows.starts[rows] if len(windows.starts) else own - windows.before
    return int(((windows.stops[rows] if len(windows.stops) else own + 1 + windows.after) - starts).max())


@kernel
def _slide(
    table: np.ndarray,
    order: Order,
    windows: Windows,
    group: int,
    first_row: int,
    stop_row: int,
    first: int,
    slab: int,
    suffixes: Shelf,
    running: Shelf,
    found: Shelf,
) -> None:
    """The running minima begin with the last row before the pivot, which is in every window that uses them."""
    data, width, pivot, done = pointer(table), table.shape[1], 0, 0
    room = slab + -slab % LANES  # in whole vectors, since what is stored under a mask is slow to load again
    for row in range(first_row, stop_row):
        while row >= windows.group_bounds[group + 1]:
            group += 1
        low, high = windows.group_bounds[group], windows.group_bounds[group + 1]
        start = windows.starts[row] if len(windows.starts) else max(row - windows.before, low)
        stop = windows.stops[row] if len(windows.stops) else min(row + 1 + windows.after, high)
        if start >= pivot:
            pivot = done = stop
            for back in range(stop - start):
                for at in range(0, slab, LANES):
                    minima = _of_row(data, stop - 1 - back, (stop - 1 - back) * width + first + at, slab - at)
                    if back:
                        minima = _best(order, minima, _get(suffixes, (back - 1) * room + at))
                    else:
                        _set(running, at, LANES, minima)
                    _set(suffixes, back * room + at, LANES, minima)
        for at in range(0, slab, LANES):
            minima = _get(running, at)
            for new in range(done, stop):
                minima = _best(order, minima, _of_row(data, new, new * width + first + at, slab - at))
            _set(running, at, LANES, minima)
            minima = _best(order, _get(suffixes, (pivot - 1 - start) * room + at), minima)
            _set(found, row * width + first + at, slab - at, minima)
        done = stop


@inline
def _of_row(data: Any, row: int, at: int, count: int) -> Any:
    return load_first(data, at, count), everywhere(row)


@inline
def _best(order: Order, earlier: Any, later: Any) -> Any:
    """The better of two minima, of which the earlier wins ties."""
    keys, others = to_key(later[0], order), to_key(earlier[0], order)
    return where_below(keys, others, later[0], earlier[0]), where_below(keys, others, later[1], earlier[1])


@inline
def _get(shelf: Shelf, at: int) -> Any:
    return load(pointer(shelf.values), at), _get_rows(shelf.rows, at)


@inline
def _get_rows(rows: np.ndarray | None, at: int) -> Any:
    if rows is None:
        return everywhere(0)
    return load(pointer(rows), at)


@inline
def _set(shelf: Shelf, at: int, count: int, minima: Any) -> None:
    store_first(pointer(shelf.values), at, count, minima[0])
    _set_rows(shelf.rows, at, count, minima[1])


@inline
def _set_rows(rows: np.ndarray | None, at: int, count: int, vector: Any) -> None:
    if rows is not None:
        store_first(pointer(rows), at, count, vector)
