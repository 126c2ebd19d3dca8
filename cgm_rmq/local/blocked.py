"""The engine `blocked`: a Cartesian-tree index in tiers. O(n) to build, O(1) a query, about 3 bits an element.

1. A *leaf* is 32 elements, answered by one vector scan.
2. A *group* is 32 leaves. Their minima form a Cartesian tree, stored as one word for each leaf: the right spine of
   the tree after that leaf went in. The LCA of two leaves is the first node of the later one's spine that is not
   left of the earlier one.
3. A sparse table over the groups' roots, and a coarser one that is small enough to stay in the cache.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..jit.decorators import inline, kernel
from ..jit.intrinsics import lowest_bit, pointer
from ..jit.threads import in_slices
from ..jit.vectors import ALL_LANES, LANES, at_most, best_floats, keep, least, load, load_span, prefetch_span, to_key
from .cells import Cells, tabulate
from .coarse import Coarse
from .order import Order

LEAF_SHIFT = 5
GROUP_SHIFT = 10
COARSE_CELLS = 4096
AHEAD = 1024  # elements that the build requests before it reads them


class Tiers(NamedTuple):
    bits: np.ndarray  # the array itself, padded if it is shorter than one vector
    length: int
    order: Order
    leaf_keys: np.ndarray
    leaf_offsets: np.ndarray  # where in each leaf its minimum is
    spines: np.ndarray
    groups: Cells
    coarse: Coarse

    @property
    def nbytes(self) -> int:
        parts = self.leaf_keys, self.leaf_offsets, self.spines, self.groups, self.coarse
        return sum(part.nbytes for part in parts)


def build(bits: np.ndarray, order: Order, threads: int = 1) -> Tiers:
    length = len(bits)
    if length < LANES:
        bits = np.pad(bits, (0, LANES - length))
    count = -(-length >> GROUP_SHIFT)
    leaves = np.empty(count * LANES, bits.dtype), np.empty(count * LANES, np.uint8), np.empty(count * LANES, np.uint32)
    keys, positions = np.empty(count, bits.dtype), np.empty(count, np.int64)
    fill = partial(_build_groups, bits, length, order, *leaves, keys, positions)
    in_slices(threads, count, lambda groups: fill(groups.start, groups.stop), weight=8)
    groups = tabulate(GROUP_SHIFT, keys, positions)
    return Tiers(bits, length, order, *leaves, groups, _coarsen(bits, groups))


def _coarsen(bits: np.ndarray, groups: Cells) -> Coarse:
    """A level of the groups' table has the minimum of every coarse cell that is whole."""
    count = len(groups.keys)
    level = max(3, (count // (COARSE_CELLS + 1)).bit_length())
    whole = count >> level << level
    best = groups.table[level, : whole : 1 << level] if whole else np.empty(0, np.int64)
    if whole < count:
        best = np.append(best, whole + groups.keys[whole:].argmin())
    positions = groups.positions[best]
    return Coarse(tabulate(GROUP_SHIFT + level, groups.keys[best], positions), bits[positions])


@inline
def span_keys(bits: np.ndarray, order: Order, start: int, stop: int) -> tuple[int, int, Any]:
    """At most LANES elements as a vector: the position of its first lane, the lanes that are they, and the keys."""
    base = min(start, len(bits) - LANES)  # never load past the end
    lanes = (ALL_LANES >> (LANES - (stop - start))) << (start - base)
    return base, lanes, to_key(load_span(pointer(bits), base, stop - 1), order)


@inline
def scan(bits: np.ndarray, order: Order, start: int, stop: int) -> tuple[int, int]:
    """The key and position of the minimum of at most LANES elements."""
    base, lanes, keys = span_keys(bits, order, start, stop)
    key = least(keep(keys, lanes, order.top))
    return key, base + lowest_bit(at_most(keys, key) & lanes)


@inline
def _whole_leaf(data: Any, order: Order, start: int) -> tuple[int, int]:
    """The key of the minimum, and its offset from `start`."""
    if order.infinity:
        lanes = best_floats(load(data, start), order)
        if lanes:
            return to_key(data[start + lowest_bit(lanes)], order), lowest_bit(lanes)
    keys = to_key(load(data, start), order)
    key = least(keys)
    return key, lowest_bit(at_most(keys, key))


@kernel
def _build_groups(
    bits: np.ndarray,
    length: int,
    order: Order,
    leaf_keys: np.ndarray,
    leaf_offsets: np.ndarray,
    leaf_spines: np.ndarray,
    group_keys: np.ndarray,
    group_positions: np.ndarray,
    first_group: int,
    stop_group: int,
) -> None:
    data, keys, offsets, spines = pointer(bits), pointer(leaf_keys), pointer(leaf_offsets), pointer(leaf_spines)
    for group in range(first_group, stop_group):
        first = group * LANES
        for leaf in range(first, first + LANES):
            start = leaf * LANES
            if start + LANES <= length:
                prefetch_span(data, start + AHEAD, start + AHEAD + LANES - 1)
                keys[leaf], offsets[leaf] = _whole_leaf(data, order, start)
            elif start < length:
                key, position = scan(bits, order, start, length)
                keys[leaf], offsets[leaf] = key, position - start
            else:
                keys[leaf], offsets[leaf] = order.top, 0

        # The Cartesian tree: a new leaf takes the place of all the larger nodes on the spine, in one comparison.
        minima, spine = load(keys, first), 0
        for lane in range(LANES):
            spine = (spine & at_most(minima, keys[first + lane])) | (1 << lane)
            spines[first + lane] = spine
        root = first + lowest_bit(spine)
        group_keys[group], group_positions[group] = keys[root], root * LANES + offsets[root]
