"""The extremes of ranges that slide, one for each row: the reducer's special case for rolling windows.

Neither bound of such ranges ever moves back, so kernels find their extremes in one pass and need no index. The part of
a range that lies on other ranks goes through the general reducer. Equal parts are asked for once, and they ascend
through the ranks. So however long the ranges are, no rank's traffic passes its share.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..aggregates.min_max import ArgExtreme
from ..aggregates.ranges import Ranges
from ..aggregates.reduction import FOUND, POSITION, VALUE, RowBlock, State, Step, take_found
from ..jit.threads import in_slices
from ..local import recycling
from ..local.order import Order, bits_of
from ..local.rows import take
from ..local.sliding import Windows, slide
from ..local.sliding_rows import slide_rows
from ..local.sliding_vectors import slide_vectors
from ..machine.balancing import Balance
from .series import Series

LONG_GROUP = 128  # rows, on average, from which vectors pay
WIDE_TABLE = 16  # columns, from which whole rows are quicker than one column at a time
CELLS_A_QUERY = 16  # that take as long as one query

Bounds = tuple[np.ndarray, np.ndarray]  # starts and stops


class SlidingRanges(NamedTuple):
    """A range for each of this rank's rows. One that is empty gets an arbitrary result."""

    inner: Windows  # their parts within the block
    shift: int  # with -1 or 1, each row's range is the inner one of the row before it or after it
    early: Bounds  # the whole ranges of the first rows, as many as start before the block
    late: Bounds  # and of the last rows, as many as stop after it


@dataclass(frozen=True)
class SlidingExtreme(ArgExtreme):
    """`ArgExtreme` for pieces of sliding ranges. The column is a table, and each field of a state has its width."""

    def step(self, rows: RowBlock, reports: list[Any]) -> Step:
        def find(starts: np.ndarray, stops: np.ndarray) -> State:
            is_held, middles = starts < stops, np.add(starts, stops, dtype=np.int64)
            is_in_order = is_held.all() and (middles[1:] >= middles[:-1]).all()  # as those of one rank are
            held = slice(None) if is_in_order else np.flatnonzero(is_held)[middles[is_held].argsort(kind="stable")]
            lows, highs = starts[held], stops[held]
            first, stop = (int(lows[0]), int(highs[-1])) if len(lows) else (0, 0)
            bounds = (np.subtract(side, first, dtype=np.int64) for side in (lows, highs))
            found = self.slid(rows, slice(first, stop), Windows(np.array([0, len(lows)]), 0, 0, *bounds))
            if not is_in_order:  # a range that is empty gets any result, here the first
                slots = np.zeros(len(starts), np.int64)
                slots[held] = np.arange(len(lows))
                found = {name: take_found(field, slots, is_held) for name, field in found.items()}
            return found | {FOUND: np.broadcast_to(is_held[:, None], found[VALUE].shape)}

        return find

    def slid(self, rows: RowBlock, touched: slice, windows: Windows) -> State:
        """The value, and perhaps the position, of the extreme of each window over the `touched` rows of the block."""
        table = rows.columns[self.column][touched]
        kernels = _along_rows if table.shape[1] >= WIDE_TABLE else _column_by_column
        indices, bits = kernels(bits_of(table), self.order, windows, self.with_labels, rows.settings.threads)
        if self.with_labels and POSITION in rows.labels:
            flat = indices.ravel("K")  # a view, since the kernels' results are contiguous in one order or the other
            flat[:] = take(rows.labels[POSITION][touched], flat)
        elif rows.start + touched.start:
            indices += rows.start + touched.start
        return {VALUE: bits.view(table.dtype)} | ({POSITION: indices} if self.with_labels else {})


def slide_extremes(series: Series, extreme: SlidingExtreme, ranges: SlidingRanges) -> State:
    """The value, and perhaps the position, of each range's extreme, in at most four rounds."""
    partition, own, count = series.partition, series.cache.own, series.partition.stop - series.partition.start
    state = extreme.slid(own, slice(0, count), ranges.inner)
    for cells in (field.ravel("K") for field in state.values() if ranges.shift and count > 1):
        step = state[VALUE].strides[0] // state[VALUE].itemsize  # cells from one row to the next
        target, source = (cells[step:], cells[:-step])[:: -ranges.shift]
        target[:] = source
    if series.machine.size == 1:
        return state

    # The parts before this block and after it, without repeats.
    (early_starts, early_stops), (late_starts, late_stops) = ranges.early, ranges.late
    starts = np.concatenate((early_starts, np.maximum(late_starts, partition.stop)))
    stops = np.concatenate((np.minimum(early_stops, partition.start), late_stops))
    is_new = np.append(True, (starts[1:] != starts[:-1]) | (stops[1:] != stops[:-1]))[: len(starts)]
    if has_repeats := not is_new.all():
        starts, stops = starts[is_new], stops[is_new]
    codes = series.order.parcels.codes[np.where(starts < partition.start, 0, -1)]  # of the first parcel, or the last
    farthest = partition.owners(np.append(early_starts[:1], late_stops[-1:] - 1))
    spans_ranks = (abs(farthest - series.machine.rank) > 1).any()  # else each part lies in a neighbour's block
    reducer = series.cache.reducer([extreme], with_summaries=bool(series.machine.allgather([spans_ranks]).any()))
    outer = reducer.reduce_indices(Ranges.consecutive(starts, stops, Balance.NEVER, codes))[extreme]
    outer = {name: take(field, is_new.cumsum() - 1) for name, field in outer.items()} if has_repeats else outer

    # Each joins the part within the block, if there is one.
    sides = (
        (slice(0, len(early_starts)), slice(0, len(early_starts)), early_stops > partition.start),
        (slice(count - len(late_starts), count), slice(len(early_starts), None), late_starts < partition.stop),
    )
    for is_late, (rows, parts, has_inner) in enumerate(sides):
        beyond = {name: field[parts] for name, field in outer.items()}
        within = {name: field[rows] for name, field in state.items()} | {FOUND: has_inner[:, None]}
        combined = extreme.combine(within, beyond) if is_late else extreme.combine(beyond, within)
        for name, field in state.items():
            field[rows] = combined[name]
    return state


def _along_rows(
    table: np.ndarray, order: Order, windows: Windows, with_positions: bool, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """The row indices and the bits of the extremes, from kernels that take a whole row of the table at a time."""
    table, count, width = np.ascontiguousarray(table), int(windows.group_bounds[-1]), table.shape[1]
    indices = recycling.empty((count * with_positions, width), np.dtype(np.int64))
    values = recycling.empty((count, width), table.dtype)
    if count:
        work = partial(slide_rows, table, order, windows, indices if with_positions else None, values)
        in_slices(min(threads, count), count, work, weight=width / CELLS_A_QUERY)
    return indices, values


def _column_by_column(
    table: np.ndarray, order: Order, windows: Windows, with_positions: bool, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """The row indices and the bits of the extremes, from kernels that take one column at a time."""
    count, width = int(windows.group_bounds[-1]), table.shape[1]
    all_indices = recycling.empty((width, count * with_positions), np.dtype(np.int64))
    all_values = recycling.empty((width, count), table.dtype)
    by_vectors = not windows.are_listed and count >= LONG_GROUP * (len(windows.group_bounds) - 1)
    for bits, indices, values in (
        zip(np.ascontiguousarray(table.T), all_indices, all_values, strict=True) if count else ()
    ):
        wanted = indices if with_positions else None
        in_slices(threads, count, partial(slide_vectors if by_vectors else slide, bits, order, windows, wanted, values))
    return all_indices.T, all_values.T
