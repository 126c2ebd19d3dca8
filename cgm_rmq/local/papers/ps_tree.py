"""Algorithm 2 (Alon and Schieber): a complete binary tree whose every node holds its prefix and suffix minima.

O(n log n) time and space, and two look-ups a query. The nodes of a level lie side by side in one row, and the last
one may be short, so n need not be a power of two.
"""

import numpy as np

from ...jit.decorators import kernel
from ...jit.intrinsics import highest_bit
from ...jit.vectors import to_key
from ..order import Order
from .base import PositionEngine, index_type


class PsTree(PositionEngine):
    """The engine `ps-tree`. P[l, i] is the argmin from the first leaf of i's level-l ancestor up to i; S mirrors it."""

    def __init__(self, bits: np.ndarray, order: Order) -> None:
        super().__init__(bits)
        self.order, leaves = order, np.arange(len(bits), dtype=self.index)
        self.P, self.S = np.empty((2, _levels(len(bits)), len(bits)), self.index)
        for level in range(len(self.P)):
            prefix_and_suffix_minima(bits, order, leaves, level, self.P[level], self.S[level])
        self.nbytes = self.P.nbytes + self.S.nbytes

    @staticmethod
    def peak_bytes(n: int) -> int:
        return n * (2 * _levels(n) + 1) * index_type(n).itemsize

    def argmin(self, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
        found = np.empty(len(firsts), np.int64)
        _query(self.bits, self.order, self.P, self.S, firsts, lasts, found)
        return found


def _levels(n: int) -> int:
    return (n - 1).bit_length() + 1


@kernel
def prefix_and_suffix_minima(
    bits: np.ndarray, order: Order, leaves: np.ndarray, level: int, prefix: np.ndarray, suffix: np.ndarray
) -> None:
    """Fill in prefix and suffix minima for each run of 2^level leaves. All are positions in `bits`; leaves ascend."""
    n, inner = len(leaves), (1 << level) - 1
    for i in range(n):
        new = i & inner == 0 or to_key(bits[leaves[i]], order) < to_key(bits[prefix[i - 1]], order)
        prefix[i] = leaves[i] if new else prefix[i - 1]
    for i in range(n - 1, -1, -1):
        new = i & inner == inner or i == n - 1 or to_key(bits[leaves[i]], order) <= to_key(bits[suffix[i + 1]], order)
        suffix[i] = leaves[i] if new else suffix[i + 1]


@kernel
def _query(
    bits: np.ndarray,
    order: Order,
    P: np.ndarray,
    S: np.ndarray,
    firsts: np.ndarray,
    lasts: np.ndarray,
    found: np.ndarray,
) -> None:
    for query in range(len(firsts)):
        i, j = firsts[query], lasts[query]
        level = max(highest_bit(i ^ j), 0)  # of the two children of the leaves' LCA
        left, right = S[level, i], P[level, j]
        found[query] = right if to_key(bits[right], order) < to_key(bits[left], order) else left
