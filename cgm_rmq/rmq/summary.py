"""A coarse picture of the whole array that every rank holds, and that settles most long ranges without asking.

Each rank reports the minima of equal cells of its block. No rank knows its offset when it cuts them, so they are
then merged into *buckets* of a power-of-two width, which a shift can find. A bucket stands for every cell that it
overlaps: a superset of its positions, which is all that the enclosing-cells argument needs.
"""

import numpy as np

from ..jit.decorators import kernel
from ..local.cells import tabulate
from ..local.coarse import Coarse

CELLS = 16384  # over all ranks


def cells_per_rank(p: int) -> int:
    return max(1, CELLS // p) if p > 1 else 1


def cell_bounds(lengths: np.ndarray | int, cells: int) -> np.ndarray:
    """The cells + 1 local boundaries of a block, or of each of several."""
    return np.multiply.outer(lengths, np.arange(cells + 1)) // cells


def summarise(bounds: np.ndarray, minima: np.ndarray, width: np.dtype) -> Coarse:
    """From the MINIMUM of all ranks' cells, in order: cell c is bounds[c] to bounds[c + 1]. Bits have this `width`."""
    n = int(bounds[-1])
    most = min(CELLS, max(256, n >> 11))  # on a small array, the summary must not outgrow the local indexes
    shift = max(4, (max(n - 1, 0) // most).bit_length())
    best = np.full(-(-n >> shift), -1)
    _best_cells(bounds, minima["key"], shift, best)
    return summary_of(shift, minima[best], width)


def summary_of(shift: int, buckets: np.ndarray, width: np.dtype) -> Coarse:
    cells = tabulate(shift, buckets["key"].astype(width), buckets["position"].copy())
    return Coarse(cells, buckets["bits"].astype(width))


@kernel
def _best_cells(bounds: np.ndarray, keys: np.ndarray, shift: int, best: np.ndarray) -> None:
    for cell in range(len(keys)):
        if bounds[cell] < bounds[cell + 1]:
            for bucket in range(bounds[cell] >> shift, ((bounds[cell + 1] - 1) >> shift) + 1):
                if best[bucket] < 0 or keys[cell] < keys[best[bucket]]:
                    best[bucket] = cell
