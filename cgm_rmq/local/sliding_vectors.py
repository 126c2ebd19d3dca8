"""The values alone of windows of one length, a vector at a time.

A window of w rows is k overlapping *spans* of m rows each, which start one vector apart: w = m + LANES (k - 1), with
m < 2 LANES. The minima of all spans come from three passes over a tile that stays in the cache, each of which makes
them up to four times as long. Van Herk's method then takes the minimum of k spans, in all lanes at once.
"""

from typing import Any

import numpy as np

from ..jit.decorators import inline, kernel
from ..jit.intrinsics import pointer
from ..jit.vectors import LANES, at_most, from_key, load, minimum, prefetch_span, store, to_key
from .order import Order
from .rows import aligned
from .sliding import Windows

TILE = 1024  # spans
MARGIN = 5 * LANES  # after them: the longest span, and what whole vectors read beyond it
AHEAD = 1024


def slide_values(bits: np.ndarray, order: Order, windows: Windows, values: np.ndarray, rows: slice) -> bool:
    """As `sliding.slide`. False if it met a -0.0: that ties with 0.0, and only positions tell which is the leftmost."""
    group = int(windows.group_bounds.searchsorted(rows.start, "right")) - 1
    room = min(windows.before, len(bits)) + min(windows.after, len(bits)) + 2 * LANES
    tile, ring, spare = (aligned(count, bits.dtype) for count in (TILE + MARGIN, room, LANES))
    return _slide(bits, order, windows, group, rows.start, rows.stop, tile, ring, spare, values)


@kernel
def _slide(
    bits: np.ndarray,
    order: Order,
    windows: Windows,
    group: int,
    row: int,
    stop_row: int,
    tile_array: np.ndarray,
    ring_array: np.ndarray,
    spare_array: np.ndarray,
    values: np.ndarray,
) -> bool:
    data, tile, ring, spare = pointer(bits), pointer(tile_array), pointer(ring_array), pointer(spare_array)
    found, negative_zeros = pointer(values), 0
    while row < stop_row:
        low, high = windows.group_bounds[group], windows.group_bounds[group + 1]
        before, after, end = min(windows.before, high - low), min(windows.after, high - low), min(high, stop_row)
        spans = max((before + after + 1) // LANES, 1)
        span, lag = before + after + 1 - LANES * (spans - 1), LANES * (spans - 1)
        slot, running = 0, load(tile, 0)
        for first in range(row, end + lag, TILE):  # the last span of row i's window is number i + lag
            count = min(TILE, end + lag - first)
            negative_zeros |= _fill_tile(data, order, first - before, count + span - 1, low, high, tile)
            for at in range(0, count + span, LANES):
                store(tile, at, _longer(tile, at, 1, min(span, 4)))
            for at in range(0, count + span, LANES):
                store(tile, at, _longer(tile, at, min(span, 4), min(span, 16)))
            for at in range(0, count, LANES):
                keys = _longer(tile, at, min(span, 16), span)
                if lag:
                    store(ring, slot, keys)
                    running = minimum(running, keys) if slot else keys
                    slot = slot + LANES if slot < lag else _to_suffix_minima(ring, lag)
                    keys = minimum(running, load(ring, slot))
                _emit(from_key(keys, order), first + at - lag, row, end, found, spare)
        row, group = high, group + 1
    return negative_zeros == 0 or order.infinity == 0


@inline
def _fill_tile(data: Any, order: Order, start: int, count: int, low: int, high: int, tile: Any) -> int:
    """The keys from `start` on, and the highest key outside low..high. Returns some lanes if it met a -0.0."""
    lanes = 0
    for at in range(0, count, LANES):
        if low <= start + at and start + at + LANES <= high:
            prefetch_span(data, start + at + AHEAD, start + at + AHEAD + LANES - 1)
            lanes |= at_most(load(data, start + at), ~order.top)
            store(tile, at, to_key(load(data, start + at), order))
            continue
        for place in range(at, at + LANES):
            inside = low <= start + place < high
            lanes |= inside and data[start + place] == ~order.top
            tile[place] = to_key(data[start + place], order) if inside else order.top
    return lanes


@inline
def _longer(tile: Any, at: int, length: int, wanted: int) -> Any:
    """From the minima of `length` rows, a vector of those of `wanted` rows, which is at most four times as many."""
    last = wanted - length
    near = minimum(load(tile, at), load(tile, at + min(length, last)))
    return minimum(near, minimum(load(tile, at + min(2 * length, last)), load(tile, at + last)))


@inline
def _to_suffix_minima(ring: Any, last: int) -> int:
    """Returns the slot at which the full ring starts anew."""
    keys = load(ring, last)
    for slot in range(last - LANES, -1, -LANES):
        keys = minimum(keys, load(ring, slot))
        store(ring, slot, keys)
    return 0


@inline
def _emit(vector: Any, at: int, start: int, stop: int, values: Any, spare: Any) -> None:
    """Only what falls between `start` and `stop`. A vector never straddles `start`."""
    if start <= at and at + LANES <= stop:
        store(values, at, vector)
    elif start <= at:
        store(spare, 0, vector)
        for lane in range(stop - at):
            values[at + lane] = spare[lane]
