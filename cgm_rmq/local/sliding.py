"""Minima of windows that slide: neither end ever moves back. After van Herk, and Gil and Werman.

A window is cut at a *pivot*. The part before it is looked up among suffix minima, and the part after it is a running
minimum. When the window's start passes the pivot, the window's stop becomes the next pivot. So each element is read
twice, whatever the data and the windows are, and no branch depends on the data.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit.decorators import inline, kernel
from ..jit.intrinsics import choose, pointer
from ..jit.vectors import to_key
from .order import HIGHEST, Order

NO_BOUNDS = np.empty(0, np.int64)


class Windows(NamedTuple):
    """A window for each row: from listed starts and stops, or else so many rows back and on, within its group."""

    group_bounds: np.ndarray
    before: int = 0
    after: int = 0
    starts: np.ndarray = NO_BOUNDS
    stops: np.ndarray = NO_BOUNDS

    @property
    def are_listed(self) -> bool:
        """Whether the starts or the stops are listed."""
        return bool(len(self.starts) or len(self.stops))


def slide(
    bits: np.ndarray, order: Order, windows: Windows, positions: np.ndarray, values: np.ndarray, rows: slice
) -> None:
    """The leftmost minimum of each of these rows' windows, none of which is empty."""
    group = int(windows.group_bounds.searchsorted(rows.start, "right")) - 1
    longest = len(bits) if windows.are_listed else min(windows.before + windows.after + 1, len(bits))
    keys, indices = np.empty((2, longest), np.int64)
    _slide(bits, order, windows, group, rows.start, rows.stop, keys, indices, positions, values)


@kernel
def _slide(
    bits: np.ndarray,
    order: Order,
    windows: Windows,
    group: int,
    row: int,
    stop_row: int,
    suffix_keys: np.ndarray,
    suffix_positions: np.ndarray,
    positions: np.ndarray,
    values: np.ndarray,
) -> None:
    data, keys, indices = pointer(bits), pointer(suffix_keys), pointer(suffix_positions)
    found, found_values, listed_starts = pointer(positions), pointer(values), len(windows.starts) > 0
    starts, stops, listed_stops = pointer(windows.starts), pointer(windows.stops), len(windows.stops) > 0
    trailing = listed_starts and not listed_stops and windows.after == 0
    pivot = done = best = best_key = 0
    while row < stop_row:
        low, high = windows.group_bounds[group], windows.group_bounds[group + 1]
        end = min(high, stop_row)
        while row < end:
            start = starts[row] if listed_starts else max(row - windows.before, low)
            stop = stops[row] if listed_stops else min(row + 1 + windows.after, high)
            if start >= pivot:
                pivot, done, best_key = stop, stop, HIGHEST
                for back in range(stop - start):
                    best, best_key = _better(data, order, stop - 1 - back, True, best, best_key)
                    keys[back], indices[back] = best_key, best
                best_key = HIGHEST
            while done < stop:
                best, best_key = _better(data, order, done, False, best, best_key)
                done += 1
            while True:  # the commonest windows end with their own row, and get a loop with nothing else to ask
                position = choose(keys[pivot - 1 - start] <= best_key, indices[pivot - 1 - start], best)
                found[row], found_values[row], row = position, data[position], row + 1
                if not trailing or row == end or starts[row] >= pivot:
                    break
                best, best_key = _better(data, order, row, False, best, best_key)
                start, done = starts[row], row + 1
        group += 1


@inline
def _better(data: Any, order: Order, row: int, wins_ties: bool, best: int, best_key: int) -> tuple[int, int]:
    key = to_key(data[row], order)
    return choose(key <= best_key if wins_ties else key < best_key, row, best), min(key, best_key)
