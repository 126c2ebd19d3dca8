"""Procedure 4 of Mongelli and Song: a rank's column of the PS-tree over B, the ranks' minima.

The PS-tree is a complete binary tree with a leaf for each rank. P'[k] is the minimum from the first leaf of this
rank's ancestor at level k up to this rank, and S'[k] from this rank to that ancestor's last leaf. Leaves past rank
p - 1 count as +infinity, so p need not be a power of two.

A minimum is a row (key, position, bits). Rows compare as tuples, so ties go to the leftmost.
"""

import numpy as np

from ..local.order import HIGHEST

KEY, POSITION, BITS = range(3)
INFINITY = np.array([HIGHEST, HIGHEST, 0])


def construct_p_prime(B: np.ndarray, i: int, first: np.ndarray) -> np.ndarray:
    """P' of rank i. The paper starts from `first` = B[i]; from INFINITY, rank i itself is left out."""
    P = [first]
    pointer = i
    for k in range(1, _height(B) + 1):
        P.append(P[k - 1])
        if i >> (k - 1) & 1:  # rank i is in the right half, so the left half joins the prefix
            pointer -= 1 << (k - 1)
            P[k] = _minimum(P[k], B[pointer : pointer + (1 << (k - 1))])
    return np.array(P)


def construct_s_prime(B: np.ndarray, i: int, first: np.ndarray) -> np.ndarray:
    """S' of rank i: the mirror image of `construct_p_prime`."""
    S = [first]
    pointer = i + 1
    for k in range(1, _height(B) + 1):
        S.append(S[k - 1])
        if not i >> (k - 1) & 1:
            S[k] = _minimum(S[k], B[pointer : pointer + (1 << (k - 1))])
            pointer += 1 << (k - 1)
    return np.array(S)


def _height(B: np.ndarray) -> int:
    return (len(B) - 1).bit_length()


def _minimum(row: np.ndarray, rows: np.ndarray) -> np.ndarray:
    rows = np.vstack((row, rows))
    return rows[np.lexsort((rows[:, POSITION], rows[:, KEY]))[0]]
