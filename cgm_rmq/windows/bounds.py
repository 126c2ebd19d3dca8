"""Window bounds: the range of sorted rows in each row's rolling window. Neither bound ever moves back."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from ..errors import InputError
from ..local import recycling
from ..local.rows import numbers_from
from ..local.search import search
from ..local.sliding import NO_BOUNDS, Windows
from ..machine.balancing import Balance
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..notes import Doubt, note
from ..series.groups import Parcels
from ..series.key_index import KeyIndex, Probes
from ..series.rows import KeyedRows, group_extent
from ..series.series import Series
from ..series.sliding import SlidingRanges
from .limits import limits_of
from .window import BACK, ON, Unit, Window

CHUNK = 1 << 16


class ByCount(NamedTuple):
    """Windows of so many rows before each row and after it. With -1, a window ends just short of its own row."""

    partition: Partition
    parcels: Parcels
    extent: tuple[int, int]  # where this rank's first group starts, and where its last one stops
    before: int
    after: int

    def bounds(self, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        """The row indices at which the windows of these rows of this rank start and stop."""
        first, stop, (lows, highs) = (
            self.partition.start + rows.start,
            self.partition.start + rows.stop,
            self._groups(rows),
        )
        starts, stops = (numbers_from(first + shift, stop + shift) for shift in (-self.before, 1 + self.after))
        if self._are_whole(rows, lows, highs):
            return starts, stops
        return np.maximum(starts, lows, out=starts), np.minimum(stops, highs, out=stops)

    def sizes(self, rows: slice) -> np.ndarray | int:
        if self._are_whole(rows, *self._groups(rows)):
            return self.before + 1 + self.after
        starts, stops = self.bounds(rows)
        return stops - starts

    def _are_whole(self, rows: slice, lows: np.ndarray, highs: np.ndarray) -> bool:
        """Whether these rows are of one group, whose bounds cut none of their windows."""
        first, stop = self.partition.start + rows.start - self.before, self.partition.start + rows.stop + self.after
        return bool(np.ndim(lows) == 0 and lows <= first and stop <= highs)

    def _groups(self, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        parcels, start = _parcels_of(self.parcels, rows), self.partition.start
        lows = np.where(parcels == 0, self.extent[0], start + self.parcels.bounds[parcels])
        is_last = parcels == len(self.parcels.codes) - 1
        return lows, np.where(is_last, self.extent[1], start + self.parcels.bounds[parcels + 1])

    def sliding(self) -> SlidingRanges:
        bounds, count, early, late = self.parcels.bounds, int(self.parcels.bounds[-1]), 0, 0
        if count and self.extent[0] < self.partition.start:
            early = min(max(self.before, 0), bounds[1])
        if count and self.extent[1] > self.partition.stop:
            late = min(max(self.after, 0), count - bounds[-2])
        inner, shift = Windows(bounds, self.before, self.after), 0
        if min(self.before, self.after) < 0:  # each is the shorter window of a neighbouring row, which is in it
            inner = Windows(bounds, max(self.before - 1, 0), max(self.after - 1, 0))
            shift = BACK if self.after < 0 else ON
        return SlidingRanges(inner, shift, self.bounds(slice(0, early)), self.bounds(slice(count - late, count)))


class Side(NamedTuple):
    """Where this rank's windows start, or where they stop."""

    direction: int  # from the rows
    inner: np.ndarray  # within the block, and cut to it; NO_BOUNDS if each is at its own row
    outer: np.ndarray  # the row indices of those that lie beyond the block: of its first rows, or of its last

    @classmethod
    def at(cls, indices: np.ndarray, direction: int, partition: Partition) -> "Side":
        """The side that has these row indices in the whole series. It reuses their array."""
        outer = indices[indices < partition.start if direction == BACK else indices > partition.stop]
        indices.clip(partition.start, partition.stop, out=indices)
        return cls(direction, np.subtract(indices, partition.start, out=indices), outer)

    def indices(self, partition: Partition, rows: slice) -> np.ndarray:
        """This side of the windows of some of this rank's rows, as indices in the whole series."""
        if not len(self.inner):
            shift = partition.start + (self.direction == ON)
            return numbers_from(rows.start + shift, rows.stop + shift)
        if not (partition.start or len(self.outer)):
            return self.inner[rows]
        indices = self.inner[rows] + partition.start
        first = 0 if self.direction == BACK else len(self.inner) - len(self.outer)  # of the rows that `outer` is for
        start, stop = max(rows.start, first), min(rows.stop, first + len(self.outer))
        if start < stop:
            indices[start - rows.start : stop - rows.start] = self.outer[start - first : stop - first]
        return indices


