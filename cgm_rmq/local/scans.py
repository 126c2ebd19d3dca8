"""Single passes over an array, forwards (step 1) or backwards (step -1)."""

import numpy as np

from ..jit.decorators import inline, kernel
from ..jit.intrinsics import highest_bit, lowest_bit, pointer
from ..jit.vectors import LANES, at_most, least, load, to_key
from .order import Order, bits_with_key


@inline
def first_lane(lanes: int, step: int) -> int:
    """The first lane that is set in the mask `lanes`, going in the direction `step`."""
    return lowest_bit(lanes) if step > 0 else highest_bit(lanes)


@inline
def next_at_most(bits: np.ndarray, order: Order, at: int, step: int, limit: int) -> int:
    """The first position from `at` on whose key is <= limit, or -1."""
    data, n = pointer(bits), len(bits)
    while 0 <= at < n:
        if to_key(data[at], order) <= limit:
            return at
        base = at if step > 0 else at - LANES + 1
        if not 0 <= base <= n - LANES:
            at += step
            continue
        lanes = at_most(to_key(load(data, base), order), limit)
        if lanes:
            return base + first_lane(lanes, step)
        at += step * LANES
    return -1


def lowest_value(bits: np.ndarray, order: Order) -> int:
    """The bits of a value with the lowest key."""
    return bits_with_key(lowest_key(bits, order), order)


@kernel
def lowest_key(bits: np.ndarray, order: Order) -> int:
    data, lowest, whole = pointer(bits), order.top, len(bits) - len(bits) % LANES
    for at in range(0, whole, LANES):
        lowest = min(lowest, least(to_key(load(data, at), order)))
    for at in range(whole, len(bits)):
        lowest = min(lowest, to_key(data[at], order))
    return lowest


@kernel
def running_minima(bits: np.ndarray, order: Order, minima: np.ndarray) -> None:
    best = lowest = 0
    for i in range(len(bits)):
        if i == 0 or to_key(bits[i], order) < lowest:
            best, lowest = bits[i], to_key(bits[i], order)
        minima[i] = best


@kernel
def cap_minima(minima: np.ndarray, order: Order, earlier: np.ndarray) -> None:
    """Continue running minima from earlier[0], the minimum of all that came before."""
    for i in range(len(minima)):
        if to_key(minima[i], order) < to_key(earlier[0], order):
            break
        minima[i] = earlier[0]


@kernel
def last_marks(marks: np.ndarray, first: int, step: int, earlier: int, found: np.ndarray) -> None:
    """Find for each element the last marked position before it, or `earlier`. Element i is at first + i * step."""
    for i in range(len(marks)):
        found[i] = earlier
        earlier = first + i * step if marks[i] else earlier
