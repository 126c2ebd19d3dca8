"""Berkman and Vishkin's recursive *-tree BT(m) (section 2), as a range-minimum table (section 4.2).

A node of BT(m) with r leaves has children of I_(m-1)(r) leaves each, so the tree has I_m(n) levels. Every node holds
its prefix and suffix minima, and a BT(m-1) over its children's minima. BT(2) is the PS-tree. Sizes are rounded up to
powers of two, so that the level of an LCA follows from the leaves' bits.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ...jit.decorators import inline
from ...jit.intrinsics import highest_bit
from ..order import order_of
from .ps_tree import prefix_and_suffix_minima


def star(f: Callable[[int], int], n: int) -> int:
    """*f(n): how often f must be applied to bring n down to 1."""
    count = 0
    while n > 1:
        n, count = f(n), count + 1
    return count


@cache
def I(m: int, n: int) -> int:  # noqa: E743
    """I_0(n) = n - 2 and I_m = *I_(m-1): n/2, log n, log* n, and so on."""
    if m < 2:
        return n // 2 if m else n - 2
    return star(lambda x: I(m - 1, x), n)


def alpha(n: int) -> int:
    """The inverse of Ackermann's function. Beyond m = alpha(n), BT(m) gains nothing."""
    m = 1
    while I(m, n) >= m:
        m += 1
    return m


class StarTable(NamedTuple):
    """BT(m) as arrays. guide[t, b] describes the children of the LCA of two leaves of tree t whose XOR has b bits."""

    keys: np.ndarray
    minima: np.ndarray  # all prefix and suffix minima, as positions in `keys`
    guide: np.ndarray  # rows of: the children's height, where their prefix and suffix minima start, the inner tree


def build(keys: np.ndarray, leaves: np.ndarray, m: int) -> StarTable:
    """BT(m) over the given ascending positions of `keys`."""
    parts: list[np.ndarray] = []
    guides: list[np.ndarray] = []

    def store(row: np.ndarray) -> int:
        parts.append(row)
        return sum(map(len, parts[:-1]))

    def grow(leaves: np.ndarray, height: int, m: int) -> int:
        """Build a BT(m) for each run of 2^height leaves. They share one shape, rows and tree number (returned)."""
        tree, guide, own = len(guides), np.zeros((65, 4), np.int64), store(leaves)
        guides.append(guide)
        guide[0] = 0, own, own, -1
        while height:
            child = min(height - 1, (I(m - 1, 1 << height) - 1).bit_length())
            prefix, rows = leaves, (own, own)
            if child:
                prefix, suffix = np.empty((2, len(leaves)), leaves.dtype)
                prefix_and_suffix_minima(keys, order_of(keys.dtype), leaves, child, prefix, suffix)
                rows = store(prefix), store(suffix)
            # No child lies between two adjacent ones, so a node with only two needs no inner tree.
            inner = grow(prefix[(1 << child) - 1 :: 1 << child], height - child, m - 1) if height - child > 1 else -1
            guide[child + 1 : height + 1] = child, *rows, inner
            height = child
        return tree

    grow(leaves, max(len(leaves) - 1, 0).bit_length(), m)
    return StarTable(keys, np.concatenate(parts), np.array(guides))


@inline
def better(keys: np.ndarray, a: int, b: int) -> int:
    return b if keys[b] < keys[a] or (keys[b] == keys[a] and b < a) else a


@inline
def retrieve(table: StarTable, i: int, j: int, best: int) -> tuple[int, int]:
    """The better of position `best` and the minimum of leaves i..j; and the look-ups that took, 2(m-1) at most."""
    tree, looked = 0, 0
    while i <= j:
        row = table.guide[tree, highest_bit(i ^ j) + 1]
        best = better(table.keys, best, table.minima[row[2] + i])
        best = better(table.keys, best, table.minima[row[1] + j])
        i, j, tree, looked = (i >> row[0]) + 1, (j >> row[0]) - 1, row[3], looked + 2
    return best, looked
