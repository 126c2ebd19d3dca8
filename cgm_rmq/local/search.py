"""Searching sorted values, many probes at a time.

Above the values stands a tree of their keys: each *level* holds every 32nd entry of the one below, so a step down is
one vector comparison, and the top levels stay in the cache. A batch of probes descends in step, each prefetching its
next vector long before it reads it. Probes that ascend closely are merged with the values instead.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit.decorators import inline, kernel, unsigned
from ..jit.intrinsics import choose, count_bits, pointer, scratch
from ..jit.vectors import ALL_LANES, LANES, at_most, count_at_most, load, prefetch_span, to_key
from . import few
from .order import Order, keys_of
from .rows import aligned

LEVEL_SHIFT = 5  # log2 of LANES
BATCH = 256
AHEAD = 12
FEW = 16  # with up to this many values, such as the ranks' first keys, a probe is compared with each
MERGED_SPACING = 48  # values between two ascending probes, on average, up to which merging is quicker
MERGED_GRACE = 8  # probes, whose spacing may be spent before that is known
MERGE_AHEAD = 256


class SearchTree(NamedTuple):
    bits: np.ndarray  # the values themselves, padded if they are fewer than one vector
    order: Order
    keys: np.ndarray  # the levels above them, lowest first, each padded to whole vectors
    level_starts: np.ndarray


def build(bits: np.ndarray, order: Order) -> SearchTree:
    levels = [keys_of(bits[::LANES], order)] if len(bits) > LANES else []
    while levels and len(levels[-1]) > LANES:
        levels.append(levels[-1][::LANES])
    starts = np.cumsum([0, *(len(level) + -len(level) % LANES for level in levels)])
    keys = aligned(starts[-1], bits.dtype)
    keys[:] = 0
    for start, level in zip(starts, levels, strict=False):
        keys[start : start + len(level)] = level
    return SearchTree(np.pad(bits, (0, LANES - len(bits))) if len(bits) < LANES else bits, order, keys, starts[:-1])


def indices(tree: SearchTree, length: int, probes: np.ndarray, after_equal: np.ndarray, offset: int = 0) -> np.ndarray:
    """The insertion index of each probe among the tree's first `length` values, plus `offset`."""
    found, (lows, highs) = np.empty(len(probes), np.int64), np.broadcast_to([[0], [length]], (2, len(probes)))
    search(tree, probes, after_equal, lows, highs, offset, found)
    return found


@kernel
def first_descent(bits: np.ndarray, order: Order, bounds: np.ndarray) -> int:
    """The first position whose value is below the one before it between the same two `bounds`, or -1."""
    data, stretch = pointer(bits), 1024
    for part in range(len(bounds) - 1):
        for start in range(bounds[part] + 1, bounds[part + 1], stretch):
            count, descents = min(stretch, bounds[part + 1] - start), 0
            for i in range(count):  # with no early exit, this loop is vectorised
                descents += to_key(data[start + i], order) < to_key(data[start + i - 1], order)
            for i in range(count if descents else 0):
                if to_key(data[start + i], order) < to_key(data[start + i - 1], order):
                    return start + i
    return -1


def search(
    tree: SearchTree,
    probes: np.ndarray,
    after_equal: np.ndarray,
    lows: np.ndarray,
    highs: np.ndarray,
    offset: int,
    found: np.ndarray,
) -> None:
    """Set `found` to the insertion index of each probe among the sorted values lows[i] to highs[i], plus `offset`."""
    if few.are_few(len(tree.bits), len(probes)):
        return few.bisect(tree.bits, tree.order, probes, after_equal, lows, highs, offset, found)
    _search(tree, np.ascontiguousarray(probes), after_equal, lows, highs, offset, found)


@kernel
def _search(
    tree: SearchTree,
    probes: np.ndarray,
    after_equal: np.ndarray,
    lows: np.ndarray,
    highs: np.ndarray,
    offset: int,
    found: np.ndarray,
) -> None:
    limits, starts, stops, indices = scratch(BATCH), scratch(BATCH), scratch(BATCH), scratch(BATCH)
    after, lowest, given, results = scratch(BATCH), ~tree.order.top, pointer(probes), pointer(found)
    for base in range(0, len(probes), BATCH):
        count, last_stop = min(BATCH, len(probes) - base), 0
        _copy_batch(after_equal, base, count, after)
        _copy_batch(lows, base, count, starts)
        _copy_batch(highs, base, count, stops)
        for slot in range(count):
            limits[slot] = to_key(given[base + slot], tree.order)
        for slot in range(count):  # a limit is the highest key that comes before its probe
            nothing_below = (limits[slot] == lowest) & (after[slot] == 0)
            limits[slot] -= (after[slot] == 0) & (not nothing_below)
            last_stop, stops[slot] = max(last_stop, stops[slot]), choose(nothing_below, starts[slot], stops[slot])
        if last_stop <= FEW:
            _compare_with_each(tree, limits, starts, stops, indices, count, last_stop)
        else:
            merged = _merge(tree, limits, starts, stops, indices, count) if _ascend(limits, starts, stops, count) else 0
            _descend(tree, limits, starts, stops, indices, merged, count)
        for slot in range(count):
            results[base + slot] = indices[slot] + offset


