"""Counting and stepping over missing rows, in memory that grows only with their number."""

from typing import NamedTuple

import numpy as np

from . import search
from .order import BY_VALUE


class Absences(NamedTuple):
    missing: int
    rows: search.SearchTree  # the row numbers of the missing rows
    present_before: search.SearchTree  # for each missing row, the number of present rows before it

    @classmethod
    def of(cls, is_missing: np.ndarray) -> "Absences":
        rows = np.flatnonzero(is_missing)
        return cls(len(rows), search.build(rows, BY_VALUE), search.build(rows - np.arange(len(rows)), BY_VALUE))

    def present(self, stops: np.ndarray) -> np.ndarray:
        """How many rows before each stop are not missing."""
        return stops - self._count(self.rows, stops, after_equal=False)

    def present_in(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """How many rows of each range are not missing."""
        if not self.missing:
            return np.subtract(stops, starts, dtype=np.int64)
        return self.present(stops) - self.present(starts)

    def nth_present(self, numbers: np.ndarray) -> np.ndarray:
        """The row number of the n-th present row, from 0, for each n. It is out of range if there is no such row."""
        return numbers + self._count(self.present_before, numbers, after_equal=True)

    def _count(self, tree: search.SearchTree, probes: np.ndarray, after_equal: bool) -> np.ndarray:
        if not self.missing:
            return np.zeros(len(probes), np.int64)
        return search.indices(tree, self.missing, probes.astype(np.int64), np.broadcast_to(after_equal, len(probes)))
