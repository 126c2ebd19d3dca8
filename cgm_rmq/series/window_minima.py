"""Rolling windows across the ranks: sort the rows, slide along each block, add what lies beyond it, and sort back."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..columns.blocks import Block, share_blocks
from ..columns.column import Column
from ..columns.inputs import refuse
from ..columns.places import Place
from ..errors import InputError
from ..jit.threads import in_slices
from ..local.order import Order, bits_of
from ..local.rows import take
from ..local.sliding import Windows, slide
from ..local.sliding_vectors import slide_vectors
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..rmq.block_index import Settings
from .remote_windows import Minima, add_outer
from .rows import Layout, arrange
from .sorting import Sorted, as_given
from .windows import Reach, Window, reach_of

ROUNDS = 36
LONG_GROUP = 128  # rows, on average, from which vectors pay


def roll(
    machine: Machine,
    column: Column,
    width: int,
    layout: Layout,
    window: Window,
    settings: Settings,
    with_positions: bool,
    place: Place,
    see_reach: Callable[[Reach], None] | None = None,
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
            lambda i: f"{place(given.start + i // width)}: the value is {domain.missing_name}",
        )

    arranged = arrange(machine, given, layout, [bits_of(values).reshape(-1, width)], place, settings.threads)
    reach, rows = reach_of(machine, arranged, window), arranged.rows
    if see_reach:
        see_reach(reach)
    columns = np.ascontiguousarray(rows.arrays.pop().T)
    del arranged
    minima = _inner_minima(rows, columns, order, reach.inner, with_positions, settings.threads)
    add_outer(machine, rows, columns, order, reach.early_starts, -1, minima)
    if window.center:
        add_outer(machine, rows, columns, order, reach.late_stops, 1, minima)
    del columns, reach

    bits, *wanted = as_given(machine, given, rows, [minima.bits.T, minima.positions.T][: 1 + with_positions])
    found, positions = bits.reshape(-1).view(values.dtype), wanted[0].reshape(-1) if wanted else np.empty(0, np.int64)
    if with_positions and settings.nan == "omit" and domain.can_be_missing:
        positions[domain.is_missing(found)] = -1
    return positions, domain.result(found)


def _inner_minima(
    rows: Sorted, columns: np.ndarray, order: Order, windows: Windows, with_positions: bool, threads: int
) -> Minima:
    width, count = columns.shape
    minima = Minima(np.empty((width, count * with_positions), np.int64), np.empty_like(columns))
    by_vectors = not len(windows.starts) and count >= LONG_GROUP * len(rows.segments.codes)
    for bits, positions, values in zip(columns, *minima, strict=True) if count else ():
        quickly = partial(slide_vectors, bits, order, windows, positions if with_positions else None, values)
        if not (by_vectors and all(in_slices(threads, count, quickly))):
            places = positions if with_positions else np.empty(count, np.int64)
            in_slices(threads, count, partial(slide, bits, order, windows, places, values))
        if with_positions and rows.positions is not None:
            positions[:] = take(rows.positions, positions)
        elif with_positions and rows.partition.start:
            positions += rows.partition.start
    return minima