@inline
def _copy_batch(array: np.ndarray, base: int, count: int, batch: Any) -> None:
    """Copy `count` entries from `base` on into `batch`, with vectorised loops for the usual layouts."""
    if array.strides[0] == 0:
        value = array[0]
        for slot in range(count):
            batch[slot] = value
    elif array.strides[0] == array.itemsize:
        data = pointer(array)
        for slot in range(count):
            batch[slot] = data[base + slot]
    else:
        for slot in range(count):
            batch[slot] = array[unsigned(base + slot)]


@inline
def _compare_with_each(
    tree: SearchTree, limits: Any, starts: Any, stops: Any, indices: Any, count: int, n: int
) -> None:
    """Search by comparing each probe with each of the first n values. The inner loop is vectorised."""
    for slot in range(count):
        indices[slot] = starts[slot]
    for at in range(n):
        key = to_key(pointer(tree.bits)[at], tree.order)
        for slot in range(count):
            indices[slot] += (starts[slot] <= at) & (at < stops[slot]) & (key <= limits[slot])


@inline
def _ascend(limits: Any, starts: Any, stops: Any, count: int) -> bool:
    ascending = True
    for slot in range(1, count):
        ascending &= (limits[slot - 1] <= limits[slot]) & (starts[slot] == starts[0]) & (stops[slot] == stops[0])
    return ascending


@inline
def _count_before(keys: Any, base: int, limit: int, start: int, stop: int) -> int:
    """How many of the entries from `base` on precede a probe. Only those from `start` to `stop` are looked at."""
    earlier = ALL_LANES >> min(max(base + LANES - start, 0), LANES)
    within = ALL_LANES >> min(max(base + LANES - stop, 0), LANES)
    return count_bits((at_most(keys, limit) | earlier) & within)


@inline
def _descend(tree: SearchTree, limits: Any, starts: Any, stops: Any, indices: Any, first: int, count: int) -> None:
    """Descend the tree for the probes `first` to `count`. On the way, `indices` has each probe's next vector."""
    data, keys = pointer(tree.bits), pointer(tree.keys)
    for slot in range(first, count):
        indices[slot] = 0
    for level in range(len(tree.level_starts), 0, -1):
        level_start, shift = tree.level_starts[level - 1], level * LEVEL_SHIFT
        for slot in range(first, count):
            if level <= 2:  # higher levels are small enough to be cached
                ahead = level_start + indices[min(slot + AHEAD, count - 1)]
                prefetch_span(keys, ahead, ahead + LANES - 1)
            base, start, stop = indices[slot], -(-starts[slot] >> shift), -(-stops[slot] >> shift)
            before = _count_before(load(keys, level_start + base), base, limits[slot], start, stop)
            indices[slot] = (base + max(before - 1, 0)) * LANES
    for slot in range(first, count):
        ahead = indices[min(slot + AHEAD, count - 1)]
        prefetch_span(data, ahead, ahead + LANES - 1)
        base = min(indices[slot], len(tree.bits) - LANES)  # never load past the end
        leaf = to_key(load(data, base), tree.order)
        indices[slot] = base + _count_before(leaf, base, limits[slot], starts[slot], stops[slot])


@inline
def _merge(tree: SearchTree, limits: Any, starts: Any, stops: Any, indices: Any, count: int) -> int:
    """Search for ascending probes, until they lie far apart or near the end. Returns how many it has found."""
    _descend(tree, limits, starts, stops, indices, 0, 1)
    data, at, slot = pointer(tree.bits), indices[0], 0
    while at + LANES <= stops[0] and at - indices[0] <= MERGED_SPACING * (slot + MERGED_GRACE):
        prefetch_span(data, at + MERGE_AHEAD, at + MERGE_AHEAD + LANES - 1)
        keys, last_key = to_key(load(data, at), tree.order), to_key(data[at + LANES - 1], tree.order)
        while limits[slot] < last_key:
            indices[slot], slot = at + count_at_most(keys, limits[slot]), slot + 1
            if slot == count:
                return count
        at += LANES
    return slot
