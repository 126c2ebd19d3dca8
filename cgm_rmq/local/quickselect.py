"""Selection without an index: Hoare's quickselect on a copy of each range, in loops that have no branch."""

from typing import Any

import numpy as np

from ..jit.decorators import inline, kernel, signed, unsigned
from ..jit.intrinsics import choose, high_product, pointer, prefetch
from .hashing import scramble
from .order import HIGHEST, Order, load_keys

AHEAD = 8  # ranges


@kernel
def select(
    bits: np.ndarray,
    order: Order,
    weights: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    ranks: np.ndarray,
    room: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> None:
    """As `OrderStatistics.select`, for one rank of each range. Without `weights`, all rows weigh 1.

    `room` has a row for the keys of the longest range, and one for their weights.
    """
    data, given_weights, keys, own_weights = pointer(bits), pointer(weights), pointer(room[0]), pointer(room[1])
    for i in range(len(starts)):
        prefetch(data, starts[unsigned(min(i + AHEAD, len(starts) - 1))])
        start, count, rank = starts[i], stops[i] - starts[i], ranks[i]
        if count <= 0 or rank < 0:
            continue
        load_keys(data, order, start, start + count, start, keys)
        for at in range(count if len(weights) else 0):
            own_weights[at] = given_weights[start + at]
        lower[i], upper[i] = _select(keys, own_weights, len(weights) > 0, count, rank)


@inline
def _select(keys: Any, weights: Any, are_weighted: bool, count: int, rank: int) -> tuple[int, int]:
    least_dropped = HIGHEST  # of the keys above those that are left
    while True:
        pivot, below, through = _pivot(keys, count), 0, 0
        if are_weighted:
            for at in range(count):
                below, through = below + weights[at] * (keys[at] < pivot), through + weights[at] * (keys[at] <= pivot)
        else:
            for at in range(count):
                below, through = below + (keys[at] < pivot), through + (keys[at] <= pivot)
        if below <= rank < through:
            for at in range(count if rank + 1 == through else 0):
                least_dropped = min(least_dropped, keys[at] if keys[at] > pivot else HIGHEST)
            return pivot, choose(rank + 1 == through, least_dropped, pivot)

        # Keep the keys on the rank's side of the pivot. With all bits flipped, the higher ones are the lower.
        flip, kept = -signed(rank >= through), 0
        rank, least_dropped = rank - (through & flip), choose(flip == 0, pivot, least_dropped)
        for at in range(count if are_weighted else 0):
            weights[kept] = weights[at]
            kept += keys[at] ^ flip < pivot ^ flip
        kept = 0
        for at in range(count):
            key = keys[at]
            keys[kept] = key
            kept += key ^ flip < pivot ^ flip
        if not kept:  # the rank lies beyond the range
            return pivot, pivot
        count = kept


@inline
def _pivot(keys: Any, count: int) -> int:
    """The median of three keys, from places that no order of the data favours."""
    at = signed(high_product(unsigned(scramble(count) << 1), unsigned(count)))
    first, second, third = keys[at >> 1], keys[at], keys[(at + count) >> 1]
    return max(min(first, second), min(max(first, second), third))
