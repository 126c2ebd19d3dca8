"""A stable counting sort of long arrays: count each bucket's rows, then write every row straight to its final index."""

import numpy as np

from ..jit.decorators import kernel, signed
from ..jit.intrinsics import pointer, prefetch
from ..jit.threads import at_once, slices_for
from .rows import as_words, copy_row

AHEAD = 24
ROWS_A_QUERY = 8  # rows that take as long to sort as one query takes
NUMBERED_AT_ONCE = 1 << 15  # rows


class Buckets:
    """A counting sort that puts row i in bucket numbers[i]. Unlike `ByOwner`, it stores nothing else for each row."""

    def __init__(self, numbers: np.ndarray, count: int, threads: int = 1) -> None:
        threads = min(threads, len(numbers) // (ROWS_A_QUERY * count + 1))  # a thread needs a cursor per bucket
        self._numbers, self._slices = np.ascontiguousarray(numbers), slices_for(threads, len(numbers), 1 / ROWS_A_QUERY)

        def tally(rows: slice) -> np.ndarray:
            _tally(self._numbers[rows], counts := np.zeros(count, np.int64))
            return counts

        tallies = np.array(at_once(tally, self._slices))
        self.counts = tallies.sum(axis=0)
        self._firsts = self.counts.cumsum() - self.counts + tallies.cumsum(axis=0) - tallies  # by slice and bucket

    def sort(self, rows: np.ndarray) -> np.ndarray:
        in_order, given = np.empty(rows.shape, rows.dtype), as_words(np.ascontiguousarray(rows))

        def scatter(part: int) -> None:
            own = self._slices[part]
            _scatter(self._numbers[own], given[own], self._firsts[part].copy(), as_words(in_order))

        at_once(scatter, range(len(self._slices)))
        return in_order

    def sort_all(self, arrays: list[np.ndarray], first: int, dtype: type) -> None:
        """Replace each array by its sorted rows, one at a time so that it can be freed, and append the `origins`."""
        for number in range(len(arrays)):
            arrays[number] = self.sort(arrays[number])
        arrays.append(self.origins(first, dtype))

    def origins(self, first: int, dtype: type) -> np.ndarray:
        """The original row number, plus `first`, of each row in sorted order."""
        in_order: np.ndarray = np.empty(len(self._numbers), dtype)

        def scatter(part: int) -> None:
            own, cursors = self._slices[part], self._firsts[part].copy()
            for start in range(own.start, own.stop, NUMBERED_AT_ONCE):
                stop = min(start + NUMBERED_AT_ONCE, own.stop)
                counted = as_words(np.arange(first + start, first + stop, dtype=dtype))
                _scatter(self._numbers[start:stop], counted, cursors, as_words(in_order))

        at_once(scatter, range(len(self._slices)))
        return in_order


@kernel
def _tally(numbers: np.ndarray, counts: np.ndarray) -> None:
    buckets, tallies = pointer(numbers), pointer(counts)
    for i in range(len(numbers)):
        tallies[signed(buckets[i])] += 1


@kernel
def _scatter(numbers: np.ndarray, rows: np.ndarray, firsts: np.ndarray, in_order: np.ndarray) -> None:
    """Copy each row to its bucket's cursor in `in_order`. The cursors are `firsts`, which is advanced in place."""
    buckets, cursors, source, target = pointer(numbers), pointer(firsts), pointer(rows), pointer(in_order)
    words, step, last = rows.shape[1], 8 // rows.itemsize, len(numbers) - 1
    for i in range(len(numbers)):
        prefetch(target, cursors[signed(buckets[min(i + AHEAD, last)])] * words + 8 * step)
        slot = cursors[signed(buckets[i])]
        cursors[signed(buckets[i])] = slot + 1
        copy_row(source, i * words, target, slot * words, words, step)
