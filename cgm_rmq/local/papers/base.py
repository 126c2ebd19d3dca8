"""What the papers' engines share: each finds a position for a valid range, and two start from a Cartesian tree."""

from abc import ABC, abstractmethod

import numpy as np

from .. import nearest
from ..order import Order


class PositionEngine(ABC):
    def __init__(self, bits: np.ndarray) -> None:
        self.bits, self.index = bits, index_type(len(bits))

    @abstractmethod
    def argmin(self, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
        """The position of the leftmost minimum of each range firsts[i]..lasts[i], inclusive."""

    def query(
        self, starts: np.ndarray, stops: np.ndarray, positions: np.ndarray, bits: np.ndarray, offset: int = 0
    ) -> int:
        valid = (starts >= 0) & (starts < stops) & (stops <= len(self.bits))
        positions[~valid] = np.array(-1)
        if valid.any():
            found = self.argmin(starts[valid].astype(np.int64), stops[valid].astype(np.int64) - 1)
            positions[valid], bits[valid] = found + offset, self.bits.take(found)
        return len(starts) - int(valid.sum())


def index_type(n: int) -> np.dtype:
    """An integer dtype that is wide enough for a position on the Euler tour of n nodes."""
    return np.dtype(np.int32 if n < 2**30 else np.int64)


def cartesian_parents(bits: np.ndarray, order: Order) -> np.ndarray:
    """Each element's parent in the Cartesian tree of a block: the larger of its two nearest smaller values."""
    outside = np.empty(0, [("key", bits.dtype), ("position", np.uint32)])
    parents, right = np.empty(len(bits), np.int64), np.empty(len(bits), np.int64)
    nearest.scan(bits, order, -1, False, 0, outside, parents)
    nearest.scan(bits, order, 1, True, 0, outside, right)
    nearest.choose_parents(bits, order, 0, outside, outside, parents, right)
    return parents
