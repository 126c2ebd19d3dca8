"""Minima of windows that slide: neither end ever moves back. After van Herk, and Gil and Werman.

A window is cut at a *pivot*. The part before it is looked up among suffix minima, and the part after it is a running
minimum. When the window's start passes the pivot, the window's stop becomes the next pivot. So each element is read
twice, whatever the data and the windows are, and no branch depends on the data.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..jit.decorators import kernel
from ..jit.intrinsics import choose, pointer
from ..jit.threads import in_slices
from ..jit.vectors import LANES
from .few import are_few
from .order import HIGHEST, Order, load_keys

NO_BOUNDS = np.empty(0, np.int64)
AHEAD = 128  # rows by which the running minimum is extended at once
SPACING = 5  # rows from one range to the next, on average, up to which sliding is quicker than an index


class Windows(NamedTuple):
    """A window for each row: from listed starts and stops, or else so many rows back and on, within its group."""

    group_bounds: np.ndarray
    before: int = 0
    after: int = 0
    starts: np.ndarray = NO_BOUNDS
    stops: np.ndarray = NO_BOUNDS
    most_rows: int = HIGHEST  # that a listed window has

    @property
    def are_listed(self) -> bool:
        """Whether the starts or the stops are listed."""
        return bool(len(self.starts) or len(self.stops))

    def group_of(self, row: int) -> int:
        return int(self.group_bounds.searchsorted(row, "right")) - 1


def slide_ranges(
    bits: np.ndarray, order: Order, starts: np.ndarray, stops: np.ndarray, with_positions: bool, threads: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """The positions, if wanted, and the bits of some ranges' minima; or None if an index would find them sooner."""
    if are_few(len(starts)):
        return None
    starts, stops = (np.ascontiguousarray(bounds, np.int64) for bounds in (starts, stops))
    new_rows, lengths = rows_entering(starts, stops)
    if not 0 <= new_rows <= SPACING * len(starts) or lengths <= LANES * len(starts):  # a vector scans such short ones
        return None
    positions, values = np.zeros(len(starts) * with_positions, np.int64), np.zeros(len(starts), bits.dtype)
    windows = Windows(np.array([0, len(starts)]), 0, 0, starts, stops, most_rows=SPACING * len(starts))
    in_slices(threads, len(starts), partial(slide, bits, order, windows, positions if with_positions else None, values))
    return positions, values


@kernel
def rows_entering(all_starts: np.ndarray, all_stops: np.ndarray) -> tuple[int, int]:
    """How many rows some ranges hold together, and the sum of their lengths. Empty ones do not count.

    Both are -1 unless the ranges slide.
    """
    starts, stops, count = pointer(all_starts), pointer(all_stops), len(all_starts)
    last_start = last_stop = new_rows = lengths = 0
    for i in range(count):
        if starts[i] < stops[i]:
            if starts[i] < last_start or stops[i] < last_stop:
                return -1, -1
            new_rows, lengths = new_rows + stops[i] - max(starts[i], last_stop), lengths + stops[i] - starts[i]
            last_start, last_stop = starts[i], stops[i]
    return new_rows, lengths


def slide(
    bits: np.ndarray, order: Order, windows: Windows, positions: np.ndarray | None, values: np.ndarray, rows: slice
) -> None:
    """The leftmost minimum of each of these rows' windows. Only a listed one may be empty, and is passed over."""
    longest = windows.most_rows if windows.are_listed else windows.before + windows.after + 1
    keys, indices = np.empty((2, min(2 * longest + AHEAD, len(bits))), np.int64)
    wanted = NO_BOUNDS if positions is None else positions
    _slide(bits, order, windows, windows.group_of(rows.start), rows.start, rows.stop, keys, indices, wanted, values)


@kernel
def _slide(
    bits: np.ndarray,
    order: Order,
    windows: Windows,
    group: int,
    first_row: int,
    stop_row: int,
    least_keys: np.ndarray,
    least_positions: np.ndarray,
    positions: np.ndarray,
    values: np.ndarray,
) -> None:
    """The minima of a row lie at its distance from `base`: those up to the pivot, or those from it."""
    data, keys, indices = pointer(bits), pointer(least_keys), pointer(least_positions)
    found, found_values = pointer(positions), pointer(values)
    starts, stops = pointer(windows.starts), pointer(windows.stops)
    base = pivot = done = best = best_key = 0
    while first_row < stop_row:
        low, high = windows.group_bounds[group], windows.group_bounds[group + 1]
        for row in range(first_row, min(high, stop_row)):
            start = starts[row] if len(windows.starts) else max(row - windows.before, low)
            stop = stops[row] if len(windows.stops) else min(row + 1 + windows.after, high)
            if start >= stop:
                continue
            if start >= pivot:
                base, pivot, done, best_key = start, stop, stop, HIGHEST
                load_keys(data, order, start, stop, base, keys)
                for at in range(stop - 1 - base, -1, -1):
                    best, best_key = choose(keys[at] <= best_key, base + at, best), min(keys[at], best_key)
                    keys[at], indices[at] = best_key, best
                best_key = HIGHEST
            elif stop > done:
                further = min(max(stop, done + min(pivot - base, AHEAD)), len(bits))
                load_keys(data, order, done, further, base, keys)
                for at in range(done - base, further - base):
                    best, best_key = choose(keys[at] < best_key, base + at, best), min(keys[at], best_key)
                    keys[at], indices[at] = best_key, best
                done = further
            position = indices[choose(keys[start - base] <= keys[stop - 1 - base], start, stop - 1) - base]
            found_values[row] = data[position]
            if len(positions):
                found[row] = position
        first_row, group = high, group + 1
