"""Selecting and counting in ranges that slide, by a histogram of the codes that the current range holds.

After Huang, Yang and Tang. A cursor moves from each range's answer to that of the next. As in Suomela's method, the
rows are first sorted, a stretch at a time. Two tiers of bits then lead from a code that is held to its neighbours.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit.decorators import inline, kernel, signed
from ..jit.intrinsics import highest_bit, lowest_bit, pointer
from .dense_ranks import DenseRanks
from .order import Order, load_keys
from .sliding import rows_entering

WORD, WORD_BITS = 64, 6


class Stretch(NamedTuple):
    """The rows that some sliding ranges hold, without those between; and the ranges among them."""

    codes: np.ndarray
    keys: np.ndarray  # of the codes
    starts: np.ndarray
    stops: np.ndarray

    @classmethod
    def of(cls, bits: np.ndarray, order: Order, starts: np.ndarray, stops: np.ndarray) -> "Stretch":
        keys = np.empty(rows_entering(starts, stops)[0], np.int64)
        own_starts, own_stops = np.empty((2, len(starts)), np.int64)
        _gather(bits, order, starts, stops, (keys, own_starts, own_stops))
        return cls(*DenseRanks.of(keys), own_starts, own_stops)

    def select(self, ranks: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """As `OrderStatistics.select`, for one rank of each range."""
        held = np.zeros(len(self.keys) // WORD + 1, np.int64)
        _select(
            self, np.zeros(len(self.keys), np.int64), held, np.zeros(len(held) // WORD + 1, int), ranks, lower, upper
        )

    def count_distinct(self, counts: np.ndarray) -> None:
        _count_distinct(self, np.zeros(len(self.keys), np.int64), counts)


@kernel
def _gather(
    bits: np.ndarray, order: Order, all_starts: np.ndarray, all_stops: np.ndarray, into: tuple[np.ndarray, ...]
) -> None:
    """Write the keys of a stretch's rows, and its starts and stops, `into` three arrays."""
    data, starts, stops, count = pointer(bits), pointer(all_starts), pointer(all_stops), len(all_starts)
    keys, own_starts, own_stops = pointer(into[0]), pointer(into[1]), pointer(into[2])
    first = reached = skipped = 0  # the rows from `first` up to `reached` are yet to be copied
    for i in range(count):
        start, stop = starts[i], stops[i]
        if start >= stop:
            own_starts[i] = own_stops[i] = 0
            continue
        if start > reached:
            load_keys(data, order, first, reached, skipped, keys)
            first, skipped = start, skipped + start - reached
        own_starts[i], own_stops[i], reached = start - skipped, stop - skipped, stop
    load_keys(data, order, first, reached, skipped, keys)


@kernel
def _select(
    stretch: Stretch,
    histogram: np.ndarray,
    held_codes: np.ndarray,
    held_words: np.ndarray,
    all_ranks: np.ndarray,
    all_lower: np.ndarray,
    all_upper: np.ndarray,
) -> None:
    codes, keys, counts = pointer(stretch.codes), pointer(stretch.keys), pointer(histogram)
    starts, stops, held, words = (
        pointer(stretch.starts),
        pointer(stretch.stops),
        pointer(held_codes),
        pointer(held_words),
    )
    ranks, lower, upper = pointer(all_ranks), pointer(all_lower), pointer(all_upper)
    left = entered = cursor = below = 0  # so many rows of the range have a code below the cursor
    for i in range(len(all_ranks)):
        if starts[i] >= stops[i] or ranks[i] < 0:
            continue
        while entered < stops[i]:
            code, entered = signed(codes[entered]), entered + 1
            counts[code], below = counts[code] + 1, below + (code < cursor)
            held[code >> WORD_BITS] |= _bit(code)
            words[code >> 2 * WORD_BITS] |= _bit(code >> WORD_BITS)
        while left < starts[i]:
            code, left = signed(codes[left]), left + 1
            counts[code], below = counts[code] - 1, below - (code < cursor)
            held[code >> WORD_BITS] ^= _bit(code) * (counts[code] == 0)
            words[code >> 2 * WORD_BITS] ^= _bit(code >> WORD_BITS) * (held[code >> WORD_BITS] == 0)
        last = stops[i] - starts[i] - 1
        rank = min(ranks[i], last)
        while below > rank:
            cursor = _previous(held, words, cursor)
            below -= counts[cursor]
        while below + counts[cursor] <= rank:
            below, cursor = below + counts[cursor], _next(held, words, cursor)
        is_last_of_its_code = (below + counts[cursor] == rank + 1) & (rank < last)
        lower[i], upper[i] = keys[cursor], keys[_next(held, words, cursor) if is_last_of_its_code else cursor]


@inline
def _bit(number: int) -> int:
    return 1 << (number & (WORD - 1))


@inline
def _next(held: Any, words: Any, code: int) -> int:
    """The lowest code above this one that is held. There must be one."""
    word = code >> WORD_BITS
    later = held[word] & (-_bit(code) << 1)
    if not later:
        at, later_words = word >> WORD_BITS, words[word >> WORD_BITS] & (-_bit(word) << 1)
        while not later_words:
            at, later_words = at + 1, words[at + 1]
        word = at * WORD + lowest_bit(later_words)
        later = held[word]
    return word * WORD + lowest_bit(later)


@inline
def _previous(held: Any, words: Any, code: int) -> int:
    """The mirror image of `_next`."""
    word = code >> WORD_BITS
    earlier = held[word] & ~-_bit(code)
    if not earlier:
        at, earlier_words = word >> WORD_BITS, words[word >> WORD_BITS] & ~-_bit(word)
        while not earlier_words:
            at, earlier_words = at - 1, words[at - 1]
        word = at * WORD + highest_bit(earlier_words)
        earlier = held[word]
    return word * WORD + highest_bit(earlier)


@kernel
def _count_distinct(stretch: Stretch, histogram: np.ndarray, found: np.ndarray) -> None:
    codes, counts = pointer(stretch.codes), pointer(histogram)
    starts, stops = pointer(stretch.starts), pointer(stretch.stops)
    left = entered = different = 0
    for i in range(len(found)):
        while entered < stops[i]:
            different += counts[codes[entered]] == 0
            counts[codes[entered]] += 1
            entered += 1
        while left < starts[i]:
            counts[codes[left]] -= 1
            different -= counts[codes[left]] == 0
            left += 1
        found[i] = different * (starts[i] < stops[i])
