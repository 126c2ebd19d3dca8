"""Procedure 4 of Mongelli and Song: a rank's column of the PS-tree over B, the ranks' minima.

The PS-tree is a complete binary tree with a leaf for each rank. P'[k] is the minimum from the first leaf of this
rank's ancestor at level k up to this rank, and S'[k] from this rank to that ancestor's last leaf. Leaves past rank
p - 1 count as +infinity, so p need not be a power of two.
"""

import numpy as np

from ..local.order import HIGHEST

# Minima compare by key and then by position, so ties go to the leftmost. `bits` is the value itself.
MINIMUM = np.dtype([("key", np.int64), ("position", np.int64), ("bits", np.int64)])
INFINITY = np.array((HIGHEST, HIGHEST, 0), MINIMUM)


def construct_p_prime(B: np.ndarray, i: int, first: np.ndarray) -> np.ndarray:
    """P' of rank i: its prefix minima by level. The paper starts from `first` = B[i]; INFINITY leaves rank i out."""
    P = np.full(_height(B) + 1, first, MINIMUM)
    pointer = i
    for k in range(1, len(P)):
        P[k], half = P[k - 1], 1 << (k - 1)
        if i & half:  # rank i is in the right half, so the left half joins the prefix
            pointer -= half
            P[k] = _minimum(P[k], B[pointer : pointer + half])
    return P


def construct_s_prime(B: np.ndarray, i: int, first: np.ndarray) -> np.ndarray:
    """S' of rank i: its suffix minima by level, the mirror image of `construct_p_prime`."""
    S = np.full(_height(B) + 1, first, MINIMUM)
    pointer = i + 1
    for k in range(1, len(S)):
        S[k], half = S[k - 1], 1 << (k - 1)
        if not i & half:
            S[k] = _minimum(S[k], B[pointer : pointer + half])
            pointer += half
    return S


def _height(B: np.ndarray) -> int:
    return (len(B) - 1).bit_length()


def _minimum(minimum: np.void, others: np.ndarray) -> np.void:
    candidates = np.append(others, minimum)
    return candidates[np.lexsort((candidates["position"], candidates["key"]))[0]]


def level_below_lca(left: np.ndarray | int, right: np.ndarray | int) -> np.ndarray:
    """The PS-tree level just below two ranks' LCA: the highest bit in which they differ, or 0."""
    _, bit_length = np.frexp(np.bitwise_xor(left, right))
    return np.maximum(bit_length - 1, 0)
