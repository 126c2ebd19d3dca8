"""Rolling windows across the ranks: sort the rows, slide along each block, add what lies beyond it, and sort back."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..columns.blocks import Block, share_blocks
from ..columns.column import Column
from ..columns.domain import Domain, is_large
from ..columns.inputs import refuse
from ..columns.locations import Location
from ..errors import InputError
from ..jit.threads import in_slices
from ..local import recycling
from ..local.order import Order, bits_of
from ..local.rows import take
from ..local.sliding import Windows, slide
from ..local.sliding_rows import slide_rows
from ..local.sliding_vectors import slide_vectors
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..rmq.block_index import Settings
from ..series.rows import SortColumns, arrange
from ..series.sorting import Sorted, as_given
from .bounds import ByKey, windows_of
from .remote import Minima, add_outer
from .short import handed_over, too_short
from .window import BACK, ON, Window

ROUNDS, MORE_IF_SHORT = 36, 12
LONG_GROUP = 128  # rows, on average, from which vectors pay
WIDE_TABLE = 16  # columns, from which whole rows are quicker than one column at a time
CELLS_A_QUERY = 16  # that take as long as one query


def roll(
    machine: Machine,
    column: Column,
    width: int,
    sort_by: SortColumns,
    window: Window,
    settings: Settings,
    with_positions: bool,
    location: Location,
    see_windows: Callable[[ByKey], None] | None = None,
) -> tuple[np.ndarray, Column]:
    """`column` holds `width` values for each row, and so do the results. Without positions, there are none."""
    values, domain, cells, widths, _ = share_blocks(machine, Block.of(column), np.int64(width))
    if len(set(widths := widths[cells.lengths > 0].tolist())) > 1:
        raise InputError(f"ranks disagree on the number of columns: {min(widths)} or {max(widths)}")
    width = widths[0] if widths else 1
    given = Partition(cells.lengths // width, machine.rank)
    order = domain.order(settings.largest, settings.nan != "omit")
    if settings.nan == "raise":
        refuse(
            domain.is_missing(values),
            lambda i: f"{location(given.start + i // width)}: the value is {domain.missing_name}",
        )

    arranged = arrange(machine, given, sort_by, [bits_of(values).reshape(-1, width)], location, settings.threads)
    windows, rows = windows_of(machine, arranged, window), arranged.rows
    if see_windows and isinstance(windows, ByKey):
        see_windows(windows)
    is_short = None
    if window.may_be_short:
        omits = settings.nan == "omit" and domain.can_be_missing and window.min_periods > 1
        is_omitted = domain.is_missing(rows.arrays[0].view(values.dtype)) if omits else None
        is_short = too_short(machine, windows, window.min_periods, is_omitted)
    reach, handover = windows.reach(machine)
    del windows
    is_wide = width >= WIDE_TABLE
    columns = np.ascontiguousarray(rows.arrays.pop()).T if is_wide else np.ascontiguousarray(rows.arrays.pop().T)
    del arranged
    inner_minima = _along_rows if is_wide else _column_by_column
    minima = inner_minima(columns, order, reach.inner, with_positions, settings.threads)
    if with_positions:
        _as_positions(rows, minima.positions.T if is_wide else minima.positions)
    if not window.forward:
        add_outer(machine, rows, columns, order, reach.early_starts, BACK, minima)
    if window.center or window.forward:
        add_outer(machine, rows, columns, order, reach.late_stops, ON, minima)
    del columns, reach

    results = [minima.bits.T, minima.positions.T][: 1 + with_positions]
    if handover:
        results = [handed_over(machine, rows.partition, handover, result) for result in results]
    results = as_given(machine, given, rows, results + ([] if is_short is None else [is_short]))
    found = results[0].reshape(-1).view(values.dtype)
    positions = results[1].reshape(-1) if with_positions else np.empty(0, np.int64)
    if with_positions and settings.nan == "omit" and domain.can_be_missing:
        positions[domain.is_missing(found)] = -1
    if is_short is None:
        return positions, domain.result(found)
    is_short = np.broadcast_to(results[-1], results[0].shape).flatten()
    if with_positions:
        positions[is_short] = -1
    return positions, _without_answers(machine, domain, values, found, is_short)


def _without_answers(
    machine: Machine, domain: Domain, values: np.ndarray, found: np.ndarray, is_short: np.ndarray
) -> Column:
    """Integers come back as those that have missing values do. To learn how takes a round."""
    found[is_short] = domain.absent
    if domain.can_be_missing:
        return domain.result(found)
    if machine.allgather([is_large(values)]).any():
        return Column(found, is_short)
    return Column(np.where(is_short, np.nan, found))


def _along_rows(columns: np.ndarray, order: Order, windows: Windows, with_positions: bool, threads: int) -> Minima:
    """The columns are those of a contiguous table, and so are the result's."""
    table, (width, count) = columns.T, columns.shape
    indices = recycling.empty((count * with_positions, width), np.dtype(np.int64))
    values = recycling.empty(table.shape, table.dtype)
    if count:
        work = partial(slide_rows, table, order, windows, indices if with_positions else None, values)
        in_slices(min(threads, count), count, work, weight=width / CELLS_A_QUERY)
    return Minima(indices.T, values.T)


def _column_by_column(
    columns: np.ndarray, order: Order, windows: Windows, with_positions: bool, threads: int
) -> Minima:
    width, count = columns.shape
    minima = Minima(
        recycling.empty((width, count * with_positions), np.dtype(np.int64)),
        recycling.empty(columns.shape, columns.dtype),
    )
    by_vectors = not windows.are_listed and count >= LONG_GROUP * (len(windows.group_bounds) - 1)
    for bits, positions, values in zip(columns, *minima, strict=True) if count else ():
        quickly = partial(slide_vectors, bits, order, windows, positions if with_positions else None, values)
        if not (by_vectors and all(in_slices(threads, count, quickly))):
            indices = positions if with_positions else np.empty(count, np.int64)
            in_slices(threads, count, partial(slide, bits, order, windows, indices, values))
    return minima


def _as_positions(rows: Sorted, indices: np.ndarray) -> None:
    """In place, from places within this rank's block. They are contiguous."""
    flat = indices.reshape(-1)
    if rows.positions is not None:
        flat[:] = take(rows.positions, flat)
    elif rows.partition.start:
        flat += rows.partition.start
