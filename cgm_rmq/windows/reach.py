"""How far rolling windows reach beyond a segment, and so how large its halo must be."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..aggregates.span import COUNT
from ..columns.column import Column
from ..columns.gregorian import tick_of
from ..local.digits import SECONDS_A_DAY
from ..local.order import HIGHEST
from ..machine.balancing import Balance
from ..series.key_ranges import KeyRanges, reduce_by_keys
from ..series.rows import KeyedRows
from ..series.segments import Reach
from ..series.series import Series
from .limits import limits_of
from .window import BACK, ON, Unit, Window

LONGEST_MONTH = 31  # days


def reach_of(window: Window, has_keys: bool) -> Reach:
    if has_keys and window.unit is not Unit.ROWS:
        return Reach(distance=partial(_distance, _generous(window)))
    return Reach(rows=min(int(window.size), HIGHEST))


def _generous(window: Window) -> Window:
    """A window that holds all that can matter. By the calendar, a row's window depends on those of the rows before."""
    return window._replace(months=window.months + 1) if window.months else window


def _distance(window: Window, dtype: np.dtype) -> float:
    """The window's length in the unit of these keys, at most; or infinity if it does not suit them."""
    tick = tick_of(dtype) if dtype.kind in "mM" else 1
    if not tick or (window.unit is Unit.TIME) != (dtype.kind in "mM") or (window.months and dtype.kind != "M"):
        return math.inf
    return float(window.size + (window.months * LONGEST_MONTH + window.days) * SECONDS_A_DAY) / float(tick)


def halo_sizes(series: Series, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """How many rows before each of this rank's parcels, and after it, its windows may hold. At most five rounds."""
    outwards, count = ON if window.forward else BACK, len(series.order.parcels.codes)

    def size(direction: int) -> np.ndarray:
        if not (direction == outwards or window.center or window.months):
            return np.zeros(count, np.int64)
        if series.keyed is None or window.unit is Unit.ROWS:
            return np.full(count, int(window.size))
        return _rows_beyond(series, series.keyed, _generous(window), direction)

    return size(BACK), size(ON)


def _rows_beyond(series: Series, keyed: KeyedRows, window: Window, direction: int) -> np.ndarray:
    """The count of rows in the window of each parcel's outermost row, beyond that row's key."""
    keys, (codes, bounds) = keyed.keys, series.order.parcels
    outermost, never = keys.values[bounds[:-1] if direction == BACK else bounds[1:] - 1], np.zeros(len(codes), bool)
    near, far = (
        keys.probes(Column(outermost), direction == ON, "keys"),
        limits_of(keys, outermost, window, direction, True),
    )
    starts, stops = (far, near) if direction == BACK else (near, far)
    ranges, points = KeyRanges(codes, starts, stops, starts, never, never), replace(keyed, ends=None)
    span, _ = reduce_by_keys(series.cache, points, ranges, [], Balance.NEVER)
    return span[COUNT].astype(np.int64) + series.has_runs  # one more run may stick into the window
