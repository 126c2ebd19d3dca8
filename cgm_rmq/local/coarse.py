"""A sparse table over a few thousand cells that stays in the CPU cache, and answers most long ranges in one look-up.

If the leftmost minimum of the cells that *enclose* a range lies inside it, that is the answer (Kowalski and Grabowski).
"""

from typing import NamedTuple

import numpy as np

from ..jit.decorators import inline, signed, unsigned
from ..jit.intrinsics import pointer
from .cells import Cells, best_cell


class Coarse(NamedTuple):
    cells: Cells
    bits: np.ndarray  # of each cell's minimum

    @property
    def nbytes(self) -> int:
        return self.cells.nbytes + self.bits.nbytes


@inline
def settle_run(
    coarse: Coarse,
    n: int,
    starts: np.ndarray,
    stops: np.ndarray,
    i: int,
    offset: int,
    positions: np.ndarray,
    bits: np.ndarray,
) -> int:
    """Answer queries from number i on, and return the first that the table does not settle.

    This is the commonest case, and a loop of its own keeps its variables in registers.
    """
    cells, shift = coarse.cells, coarse.cells.shift & 63
    while i < len(starts):
        start, stop = signed(starts[unsigned(i)]), signed(stops[unsigned(i)])
        if not unsigned(start) < unsigned(stop) <= unsigned(n):
            break
        cell = best_cell(cells, start >> shift, (stop - 1) >> shift)
        position = pointer(cells.positions)[cell]
        if not start <= position < stop:
            break
        positions[unsigned(i)], bits[unsigned(i)] = position + offset, pointer(coarse.bits)[cell]
        i += 1
    return i
