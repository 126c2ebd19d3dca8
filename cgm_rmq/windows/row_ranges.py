"""Each row's rolling window as a range of sorted rows, which any aggregate can reduce."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..aggregates.ranges import Ranges
from ..local.fields import Fields, fields_of, slice_fields
from ..machine.balancing import Balance
from ..machine.partition import Partition, position_type
from ..series.halo import with_halo
from ..series.series import Series
from ..series.sorting import Subset, as_given
from .bounds import CHUNK, ByCount, ByKey, window_bounds
from .reach import halo_sizes
from .window import Window


class RowRanges(NamedTuple):
    series: Series  # whose rows they count. Among segments each block has its halo, and can only reduce ranges
    bounds: Callable[[slice], Fields]  # a start, a stop and perhaps a code for some of this rank's rows, as given

    def of_rows(self, rows: slice, balance: Balance) -> Ranges:
        """The ranges of some of this rank's rows. It takes a round if it looks for a crowd."""
        own = {name: field.astype(np.int64, copy=False) for name, field in self.bounds(rows).items()}
        return self.series.by_indices(own["start"], own["stop"], balance, own.get("code"))


def row_ranges(
    whole: Series, window: Window, given: Partition, subset: Subset | None, see: Callable[[ByCount | ByKey], None]
) -> RowRanges:
    """The windows of a series whose rows were split as `given`. `see` is shown them in the sorted order. Collective."""
    machine, series = whole.machine, whole
    if segments := whole.order.segments:
        series, copies = with_halo(whole, *halo_sizes(whole, window))
    see(windows := window_bounds(series, window))
    order, positions, count, shift = series.order, series.order.positions, int(series.order.parcels.bounds[-1]), 0
    if segments:  # the blocks with their halos are numbered through
        order = order._replace(partition=machine.partition(count), segments=segments)
        series = replace(series, machine=machine, order=order)
        shift, positions = order.partition.start, np.array(positions)
        positions[copies] = (subset.whole if subset else given).n  # their windows are dropped
    kind, has_codes = position_type(max(order.partition.n, given.n)), machine.size > 1 and not segments

    def of_sorted(rows: slice) -> Fields:
        starts, stops = windows.bounds(rows)
        own = {"start": starts, "stop": stops if window.has_near_end else np.maximum(starts, stops)}
        return own | ({"code": order.parcels.codes[order.parcels.of_rows(rows.start, rows.stop)]} if has_codes else {})

    if positions is None:  # no row has moved
        return RowRanges(series, of_sorted)
    bounds = np.empty(count, [(name, kind) for name in ("start", "stop", "code")[: 2 + has_codes]])
    for rows in (slice(start, min(start + CHUNK, count)) for start in range(0, count, CHUNK)):
        for name, field in of_sorted(rows).items():
            bounds[name][rows] = field + shift if shift else field
    moved_back = fields_of(as_given(machine, given, positions, [bounds], subset)[0])
    return RowRanges(series, partial(slice_fields, moved_back))
