"""Each row's rolling window as a range of sorted rows, which any aggregate can reduce."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..aggregates.ranges import Ranges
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
    bounds: np.ndarray  # a start, a stop and perhaps a code for each of this rank's rows, as they were given

    def of_rows(self, rows: slice, balance: Balance) -> Ranges:
        """The ranges of some of this rank's rows. It takes a round if it looks for a crowd."""
        own = self.bounds[rows]
        starts, stops = (own[name].astype(np.int64) for name in ("start", "stop"))
        codes = own["code"].astype(np.int64) if "code" in (own.dtype.names or ()) else None
        return self.series.by_indices(starts, stops, balance, codes)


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
    bounds = np.empty(count, [(name, kind) for name in ("start", "stop", "code")[: 2 + has_codes]])
    for rows in (slice(start, min(start + CHUNK, count)) for start in range(0, count, CHUNK)):
        starts, stops = windows.bounds(rows)
        bounds["start"][rows], bounds["stop"][rows] = starts + shift, np.maximum(starts, stops) + shift
        if has_codes:
            bounds["code"][rows] = order.parcels.codes[order.parcels.of_rows(rows.start, rows.stop)]
    return RowRanges(series, as_given(machine, given, positions, [bounds], subset)[0])
