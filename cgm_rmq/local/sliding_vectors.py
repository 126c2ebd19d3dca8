"""Minima of windows of one length, a vector at a time.

A window of w rows is k overlapping *spans* of m rows each, which start one vector apart: w = m + LANES (k - 1), with
m < 2 LANES. The minima of all spans come from three passes over a tile that stays in the cache, each of which makes
them up to four times as long. Van Herk's method then takes the minimum of k spans, in all lanes at once.

*Minima* are a pair of vectors: keys, and the low 32 bits of their rows.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit.decorators import inline, kernel
from ..jit.intrinsics import pointer
from ..jit.vectors import (
    LANES,
    counting,
    from_key,
    keeps_values,
    load,
    minimum,
    prefetch_span,
    store,
    to_key,
    where_below,
    widen,
)
from .order import Order
from .rows import aligned
from .sliding import Windows, slide

TILE = 1024  # spans
AHEAD = 1024  # prefetch distance, in rows
MARGIN = 5 * LANES  # slack after a tile: the longest span, and what whole vectors read beyond it
LONGEST = 2**30  # the longest window, in rows, in which a row number's low 32 bits identify it


class Shelf(NamedTuple):
    """Buffers for minima and their row numbers. If `rows` is None, the code that tracks them is compiled out."""

    values: np.ndarray
    rows: np.ndarray | None


def slide_vectors(
    bits: np.ndarray, order: Order, windows: Windows, positions: np.ndarray | None, values: np.ndarray, rows: slice
) -> None:
    """As `sliding.slide`. From a value on that one kind of keys would lose, it goes on with the next more general."""
    other_rows, row = min(windows.before, len(bits)) + min(windows.after, len(bits)), rows.start
    are_floats = order.infinity and bits.itemsize > 2

    def shelf(count: int, kind: np.dtype, row_type: type) -> Shelf:
        return Shelf(aligned(count, kind), None if positions is None else aligned(count, np.dtype(row_type)))

    for kind in [np.dtype(f"f{bits.itemsize}"), bits.dtype] if are_floats else [bits.dtype]:
        if row < rows.stop and (positions is None or other_rows <= LONGEST):
            tile, ring = shelf(TILE + MARGIN, kind, np.int32), shelf(other_rows + 2 * LANES, kind, np.int32)
            shelves = tile, ring, shelf(LANES, kind, np.int64), Shelf(values.view(kind), positions)
            row = _slide(bits.view(kind), order, windows, windows.group_of(row), row, rows.stop, *shelves)
    if row < rows.stop:
        slide(bits, order, windows, positions, values, slice(row, rows.stop))


@kernel
def _slide(
    bits: np.ndarray,
    order: Order,
    windows: Windows,
    group: int,
    row: int,
    stop_row: int,
    tile: Shelf,
    ring: Shelf,
    spare: Shelf,
    found: Shelf,
) -> int:
    """Returns the first row that it has not filled in, as its keys would lose a value."""
    data, keys = pointer(bits), pointer(tile.values)
    while row < stop_row:
        low, high = windows.group_bounds[group], windows.group_bounds[group + 1]
        before, after, end = min(windows.before, high - low), min(windows.after, high - low), min(high, stop_row)
        spans = max((before + after + 1) // LANES, 1)
        span, lag = before + after + 1 - LANES * (spans - 1), LANES * (spans - 1)
        slot, running = 0, _get(tile, 0)
        for first in range(row, end + lag, TILE):  # the last span of row i's window is number i + lag
            count = min(TILE, end + lag - first)
            if not _fill_tile(data, order, first - before, count + span - 1, low, high, keys):
                return max(row, first - lag)
            for at in range(0, count + span, LANES):  # meanwhile, prefetch the next tile's values
                prefetch_span(data, first - before + AHEAD + at, first - before + AHEAD + at + LANES - 1)
                _set(tile, at, _of_four(keys, at, first - before, min(span, 4)))
            for at in range(0, count + span, LANES):  # and the memory for this tile's results
                prefetch_span(pointer(found.values), first + at - lag + AHEAD, first + at - lag + AHEAD + LANES - 1)
                _set(tile, at, _longer(tile, at, min(span, 4), min(span, 16)))
            for at in range(0, count, LANES):
                minima = _longer(tile, at, min(span, 16), span)
                if lag:
                    _set(ring, slot, minima)
                    running = _best(running, minima) if slot else minima
                    slot = slot + LANES if slot < lag else _to_suffix_minima(ring, lag)
                    minima = _best(_get(ring, slot), running)
                _emit(from_key(minima[0], order), first + at - lag, row, end, found.values, spare.values)
                _emit(widen(minima[1], first, low), first + at - lag, row, end, found.rows, spare.rows)
        row, group = high, group + 1
    return stop_row


@inline
def _get(shelf: Shelf, at: int) -> Any:
    return load(pointer(shelf.values), at), _get_rows(shelf.rows, at)


@inline
def _get_rows(rows: np.ndarray | None, at: int) -> Any:
    if rows is None:
        return counting(0)
    return load(pointer(rows), at)


@inline
def _set(shelf: Shelf, at: int, minima: Any) -> None:
    store(pointer(shelf.values), at, minima[0])
    _set_rows(shelf.rows, at, minima[1])


@inline
def _set_rows(rows: np.ndarray | None, at: int, vector: Any) -> None:
    if rows is not None:
        store(pointer(rows), at, vector)


@inline
def _best(left: Any, right: Any) -> Any:
    """The lane-wise minimum of two (keys, rows) pairs. The left one wins ties."""
    return minimum(left[0], right[0]), where_below(right[0], left[0], right[1], left[1])


@inline
def _fill_tile(data: Any, order: Order, start: int, count: int, low: int, high: int, keys: Any) -> bool:
    """Load keys from `start` on, clamping rows to low..high. Returns whether the values can be recovered from them."""
    are_kept = True
    for at in range(0, count, LANES):
        if low <= start + at and start + at + LANES <= high:
            bits = load(data, start + at)
        else:
            for slot in range(at, at + LANES):
                keys[slot] = data[min(max(start + slot, low), high - 1)]
            bits = load(keys, at)
        store(keys, at, to_key(bits, order))
        are_kept &= keeps_values(bits, order)
    return are_kept


@inline
def _of_four(keys: Any, at: int, start: int, wanted: int) -> Any:
    """A vector of the minima of spans of `wanted` rows, at most four. keys[0] is that of row `start`."""
    minima = load(keys, at), counting(start + at)
    for step in (1, 2, 3):
        slot = at + min(step, wanted - 1)
        minima = _best(minima, (load(keys, slot), counting(start + slot)))
    return minima


@inline
def _longer(tile: Shelf, at: int, length: int, wanted: int) -> Any:
    """Combine minima of spans of `length` rows into minima of spans of `wanted` rows, at most four times as many."""
    last = wanted - length
    if last <= length:
        return _best(_get(tile, at), _get(tile, at + last))
    near = _best(_get(tile, at), _get(tile, at + length))
    return _best(near, _best(_get(tile, at + min(2 * length, last)), _get(tile, at + last)))


@inline
def _to_suffix_minima(ring: Shelf, last: int) -> int:
    """Turn the full ring into its suffix minima, in place. Returns 0, the slot at which it is refilled."""
    minima = _get(ring, last)
    for slot in range(last - LANES, -1, -LANES):
        minima = _best(_get(ring, slot), minima)
        _set(ring, slot, minima)
    return 0


@inline
def _emit(vector: Any, at: int, start: int, stop: int, results: np.ndarray | None, spare: Any) -> None:
    """Store the lanes of `vector` that fall in results[start:stop], lane 0 at `at`. It never straddles `start`."""
    if results is None:
        return
    if start <= at and at + LANES <= stop:
        store(pointer(results), at, vector)
    elif start <= at:
        store(pointer(spare), 0, vector)
        for lane in range(stop - at):
            results[at + lane] = spare[lane]
