"""The extreme of each row's rolling window: sort the rows, bound the windows, reduce them, and sort back."""

from collections.abc import Callable

import numpy as np

from ..aggregates.reduction import POSITION, VALUE
from ..columns.blocks import Block, share_blocks
from ..columns.column import Column
from ..columns.domain import Domain, is_large
from ..columns.inputs import refuse
from ..columns.locations import Location
from ..errors import InputError
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..rmq.block_index import Settings
from ..series.halo import with_halo
from ..series.rows import SortColumns
from ..series.series import Series, build_series
from ..series.sliding import SlidingExtreme, slide_extremes
from ..series.sorting import as_given
from .bounds import ByCount, ByKey, window_bounds
from .reach import halo_sizes, reach_of
from .short import too_short
from .window import Window

ROUNDS, MORE_IF_SHORT = 36, 12


def roll(
    machine: Machine,
    column: Column,
    sort_by: SortColumns,
    window: Window,
    settings: Settings,
    location: Location,
    width: int = 1,
    with_positions: bool = True,
    see: Callable[[Series, ByCount | ByKey], None] | None = None,
) -> tuple[np.ndarray, Column]:
    """The position and the value of each window's extreme. `column` and the results hold `width` values a row."""
    blocks = share_blocks(machine, Block.of(column), np.int64(width))
    values, domain, cells, widths, _ = blocks
    if len(set(widths := widths[cells.lengths > 0].tolist())) > 1:
        raise InputError(f"ranks disagree on the number of columns: {min(widths)} or {max(widths)}")
    width = widths[0] if widths else 1
    given = Partition(cells.lengths // width, machine.rank)
    if settings.nan == "raise":
        problem = f"the value is {domain.missing_name}"
        refuse(domain.is_missing(values), lambda i: f"{location(given.start + i // width)}: {problem}")

    table = blocks._replace(values=values.reshape(-1, width))
    sort_by.reach = reach_of(window, has_keys=sort_by.keys is not None)
    series = whole = build_series(machine, given, [table], sort_by, settings, location)
    copies = np.empty(0, np.int64)
    if whole.order.segments:  # with a halo, each rank goes on alone
        series, copies = with_halo(whole, *halo_sizes(whole, window))
    windows, omits = window_bounds(series, window), settings.nan == "omit" and domain.can_be_missing
    if see:
        see(whole, windows)
    del whole
    is_short = None
    if window.may_be_short:
        counts_values = domain.can_be_missing and window.min_periods > 1
        is_missing = domain.is_missing(series.columns[0].values) if counts_values else None
        is_short = too_short(series.machine, windows, window.min_periods, is_missing)
    series.keyed, ranges, order = None, windows.sliding(), series.order  # the keys have served, and can be freed
    del windows
    state = slide_extremes(series, SlidingExtreme(0, domain, settings.largest, omits, with_positions), ranges)
    del series, ranges

    results = [state.pop(name) for name in (VALUE, POSITION) if name in state]
    if order.positions is not None:
        order.positions[copies] = (sort_by.subset.whole if sort_by.subset else given).n  # their results are dropped
    results += [] if is_short is None else [is_short]
    results = as_given(machine, given, order.positions, results, sort_by.subset)
    found = results[0].reshape(-1)
    positions = results[1].reshape(-1) if with_positions else np.empty(0, np.int64)
    if with_positions and omits:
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
    """The results, missing where a window is too short. Integers become floats unless that rounds them: one round."""
    found[is_short] = domain.absent
    if domain.can_be_missing:
        return domain.result(found)
    if machine.allgather([is_large(values)]).any():
        return Column(found, is_short)
    return Column(np.where(is_short, np.nan, found))
