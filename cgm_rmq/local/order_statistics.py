"""The k-th lowest key and the number of different keys in ranges of one block, each by the cheapest of three ways.

Short ranges are scanned, ranges that slide keep a histogram, and any others ask a wavelet matrix. That is built once
the other ways have cost as much more as building it does. So a few ranges never pay for it, and many pay at most twice.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..jit.decorators import kernel
from ..jit.intrinsics import pointer
from ..jit.threads import in_slices
from . import quickselect, wavelet_matrix
from .dense_ranks import DenseRanks
from .order import Order, wide_keys_of
from .sliding import rows_entering
from .sliding_histogram import Stretch
from .wavelet_matrix import WaveletMatrix

# Costs, in rows that are scanned
STARTING_A_SCAN = 32
SLIDING_A_ROW = 8
BUILDING_A_ROW = 16
ASKING_THE_MATRIX = 64

FEWEST_IN_A_STRETCH = 1 << 15  # rows, which are sorted together. They stay in the cache
RANGES_A_STRETCH = 4  # times the longest range at least, since the next stretch sorts the rows of one range again
MOST_IN_THE_CACHE = 1 << 17  # rows of a range, beyond which sliding costs twice as much
NO_WEIGHTS = np.empty(0, np.int64)


class OrderStatistics:
    """Those of a block's keys. A range that is empty may lie anywhere. Bounds, ranks and weights are int64."""

    def __init__(self, bits: np.ndarray, order: Order, weights: np.ndarray | None = None, threads: int = 1) -> None:
        self.bits, self.order, self.threads = np.ascontiguousarray(bits), order, threads
        self.weights = None if weights is None else np.ascontiguousarray(weights)
        self._matrices: dict[bool, tuple[WaveletMatrix, np.ndarray]] = {}  # by whether each is of previous rows
        self._overpaid = {False: 0.0, True: 0.0}  # for want of each

    def select(self, starts: np.ndarray, stops: np.ndarray, ranks: np.ndarray) -> np.ndarray:
        """The keys that stand at ranks[j, i], and at the next rank, if range i is sorted: found[0 and 1, j, i].

        Ranks count from 0, and a row takes as many as it weighs. One that the range does not have gives any key, and a
        negative one costs nothing.
        """
        starts, stops, ranks = map(np.ascontiguousarray, (starts, stops, ranks))
        scans, longests, moves = zip(*(_cost_of_scans(starts, stops, own) for own in ranks), strict=True)
        found, scanned, longest = np.zeros((2, *ranks.shape), np.int64), sum(scans), max(longests)
        entering = rows_entering(starts, stops)[0] if self.weights is None else -1  # a heavy row moves the cursor far
        slid = _cost_of_sliding(entering, longest) + sum(moves)

        def scan(rows: slice) -> None:
            room, weights = np.empty((2, longest), np.int64), NO_WEIGHTS if self.weights is None else self.weights
            for own, lower, upper in zip(ranks[:, rows], *found[..., rows], strict=True):
                quickselect.select(self.bits, self.order, weights, starts[rows], stops[rows], own, room, lower, upper)

        def slide(stretch: Stretch, rows: slice) -> None:
            for own, lower, upper in zip(ranks[:, rows], *found[..., rows], strict=True):
                stretch.select(own, lower, upper)

        def descend(matrix: WaveletMatrix, keys: np.ndarray, rows: slice) -> None:
            wavelet_matrix.select(matrix, keys, starts[rows], stops[rows], ranks[:, rows], found[..., rows])

        if self._matrix_pays(False, min(scanned, slid), ranks.size):
            in_slices(self.threads, len(starts), partial(descend, *self._matrix(False)))
        elif slid < scanned:
            self._in_stretches(starts, stops, entering, longest, slide)
        else:
            in_slices(self.threads, len(starts), scan, scanned / ASKING_THE_MATRIX / max(len(starts), 1))
        return found

    def count_distinct(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """How many different keys each range has: that is, rows whose previous equal lies before the start."""
        starts, stops = np.ascontiguousarray(starts), np.ascontiguousarray(stops)
        entering, longest = rows_entering(starts, stops)[0], int((stops - starts).max(initial=0))
        if self._matrix_pays(True, _cost_of_sliding(entering, longest), len(starts)):
            return self._count_below(self._matrix(True)[0], starts, stops, starts + 1)
        found = np.empty(len(starts), np.int64)
        self._in_stretches(starts, stops, entering, longest, lambda stretch, rows: stretch.count_distinct(found[rows]))
        return found

    def count_below(self, starts: np.ndarray, stops: np.ndarray, limits: np.ndarray) -> np.ndarray:
        """How many rows of each range have a key below its limit."""
        if not len(starts):
            return np.empty(0, np.int64)
        matrix, keys = self._matrix(False)
        return self._count_below(matrix, starts, stops, keys.searchsorted(limits))

    def _count_below(self, matrix: WaveletMatrix, *ranges_and_limits: np.ndarray) -> np.ndarray:
        found = np.empty(len(ranges_and_limits[0]), np.int64)

        def count(rows: slice) -> None:
            wavelet_matrix.count_below(matrix, *(array[rows] for array in (*ranges_and_limits, found)))

        in_slices(self.threads, len(found), count)
        return found

    def _matrix_pays(self, of_previous: bool, other_cost: float, questions: int) -> bool:
        if other_cost <= ASKING_THE_MATRIX * questions:
            return False
        self._overpaid[of_previous] += other_cost - ASKING_THE_MATRIX * questions
        return of_previous in self._matrices or self._overpaid[of_previous] > BUILDING_A_ROW * len(self.bits)

    def _matrix(self, of_previous: bool) -> tuple[WaveletMatrix, np.ndarray]:
        """The matrix of the keys' dense ranks, with the key of each; or else that of each row's previous equal."""
        if of_previous not in self._matrices:
            codes, keys = DenseRanks.of(wide_keys_of(self.bits, self.order))
            if of_previous:
                codes, keys = DenseRanks(codes, keys).previous_equals()[0], np.empty(0, np.int64)
                matrix = WaveletMatrix.of(codes, highest=len(codes))
            else:  # a limit may lie above all keys, and so needs one more code
                matrix = WaveletMatrix.of(codes, len(keys), None if self.weights is None else _narrowed(self.weights))
            self._matrices[of_previous] = matrix, keys
        return self._matrices[of_previous]

    def _in_stretches(
        self, starts: np.ndarray, stops: np.ndarray, entering: int, longest: int, work: Callable[[Stretch, slice], None]
    ) -> None:
        """Do some work on ranges that slide, for as many at a time as hold the rows of one stretch."""
        step = max(max(FEWEST_IN_A_STRETCH, RANGES_A_STRETCH * longest) * len(starts) // max(entering, 1), 1)

        def in_turn(share: slice) -> None:
            for rows in (slice(first, min(first + step, share.stop)) for first in range(share.start, share.stop, step)):
                work(Stretch.of(self.bits, self.order, starts[rows], stops[rows]), rows)

        in_slices(self.threads, len(starts), in_turn)


def _cost_of_sliding(entering: int, longest: int) -> float:
    return SLIDING_A_ROW * entering * (1 + (longest > MOST_IN_THE_CACHE)) if entering >= 0 else math.inf


def _narrowed(weights: np.ndarray) -> np.ndarray:
    """A copy, in 32 bits if their sum fits."""
    return weights.astype(np.uint32 if weights.view(np.uint64).sum(dtype=np.float64) < 2**32 else np.int64)


@kernel
def _cost_of_scans(all_starts: np.ndarray, all_stops: np.ndarray, all_ranks: np.ndarray) -> tuple[int, int, int]:
    """That for one rank of each range; the most rows of any; and how far the ranks move from range to range."""
    starts, stops, ranks = pointer(all_starts), pointer(all_stops), pointer(all_ranks)
    scanned = longest = moves = last = 0
    for i in range(len(all_starts)):
        length, rank = stops[i] - starts[i], ranks[i]
        if length > 0 and rank >= 0:
            scanned, longest = scanned + STARTING_A_SCAN + length, max(longest, length)
            moves, last = moves + abs(min(rank, length) - last), min(rank, length)
    return scanned, longest, moves
