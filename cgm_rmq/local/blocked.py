"""The engine `blocked`: a Cartesian-tree index in tiers. O(n) to build, O(1) a query, about 2 bits an element.

1. A *leaf* is 32 elements, answered by one vector scan.
2. A *group* is 32 leaves. Their minima form a Cartesian tree, of which two words keep the *spines*: the paths from the
   root to the first and to the last leaf. The minimum of the leaves from some leaf on is the first node of the right
   spine that is not before it, and likewise on the left.
3. A sparse table over the groups' roots, and a coarser one that is small enough to stay in the cache.

It also records the *stretches*: runs of groups whose keys never fall, or always do, so that an end is the minimum.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..jit.decorators import inline, kernel
from ..jit.intrinsics import lowest_bit, pointer
from ..jit.threads import in_slices
from ..jit.vectors import (
    ALL_LANES,
    LANES,
    at_most,
    below,
    best_floats,
    equal,
    floats_below,
    keep,
    least,
    least_after,
    least_before,
    load,
    load_span,
    prefetch_span,
    to_key,
)
from .cells import Cells, tabulate
from .coarse import Coarse
from .order import Order, keys_of
from .rows import aligned

LEAF_SHIFT = 5
GROUP_SHIFT = 10
LEFT, RIGHT = range(2)
RISING, FALLING = range(2)
COARSE_CELLS = 4096
SAMPLED_LEAVES = 1024
SUBNORMAL = 5e-324  # kernels compare floats only if this is above 0: a thread may be set to take it for 0
AHEAD = 1024  # prefetch distance of the build, in elements


class Floor(NamedTuple):
    """The lowest of all keys. If it is common, as a depth of 0 is, most ranges have it among their first `rows`."""

    key: int
    rows: int  # 0 if it is not


class Hierarchy(NamedTuple):
    bits: np.ndarray  # the array itself, padded if it is shorter than one vector
    length: int
    order: Order
    leaf_keys: np.ndarray  # each leaf's minimum, padded to whole groups, then one sentinel leaf that loses to all
    leaf_offsets: np.ndarray  # where in each leaf its minimum is
    spines: np.ndarray  # LEFT and RIGHT of each group, with a bit for each leaf on them
    groups: Cells
    coarse: Coarse
    stretch_ends: np.ndarray  # for each group, the first from it on that is not RISING, and not FALLING; may be empty
    floor: Floor
    subnormal: float = SUBNORMAL

    @property
    def nbytes(self) -> int:
        parts = self.leaf_keys, self.leaf_offsets, self.spines, self.groups, self.coarse, self.stretch_ends
        return sum(part.nbytes for part in parts)


def build(bits: np.ndarray, order: Order, threads: int = 1) -> Hierarchy:
    length = len(bits)
    if length < LANES:
        bits = np.pad(bits, (0, LANES - length))
    count = -(-length >> GROUP_SHIFT)
    leaves = (
        aligned(count * LANES + 1, bits.dtype),
        np.empty(count * LANES + 1, np.uint8),
        np.empty(2 * count, np.uint32),
    )
    leaves[0][-1], leaves[1][-1] = order.top, 0
    keys, positions = np.empty(count, bits.dtype), np.empty(count, np.int64)
    trends = np.empty((count, 2), bool)
    fill = partial(_build_groups, bits, length, order, *leaves, keys, positions, trends, SUBNORMAL)
    in_slices(threads, count, lambda groups: fill(groups.start, groups.stop), weight=8)
    if trends[-2:-1].any():  # the last group may be short, and has no element after it
        tail = keys_of(bits[(count - 1) << GROUP_SHIFT :], order)
        trends[-1, RISING], trends[-1, FALLING] = (tail[:-1] <= tail[1:]).all(), (tail[:-1] > tail[1:]).all()
    groups = tabulate(GROUP_SHIFT, keys, positions)
    coarse, floor = _coarsen(bits, groups), _floor(int(keys.min(initial=order.top)), *leaves[:2])
    return Hierarchy(bits, length, order, *leaves, groups, coarse, _stretch_ends(trends), floor)


def _floor(key: int, leaf_keys: np.ndarray, leaf_offsets: np.ndarray) -> Floor:
    sample = slice(None, None, len(leaf_keys) // SAMPLED_LEAVES + 1)
    offsets = np.sort(leaf_offsets[sample][leaf_keys[sample] == key])
    is_common = 2 * len(offsets) > len(leaf_keys[sample])
    return Floor(key, int(offsets[len(offsets) * 31 // 32]) + 1 if is_common else 0)


def _stretch_ends(trends: np.ndarray) -> np.ndarray:
    """`Hierarchy.stretch_ends`. Empty unless over a quarter of the groups are monotone, since it slows each query."""
    if np.count_nonzero(trends) * 4 <= len(trends):
        return np.empty(0, np.uint32)
    ends, numbers = np.empty(trends.shape, np.uint32), np.arange(len(trends), dtype=np.uint32)
    for way in RISING, FALLING:
        np.minimum.accumulate(np.where(trends[:, way], np.uint32(len(trends)), numbers)[::-1], out=ends[::-1, way])
    return ends.ravel()


def _coarsen(bits: np.ndarray, groups: Cells) -> Coarse:
    """Build the coarse table. The minima of its whole cells are read from one level of the groups' sparse table."""
    count = len(groups.keys)
    level = max(3, (count // (COARSE_CELLS + 1)).bit_length())
    whole = count >> level << level
    best = groups.table[level, : whole : 1 << level] if whole else np.empty(0, np.int64)
    if whole < count:
        best = np.append(best, whole + groups.keys[whole:].argmin())
    positions = groups.positions[best]
    return Coarse(tabulate(GROUP_SHIFT + level, groups.keys[best], positions), bits[positions])


@inline
def _span(bits: np.ndarray, start: int, stop: int) -> tuple[int, int, Any]:
    """Load start..stop, at most LANES elements. Returns the position of lane 0, the range's lane mask, and the bits."""
    base = min(start, len(bits) - LANES)  # never load past the end
    lanes = (ALL_LANES >> (LANES - (stop - start))) << (start - base)
    return base, lanes, load_span(pointer(bits), base, stop - 1)


@inline
def span_keys(bits: np.ndarray, order: Order, start: int, stop: int) -> tuple[int, int, Any]:
    """As `_span`, with the keys."""
    base, lanes, vector = _span(bits, start, stop)
    return base, lanes, to_key(vector, order)


@inline
def _scan_keys(bits: np.ndarray, order: Order, start: int, stop: int) -> tuple[int, int]:
    """The key and position of the minimum of at most LANES elements."""
    base, lanes, keys = span_keys(bits, order, start, stop)
    key = least(keep(keys, lanes, order.top))
    return key, base + lowest_bit(at_most(keys, key) & lanes)


@inline
def scan(tiers: Hierarchy, start: int, stop: int) -> tuple[int, int]:
    """As `_scan_keys`, but by float instructions where they can tell."""
    order = tiers.order
    if order.infinity != 0 and tiers.subnormal > 0:
        base, lanes, vector = _span(tiers.bits, start, stop)
        worst_number = order.infinity | (order.flip & ~order.top)
        best = best_floats(keep(vector, lanes, worst_number), order) & lanes
        if best:
            return to_key(pointer(tiers.bits)[base + lowest_bit(best)], order), base + lowest_bit(best)
    return _scan_keys(tiers.bits, order, start, stop)


@inline
def _whole_leaf(data: Any, order: Order, start: int, by_floats: bool) -> tuple[int, int]:
    """The key of the minimum of the full leaf at `start`, and that minimum's offset within the leaf."""
    if by_floats:
        lanes = best_floats(load(data, start), order)
        if lanes:
            return to_key(data[start + lowest_bit(lanes)], order), lowest_bit(lanes)
    keys = to_key(load(data, start), order)
    key = least(keys)
    return key, lowest_bit(at_most(keys, key))


@inline
def _is_monotone(data: Any, order: Order, start: int, rising: bool) -> bool:
    """Whether the group at `start` and the next element never fall (`rising`), or always do. Noise exits at once."""
    for at in range(start, start + (1 << GROUP_SHIFT), LANES):
        prefetch_span(data, at + AHEAD, at + AHEAD + LANES - 1)
        low, high = load(data, at + (not rising)), load(data, at + rising)
        if order.infinity:
            lanes = floats_below(low, high, order)
        else:
            lanes = below(to_key(low, order), to_key(high, order))
        if lanes | (equal(low, high) if rising else 0) != ALL_LANES:
            return False
    return True


@inline
def _scan_leaves(
    bits: np.ndarray, data: Any, length: int, order: Order, first: int, keys: Any, offsets: Any, by_floats: bool
) -> None:
    """Fill in the key and offset of the minimum of each leaf of the group that starts with leaf `first`."""
    for leaf in range(first, first + LANES):
        start = leaf * LANES
        if start + LANES <= length:
            prefetch_span(data, start + AHEAD, start + AHEAD + LANES - 1)
            keys[leaf], offsets[leaf] = _whole_leaf(data, order, start, by_floats)
        elif start < length:
            key, position = _scan_keys(bits, order, start, length)
            keys[leaf], offsets[leaf] = key, position - start
        else:
            keys[leaf], offsets[leaf] = order.top, 0


@kernel
def _build_groups(
    bits: np.ndarray,
    length: int,
    order: Order,
    leaf_keys: np.ndarray,
    leaf_offsets: np.ndarray,
    group_spines: np.ndarray,
    group_keys: np.ndarray,
    group_positions: np.ndarray,
    trends: np.ndarray,
    subnormal: float,
    first_group: int,
    stop_group: int,
) -> None:
    data, keys, offsets, spines = pointer(bits), pointer(leaf_keys), pointer(leaf_offsets), pointer(group_spines)
    by_floats = order.infinity != 0 and subnormal > 0
    for group in range(first_group, stop_group):
        first, start, goes_on = group * LANES, group << GROUP_SHIFT, (group + 1) << GROUP_SHIFT < length
        rising = goes_on and _is_monotone(data, order, start, True)
        falling = goes_on and not rising and _is_monotone(data, order, start, False)
        trends[group, RISING], trends[group, FALLING] = rising, falling
        if rising or falling:
            for leaf in range(first, first + LANES):
                offsets[leaf] = falling * (LANES - 1)
                keys[leaf] = to_key(data[leaf * LANES + offsets[leaf]], order)
        else:
            _scan_leaves(bits, data, length, order, first, keys, offsets, by_floats)

        # A leaf is on the left spine if it is below all before it, and on the right one if none after it is lower.
        minima = load(keys, first)
        left = below(minima, least_before(minima, order.top)) | 1
        right = below(least_after(minima, order.top), minima) ^ ALL_LANES
        spines[2 * group + LEFT], spines[2 * group + RIGHT] = left, right
        root = first + lowest_bit(right)
        group_keys[group], group_positions[group] = keys[root], root * LANES + offsets[root]
