"""The exact sum of any range in constant time: from two stored prefix sums, and the few rows beside each."""

from typing import NamedTuple

import numpy as np

from ..jit.threads import in_slices
from .fixed_point import Grid, Terms
from .repeats import once_for_repeats
from .rows import take

BYTES_A_ROW = 2  # the most memory that the stored prefix sums take for each row
CHUNK = 1 << 14  # ranges whose temporaries exist at one time
ROWS_A_QUERY = 16  # rows that take as long to add as one query takes


class RangeSums(NamedTuple):
    terms: Terms
    grid: Grid
    stride_shift: int
    prefixes: np.ndarray  # the digits of the sum of the first k << stride_shift rows
    threads: int

    def digits(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        found = np.empty((len(starts), len(self.grid.lanes)), np.int64)

        def fill(share: slice) -> None:
            for ranges in _chunks(share):
                before, up_to = (once_for_repeats(self._prefix_sums, bounds[ranges]) for bounds in (starts, stops))
                np.subtract(up_to, before, out=found[ranges])

        in_slices(self.threads, len(starts), fill)
        return found

    def _prefix_sums(self, stops: np.ndarray) -> np.ndarray:
        """The digits of the sum of the rows before each stop, from the stored prefix sum that ends closest to it."""
        half_a_stride = np.int64(1 << self.stride_shift >> 1)
        nearest = np.minimum((stops + half_a_stride) >> self.stride_shift, len(self.prefixes) - 1)
        digits = take(self.prefixes, nearest)
        self.grid.add(self.terms, nearest << self.stride_shift, stops.astype(np.int64, copy=False), digits)
        return digits


def lanes_of(terms: Terms, grid: Grid, threads: int) -> np.ndarray:
    """The digits that sums of these terms need."""

    def digits_touched(rows: slice) -> np.ndarray:
        return grid.touched_by(terms, np.array([rows.start]), np.array([rows.stop]))

    return np.unique(np.concatenate(in_slices(threads, len(terms.values.bits), digits_touched, 1 / ROWS_A_QUERY)))


def build(terms: Terms, grid: Grid, threads: int) -> RangeSums:
    """Store the prefix sum at every stride of rows. The wider the sums, the longer the stride, to bound memory."""
    shift = (8 * len(grid.lanes) // BYTES_A_ROW - 1).bit_length()
    prefixes = np.zeros(((len(terms.values.bits) >> shift) + 1, len(grid.lanes)), np.int64)

    def add_strides(share: slice) -> None:
        for strides in _chunks(share):
            starts = np.arange(strides.start, strides.stop) << shift
            grid.add(terms, starts, starts + (1 << shift), prefixes[1:][strides])

    in_slices(threads, len(prefixes) - 1, add_strides)
    return RangeSums(terms, grid, shift, prefixes.cumsum(axis=0, out=prefixes), threads)


def _chunks(share: slice) -> list[slice]:
    return [slice(start, min(start + CHUNK, share.stop)) for start in range(share.start, share.stop, CHUNK)]
