"""The exact sum of any range as one wide integer: the difference of two running sums.

Ranges in order *slide*: one pass over their rows keeps the latest running sums in a *ring*. For other ranges, a
running sum is stored at every *stride* of rows, and a bound adds the few rows beside the nearest of those.
"""

from typing import Any

import numpy as np

from ..jit.decorators import inline, kernel
from ..jit.intrinsics import highest_bit, load_like, method, pointer, prefetch, scratch, store_tuple
from ..jit.threads import at_once, in_slices
from ..jit.wide import load_wide, minus, plus, store_wide, with_sign
from .wide_sums import added
from .wide_terms import Values, WideTerms

STRIDE_A_WORD = 4  # rows, for each word of a sum: so the stored ones take 2 bytes a row
CHUNK = 128  # ranges that either all slide, or are all looked up
SPACING = 8  # rows from one range to the next, on average, up to which sliding is quicker
LARGEST_RING = 1 << 18  # rows
TILE = 256  # rows that are decoded at once
WHOLE_VECTORS = 32  # rows, a multiple of which is decoded quickest
TILE_WORDS = 4 * TILE
AHEAD = 24  # prefetch distance, in ranges


class WideRangeSums:
    def __init__(self, terms: WideTerms, threads: int) -> None:
        self._terms, self._threads, self._words = terms, threads, 2 if isinstance(terms, Values) else 4
        self._stored = np.empty((0, self._words), np.uint64)  # until a range does not slide

    def words(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """A row for each range, with the words of its sum from the lowest up."""
        starts, stops = (np.ascontiguousarray(bounds, np.int64) for bounds in (starts, stops))
        found = np.empty((len(starts), self._words), np.uint64)
        longest = int((stops[:: 2 * CHUNK] - starts[:: 2 * CHUNK]).max(initial=0))
        ring_rows = min(1 << (longest + longest // 8 + CHUNK * SPACING).bit_length(), LARGEST_RING)

        def fill(share: slice) -> slice:
            """Returns the ranges that are left for want of stored sums."""
            ring = np.empty((ring_rows, self._words), np.uint64)
            done = _sum_ranges(self._terms, self._stored, ring, starts[share], stops[share], found[share])
            return slice(share.start + done, share.stop)

        if left := [share for share in in_slices(self._threads, len(starts), fill) if share.start < share.stop]:
            self._stored = self._sums_of_strides()
            at_once(fill, left)
        return found

    def _sums_of_strides(self) -> np.ndarray:
        """The words of the sum of the first k strides."""
        stride = STRIDE_A_WORD * self._words
        stored = np.zeros((len(self._terms.first.bits) // stride + 1, self._words), np.uint64)

        def accumulate(share: slice) -> slice:
            _accumulate(self._terms, share.start * stride, stored[1:][share])
            return share

        for share in in_slices(self._threads, len(stored) - 1, accumulate)[1:]:
            stored[1:][share] = added(stored[1:][share], stored[share.start, None])
        return stored


@inline
def _run_on(terms: Any, first: int, stop: int, decoded: Any, ring: Any, mask: int) -> None:
    """Extend the running sums in a ring from row `first` to `stop`. The loop that decodes is vectorised."""
    total = load_wide(method(terms, "zero")(terms), ring, first & mask)
    for start in range(first, stop, TILE):
        example = method(terms, "parts")(terms, start)
        for i in range(min(TILE, stop - start)):
            store_tuple(decoded, i, method(terms, "parts")(terms, start + i))
        for i in range(min(TILE, stop - start)):
            total = plus(total, method(terms, "term")(terms, load_like(example, decoded, i)))
            store_wide(ring, (start + i + 1) & mask, total)


@kernel
def _accumulate(terms: Any, first: int, stored_sums: np.ndarray) -> None:
    """Set each of `stored_sums` to the sum of one more stride of the rows from `first` on."""
    decoded, ring, stored = scratch(TILE_WORDS), scratch(TILE_WORDS), pointer(stored_sums)
    zero, stride = method(terms, "zero")(terms), STRIDE_A_WORD * stored_sums.shape[1]
    store_wide(ring, first & (TILE - 1), zero)
    for done in range(0, len(stored_sums), TILE // stride):
        stop = min(done + TILE // stride, len(stored_sums))
        _run_on(terms, first + done * stride, first + stop * stride, decoded, ring, TILE - 1)
        for i in range(done, stop):
            store_wide(stored, i, load_wide(zero, ring, (first + (i + 1) * stride) & (TILE - 1)))


@kernel
def _sum_ranges(
    terms: Any, stored: np.ndarray, running: np.ndarray, all_starts: np.ndarray, all_stops: np.ndarray, sums: np.ndarray
) -> int:
    """Fill in `sums` up to the first range that needs the `stored` ones while there are none. Returns its number."""
    starts, stops, ring, found = pointer(all_starts), pointer(all_stops), pointer(running), pointer(sums)
    decoded, zero, mask = scratch(TILE_WORDS), method(terms, "zero")(terms), len(running) - 1
    oldest = newest = -1  # the rows that the ring has
    for first in range(0, len(sums), CHUNK):
        stop, low, high = min(first + CHUNK, len(sums)), starts[first], stops[first]
        for i in range(first, stop):
            low, high = min(low, starts[i]), max(high, stops[i])
        high = min(high + -high % WHOLE_VECTORS, len(terms.first.bits))
        goes_on = oldest <= low <= newest and high - newest <= CHUNK * SPACING
        later = first + (high - low) // SPACING - CHUNK  # by this range, a new start must have paid
        pays = later < first or (later < len(sums) and low <= starts[later] <= high)
        if high - low <= mask and (goes_on or pays):
            if not goes_on:
                oldest = newest = low
                store_wide(ring, low & mask, zero)
            _run_on(terms, newest, high, decoded, ring, mask)
            oldest, newest = max(oldest, high - mask), max(newest, high)
            for i in range(first, stop):
                before, up_to = load_wide(zero, ring, starts[i] & mask), load_wide(zero, ring, stops[i] & mask)
                store_wide(found, i, minus(up_to, before))
        elif len(stored):
            for side in range(2):
                _look_up(terms, stored, stops if side else starts, first, stop, len(sums), side, found)
        else:
            return first
    return len(sums)


@inline
def _look_up(
    terms: Any, stored: np.ndarray, bounds: Any, first: int, stop: int, count: int, are_stops: int, found: Any
) -> None:
    """Store the running sums at some starts; or take those from the sums at their stops."""
    sums, words, shift = pointer(stored), stored.shape[1], highest_bit(STRIDE_A_WORD * stored.shape[1])
    total, at, half = method(terms, "zero")(terms), 0, 1 << shift >> 1
    for i in range(first, stop):
        later = bounds[min(i + AHEAD, count - 1)]
        prefetch(sums, ((later + half) >> shift) * words)
        method(terms, "request")(terms, later)
        method(terms, "request")(terms, (later + half) >> shift << shift)
        if abs(bounds[i] - at) > half:
            nearest = min((bounds[i] + half) >> shift, len(stored) - 1)
            total, at = load_wide(total, sums, nearest), nearest << shift
        between, row = method(terms, "zero")(terms), min(at, bounds[i])
        while row < max(at, bounds[i]):
            between, row = plus(between, method(terms, "term")(terms, method(terms, "parts")(terms, row))), row + 1
        total, at = plus(total, with_sign(between, bounds[i] - at)), bounds[i]
        store_wide(found, i, minus(total, load_wide(total, found, i)) if are_stops else total)
