"""The engine `star-tree`: Berkman and Vishkin's section 4.

The Cartesian tree turns range minima into LCAs, and its Euler tour turns those into range minima over levels, whose
neighbours differ by one. For that restricted domain, short blocks are looked up in a table and their minima go into
BT(m).
"""

import numpy as np

from ...jit.decorators import inline, kernel, signed
from ..forest import number
from ..order import Order
from . import recursive_star
from .base import PositionEngine, cartesian_parents, index_type
from .recursive_star import StarTable, better, retrieve

DEFAULT_M = 3


class StarTree(PositionEngine):
    def __init__(self, bits: np.ndarray, order: Order, m: int = DEFAULT_M) -> None:
        super().__init__(bits)
        parents = cartesian_parents(bits, order).astype(self.index)
        depth, preorder, size = (numbers.astype(self.index) for numbers in number(parents))

        # Section 4.1: the Euler tour, each node's first position on it, and the levels along it.
        self.first = 2 * preorder - depth
        self.tour, levels = np.empty((2, 2 * len(bits)), self.index)
        self.tour[self.first], levels[self.first] = np.arange(len(bits), dtype=self.index), depth
        returns = self.first + 2 * size - 1
        self.tour[returns], levels[returns] = parents, depth - 1
        self.levels = RestrictedDomain(levels[:-1], k=1, m=m)
        self.nbytes = self.first.nbytes + self.tour.nbytes + self.levels.nbytes

    @staticmethod
    def peak_bytes(n: int, m: int = DEFAULT_M) -> int:
        table = 2 * (2 * n).bit_length() if m == 2 else 12  # rows over the blocks' minima, held twice for a moment
        return n * (24 + index_type(n).itemsize * (10 + table // 2))

    def argmin(self, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
        a, b = self.first[firsts], self.first[lasts]
        return self.tour[self.levels.argmin(np.minimum(a, b), np.maximum(a, b))[0]]


class RestrictedDomain:
    """Range minima over integers whose neighbours differ by at most k."""

    def __init__(self, values: np.ndarray, k: int, m: int) -> None:
        # A block is known by its differences, as digits in base 2k + 1. The table covers every block that can occur.
        base, self.width = 2 * k + 1, 2
        while self.width < 8 and base**self.width * self.width**2 <= len(values):
            self.width += 1
        weights = base ** np.arange(self.width - 1)
        differences = np.arange(base ** (self.width - 1))[:, None] // weights % base - k
        shapes = np.pad(differences.cumsum(axis=1), ((0, 0), (1, 0)))
        self.answers = np.zeros((len(shapes), self.width, self.width), np.uint8)
        for i, j in zip(*np.triu_indices(self.width), strict=True):
            self.answers[:, i, j] = i + shapes[:, i : j + 1].argmin(axis=1)

        blocks = np.append(values, np.repeat(values[-1:], -len(values) % self.width)).reshape(-1, self.width)
        self.kinds = ((np.diff(blocks, axis=1) + k) @ weights.astype(values.dtype)).astype(np.int32)
        minima = np.arange(0, blocks.size, self.width, dtype=values.dtype) + self.answers[self.kinds, 0, -1]
        self.table = recursive_star.build(blocks.reshape(-1), minima, m)
        self.nbytes = self.answers.nbytes + self.kinds.nbytes + sum(part.nbytes for part in self.table)

    def argmin(self, firsts: np.ndarray, lasts: np.ndarray) -> tuple[np.ndarray, int]:
        """The position of each inclusive range's leftmost minimum, and the most look-ups that any range took."""
        found = np.empty(len(firsts), np.int64)
        return found, _query(self.table, self.answers, self.kinds, firsts, lasts, found)


@inline
def _in_block(answers: np.ndarray, kinds: np.ndarray, block: int, i: int, j: int) -> int:
    start, width = block * answers.shape[1], answers.shape[1]
    return start + signed(answers[kinds[block], max(i - start, 0), min(j - start, width - 1)])


@kernel
def _query(
    table: StarTable, answers: np.ndarray, kinds: np.ndarray, firsts: np.ndarray, lasts: np.ndarray, found: np.ndarray
) -> int:
    most = 0
    for query in range(len(firsts)):
        i, j = signed(firsts[query]), signed(lasts[query])
        left, right = i // answers.shape[1], j // answers.shape[1]
        ends = better(table.keys, _in_block(answers, kinds, left, i, j), _in_block(answers, kinds, right, i, j))
        found[query], looked = retrieve(table, left + 1, right - 1, ends)
        most = max(most, looked + 2)
    return most
