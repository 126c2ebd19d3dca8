"""A sparse table over the minima of equal cells of an array."""

from typing import NamedTuple

import numpy as np

from ..jit.decorators import inline, kernel, signed
from ..jit.intrinsics import choose, highest_bit, pointer, prefetch


class Cells(NamedTuple):
    """A sparse table over cell minima. Cell c covers the positions whose `position >> shift` is c."""

    shift: int
    keys: np.ndarray
    positions: np.ndarray
    table: np.ndarray  # table[k, c]: the best of the 2^k cells from c on

    @property
    def nbytes(self) -> int:
        return self.keys.nbytes + self.positions.nbytes + self.table.nbytes


def tabulate(shift: int, keys: np.ndarray, positions: np.ndarray) -> Cells:
    cells = Cells(shift, keys, positions, np.empty((len(keys).bit_length(), len(keys)), np.uint32))
    _fill_table(keys.copy(), cells.table)
    return cells


@kernel
def _fill_table(window_keys: np.ndarray, rows: np.ndarray) -> None:
    count, keys, table = len(window_keys), pointer(window_keys), pointer(rows)
    for cell in range(count):
        table[cell] = cell
    for level in range(1, len(rows)):
        half, below = 1 << (level - 1), (level - 1) * count
        for cell in range(count - 2 * half + 1):
            left, right = table[below + cell], table[below + cell + half]
            table[below + count + cell] = right if keys[cell + half] < keys[cell] else left
            keys[cell] = min(keys[cell], keys[cell + half])


@inline
def _entries(cells: Cells, first: int, last: int) -> tuple[int, int]:
    """The flat table indices of the two power-of-two windows that cover the cells first..last."""
    level = highest_bit((last - first + 1) | 1)
    row = level * len(cells.keys)
    return row + first, row + last + 1 - (1 << level)


@inline
def best_cell(cells: Cells, first: int, last: int) -> int:
    """The leftmost cell with the lowest key among first..last."""
    keys, table = pointer(cells.keys), pointer(cells.table)
    near, far = _entries(cells, first, last)
    left, right = signed(table[near]), signed(table[far])
    return choose(keys[right] < keys[left], right, left)


@inline
def request_cells(cells: Cells, first: int, last: int) -> None:
    """Prefetch for `best_cell`."""
    near, far = _entries(cells, first, last)
    prefetch(pointer(cells.table), near)
    prefetch(pointer(cells.table), far)
