"""A map from labels to numbers: a direct-address table if the labels are dense integers, or else a hash table."""

import numpy as np

from ..jit.decorators import kernel, signed, unsigned
from ..jit.intrinsics import pointer, prefetch
from .hashing import HashTable, Labels
from .rows import take
from .text import Text

AHEAD = 32
DENSE = 8  # entries of a direct table for each label, at most; a hash table takes as much memory


class Directory:
    """Maps labels[i] to numbers[i]. If a label repeats, its first occurrence counts."""

    def __init__(self, labels: Labels, numbers: np.ndarray) -> None:
        self.labels, self.numbers = labels, numbers
        narrow = numbers.astype(np.int32 if numbers.max(initial=0) < 2**31 else np.int64)
        self._hashed, self._lowest = None, 0
        if not isinstance(labels, Text) and len(labels) and int(labels.max()) - int(labels.min()) < DENSE * len(labels):
            self._lowest = int(labels.min())
            self._table = np.full(int(labels.max()) - self._lowest + 2, -1, narrow.dtype)  # last: any unknown label
            self._table[labels[::-1] - self._lowest] = narrow[::-1]
        else:
            self._hashed, self._table = HashTable(labels), np.append(narrow.dtype.type(-1), narrow)

    def find(self, labels: Labels) -> np.ndarray:
        """The number of each label, or -1."""
        if self._hashed:
            return take(self._table, self._hashed.find(labels), base=-1).astype(np.int64)
        assert not isinstance(labels, Text)
        found = np.empty(len(labels), np.int64)
        _look_up(self._table, self._lowest, labels, found)
        return found


@kernel
def _look_up(table: np.ndarray, lowest: int, labels: np.ndarray, found: np.ndarray) -> None:
    entries, others = pointer(table), unsigned(len(table) - 1)
    for i in range(len(labels)):
        prefetch(entries, labels[unsigned(min(i + AHEAD, len(labels) - 1))] - lowest)
        found[unsigned(i)] = entries[signed(min(unsigned(labels[unsigned(i)] - lowest), others))]
