"""Plain loops for few items. The tuned kernels would gain microseconds, and take ten times as long to compile."""

import numpy as np

from ..jit.decorators import kernel, signed
from ..jit.intrinsics import choose
from ..jit.vectors import to_key
from .order import Order

MOST = 4096  # items


def are_few(*counts: int) -> bool:
    return max(counts) <= MOST


@kernel
def scan_ranges(
    bits: np.ndarray,
    order: Order,
    starts: np.ndarray,
    stops: np.ndarray,
    offset: int,
    positions: np.ndarray,
    values: np.ndarray,
) -> int:
    """Answer range-minimum queries as `Engine.query` specifies, by scanning each range."""
    refused = 0
    for i in range(len(starts)):
        best, stop = signed(starts[i]), signed(stops[i])
        if not 0 <= best < stop <= len(bits):
            positions[i], refused = -1, refused + 1
            continue
        for at in range(best + 1, stop):
            if to_key(bits[at], order) < to_key(bits[best], order):
                best = at
        positions[i], values[i] = best + offset, bits[best]
    return refused


@kernel
def bisect(
    bits: np.ndarray,
    order: Order,
    probes: np.ndarray,
    after_equal: np.ndarray,
    lows: np.ndarray,
    highs: np.ndarray,
    offset: int,
    found: np.ndarray,
) -> None:
    """Plain binary search for each probe, with the same results as `search.search`."""
    for i in range(len(probes)):
        low, high, probe = lows[i], highs[i], to_key(probes[i], order)
        while low < high:
            middle = (low + high) >> 1
            key = to_key(bits[middle], order)
            precedes = (key < probe) | ((key == probe) & after_equal[i])
            low, high = choose(precedes, middle + 1, low), choose(precedes, high, middle)
        found[i] = low + offset