class ByKey(NamedTuple):
    """Windows that span a distance of keys. Both sides lie in one direction if they leave out their own rows."""

    partition: Partition
    parcels: Parcels
    starts: Side
    stops: Side

    def bounds(self, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        return self.starts.indices(self.partition, rows), self.stops.indices(self.partition, rows)

    def sizes(self, rows: slice) -> np.ndarray:
        starts, stops = self.bounds(rows)
        return stops - starts

    def sliding(self) -> SlidingRanges:
        starts, stops, count = self.starts, self.stops, int(self.parcels.bounds[-1])
        inner = Windows(self.parcels.bounds, 0, 0, starts.inner, stops.inner)
        if starts.direction == stops.direction:  # the kernels take no empty window, so such a one gets some row
            at_least_one = np.maximum(stops.inner, 1)
            inner = inner._replace(starts=np.minimum(starts.inner, at_least_one - 1), stops=at_least_one)
        early, late = len(starts.outer) * (starts.direction == BACK), len(stops.outer) * (stops.direction == ON)
        return SlidingRanges(inner, 0, self.bounds(slice(0, early)), self.bounds(slice(count - late, count)))

    def joins_rows(self) -> bool:
        """Whether some window holds another row than its own."""
        count, own_rows = int(self.parcels.bounds[-1]), int(self.starts.direction != self.stops.direction)
        chunks = (slice(start, min(start + CHUNK, count)) for start in range(0, count, CHUNK))
        return any((self.sizes(rows) > own_rows).any() for rows in chunks)


def doubt_a_short_window(machine: Machine, window: Window, windows: ByKey) -> None:
    """Note a doubt if no window holds another row: most often the unit is wrong, as 3m for 3mo. One round."""
    if not machine.allgather([windows.joins_rows()]).any():
        evidence = f"a window of {window.in_words()} is no longer than any step between keys, so it holds no other row"
        note(Doubt(evidence, "see {}", ("window",), kind="short-window"))


def window_bounds(series: Series, window: Window) -> ByCount | ByKey:
    """The range of sorted rows that each row's window holds. Collective."""
    if series.keyed and window.unit is not Unit.ROWS:
        return _by_key(series, series.keyed, window)
    return _by_count(series, window)


def _by_count(series: Series, window: Window) -> ByCount:
    if window.unit is Unit.TIME or window.size.denominator != 1:
        raise InputError("without keys, the window is a whole number of rows")
    partition, parcels, size = series.order.partition, series.order.parcels, int(window.size)
    window.check_min_periods(size)
    near = (size - 1) // 2 if window.center else 0  # rows beyond the row's own
    far, near = size - 1 - near + window.has_far_end, near - (not window.has_near_end)
    before, after = (min(rows, partition.n) for rows in ((near, far) if window.forward else (far, near)))
    return ByCount(partition, parcels, group_extent(series.machine, partition, parcels), before, after)


def _by_key(series: Series, keyed: KeyedRows, window: Window) -> ByKey:
    partition, keys = series.partition, keyed.keys
    if partition.n and (window.unit is Unit.TIME) != (keys.values.dtype.kind in "mM"):
        kind = "a number" if window.unit is Unit.TIME else "a time such as '7d'"
        raise InputError(f"with keys of the type {keys.values.dtype}, the window is {kind}, or rows such as '20rows'")
    if partition.n and window.months and keys.values.dtype.kind != "M":
        raise InputError("months and years have no fixed length, so they need keys that are dates or points in time")

    def by_distance(direction: int, is_closed: bool) -> Side:
        """The side at the window's distance. Among runs, it starts with the first that ends after that key."""
        ends = keyed.ends if direction == BACK else None

        def limits(rows: slice) -> Probes:
            probes = limits_of(keys, keys.values[rows], window, direction, is_closed)
            return probes._replace(after=np.broadcast_to(True, len(probes.bits))) if ends else probes

        return _searched(series, ends or keys, direction, limits, may_move_back=bool(window.months))

    def past_ties(direction: int) -> Side:
        def own_keys(rows: slice) -> Probes:
            return keys.probes(Column(keys.values[rows]), direction == ON, "keys")

        return _searched(series, keys, direction, own_keys, may_move_back=False)

    outwards = ON if window.forward else BACK
    far = by_distance(outwards, window.has_far_end)
    if window.center:
        near = by_distance(-outwards, window.has_near_end)
    else:
        near = Side(-outwards, NO_BOUNDS, NO_BOUNDS) if window.has_near_end else past_ties(outwards)
    return ByKey(partition, series.order.parcels, *((near, far) if window.forward else (far, near)))


def _parcels_of(parcels: Parcels, rows: slice) -> np.ndarray:
    """The parcel of each of these rows; or one number, if they are all in the same."""
    first, last = parcels.bounds.searchsorted([rows.start, rows.stop - 1], "right") - 1
    return first if first == last else parcels.of_rows(rows.start, rows.stop)


def _searched(
    series: Series, searched: KeyIndex, direction: int, limits: Callable[[slice], Probes], may_move_back: bool
) -> Side:
    """One side of all windows: by a search in the block, and across ranks for those that reach its end.

    Limits by the calendar `may_move_back`: from 28 March at noon to the 29th in the morning. As in polars, the window's
    end then waits. That takes another round.
    """
    partition, parcels, count = series.order.partition, series.order.parcels, len(searched.values)
    indices = recycling.empty((count,), np.dtype(np.int64))
    for start in range(0, count, CHUNK):
        rows = slice(start, min(start + CHUNK, count))
        parcel = _parcels_of(parcels, rows)
        lows, highs = (np.broadcast_to(parcels.bounds[parcel + end], rows.stop - start) for end in (0, 1))
        search(searched.own.tree, *limits(rows), lows, highs, 0, indices[rows])
        if searched.values.dtype.kind == "f":  # a window may be lost in a key's rounding, but it reaches its own row
            own = np.arange(rows.start, rows.stop)
            indices[rows] = np.minimum(indices[rows], own) if direction == BACK else np.maximum(indices[rows], own + 1)
    if may_move_back:
        np.maximum.accumulate(indices, out=indices)
    if direction == BACK:
        edge = slice(0, int(indices.searchsorted(0, "right")))
    else:
        edge = slice(int(indices.searchsorted(count)), count)
    edge = edge if partition.n > count else slice(0, 0)
    has_groups = series.keyed and series.keyed.table is not None
    codes = parcels.codes[parcels.of_rows(edge.start, edge.stop)] if has_groups else None
    beyond = searched.search(codes, limits(edge), Balance.ALWAYS)
    if not may_move_back:
        is_outer = beyond < partition.start if direction == BACK else beyond > partition.stop
        return Side(direction, indices, beyond[is_outer])
    indices += partition.start
    indices[edge] = np.maximum.accumulate(beyond)
    machine = searched.machine
    of_earlier_ranks = machine.allgather(indices.max(initial=0))[: machine.rank].max(initial=0)
    return Side.at(np.maximum(indices, of_earlier_ranks, out=indices), direction, partition)
