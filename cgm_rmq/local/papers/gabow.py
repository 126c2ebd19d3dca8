"""Algorithm 1 (Gabow, Bentley and Tarjan): the minimum of a range is the LCA of its ends in the Cartesian tree.

The LCA is Schieber and Vishkin's. The tree is cut into paths, each named by an *inlabel*: a node of a complete binary
tree, in which ancestors are found by bit arithmetic. Linear time and space, O(1) a query.
"""

import numpy as np

from ...jit.decorators import inline, kernel, signed
from ...jit.intrinsics import highest_bit, lowest_bit
from ..forest import number
from ..order import Order
from .base import PositionEngine, cartesian_parents, index_type


class Gabow(PositionEngine):
    def __init__(self, bits: np.ndarray, order: Order) -> None:
        super().__init__(bits)
        # Step 1: the Cartesian tree.
        self.parents = cartesian_parents(bits, order).astype(self.index)

        # Step 2: prepare it for LCA queries.
        depth, preorder, size = number(self.parents)
        in_preorder = np.empty(len(bits), self.index)
        in_preorder[preorder] = np.arange(len(bits), dtype=self.index)
        self.labels = np.empty(len(bits), [(name, self.index) for name in ("inlabel", "ascendant", "depth")])
        self.labels["depth"], self.above = depth, np.empty(len(bits) + 1, self.index)
        _label(self.parents, in_preorder, size, self.labels, self.above)
        self.nbytes = self.parents.nbytes + self.labels.nbytes + self.above.nbytes

    @staticmethod
    def peak_bytes(n: int) -> int:
        return n * (24 + 7 * index_type(n).itemsize)

    def argmin(self, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
        found = np.empty(len(firsts), np.int64)
        _lca(self.labels, self.above, firsts, lasts, found)
        return found


@kernel
def _label(
    parents: np.ndarray, in_preorder: np.ndarray, size: np.ndarray, labels: np.ndarray, above: np.ndarray
) -> None:
    """Compute the LCA labels. A node's inlabel is the preorder number (from 1) in its subtree with most trailing zeros.

    Its ascendant has a bit for the height of each path on its way to the root. above[k] is the parent of path k.
    """
    for before in range(len(in_preorder)):
        v = in_preorder[before]
        last, parent = before + size[v], parents[v]
        height = highest_bit(before ^ last)
        labels[v].inlabel = last >> height << height
        labels[v].ascendant = (labels[parent].ascendant if parent >= 0 else 0) | (1 << height)
        if parent < 0 or labels[parent].inlabel != labels[v].inlabel:
            above[labels[v].inlabel] = parent


@inline
def _climb(labels: np.ndarray, above: np.ndarray, v: int, height: int) -> int:
    """The lowest ancestor of v on its path of that height."""
    if lowest_bit(labels[v].inlabel) == height:
        return v
    below = highest_bit(labels[v].ascendant & ((1 << height) - 1))
    return signed(above[(labels[v].inlabel >> below | 1) << below])


@kernel
def _lca(labels: np.ndarray, above: np.ndarray, xs: np.ndarray, ys: np.ndarray, found: np.ndarray) -> None:
    for i in range(len(xs)):
        x, y = labels[xs[i]], labels[ys[i]]
        lowest = max(highest_bit(x.inlabel ^ y.inlabel), lowest_bit(x.inlabel), lowest_bit(y.inlabel))
        height = lowest + lowest_bit((x.ascendant & y.ascendant) >> lowest)  # of the first path that both reach
        u, v = _climb(labels, above, xs[i], height), _climb(labels, above, ys[i], height)
        found[i] = u if labels[u].depth <= labels[v].depth else v
