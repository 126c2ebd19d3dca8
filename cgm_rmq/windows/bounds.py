"""Which rows each rolling window holds. Neither end of a window lies before that of the row before."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from ..errors import InputError
from ..local.search import search
from ..local.sliding import NO_BOUNDS, Windows
from ..machine.balancing import Balance
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..notes import Doubt, note
from ..series.groups import Segments
from ..series.key_index import KeyIndex, Probes
from ..series.rows import Arranged, group_extent
from .limits import limits_of
from .window import BACK, ON, Unit, Window

CHUNK = 1 << 16


class Reach(NamedTuple):
    """Windows that hold their own rows, cut to this rank's block; and where some really start or stop, beyond it."""

    inner: Windows
    early_starts: np.ndarray  # of its first rows
    late_stops: np.ndarray  # of its last rows


class Handover(NamedTuple):
    """For windows without their own row. A neighbouring row that is in such a window finds the answer in its stead."""

    direction: int  # in which that row lies
    indices: np.ndarray | None  # of those rows; None if each is the next one


class ByCount(NamedTuple):
    """So many rows before each row and after it. With -1, the window ends just short of its own row."""

    partition: Partition
    segments: Segments
    extent: tuple[int, int]  # where this rank's first group starts, and where its last one stops
    before: int
    after: int

    def bounds(self, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        """The places at which the windows of these rows of this rank start and stop."""
        own, (lows, highs) = self.partition.start + np.arange(rows.start, rows.stop), self._groups(rows)
        return np.maximum(own - self.before, lows), np.minimum(own + 1 + self.after, highs)

    def sizes(self, rows: slice) -> np.ndarray | int:
        (lows, highs), start = self._groups(rows), self.partition.start
        if np.ndim(lows) == 0 and lows <= start + rows.start - self.before and start + rows.stop + self.after <= highs:
            return self.before + 1 + self.after
        starts, stops = self.bounds(rows)
        return stops - starts

    def _groups(self, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        segments, start = _segments_of(self.segments, rows), self.partition.start
        lows = np.where(segments == 0, self.extent[0], start + self.segments.bounds[segments])
        is_last = segments == len(self.segments.codes) - 1
        return lows, np.where(is_last, self.extent[1], start + self.segments.bounds[segments + 1])

    def reach(self, machine: Machine) -> tuple[Reach, Handover | None]:
        if min(self.before, self.after) < 0:
            shorter = self._replace(before=max(self.before - 1, 0), after=max(self.after - 1, 0))
            return shorter.reach(machine)[0], Handover(BACK if self.after < 0 else ON, None)
        bounds, starts, stops = self.segments.bounds, NO_BOUNDS, NO_BOUNDS
        if bounds[-1] and self.extent[0] < self.partition.start:
            starts, _ = self.bounds(slice(0, min(self.before, bounds[1])))
        if bounds[-1] and self.extent[1] > self.partition.stop:
            _, stops = self.bounds(slice(max(bounds[-1] - self.after, bounds[-2]), bounds[-1]))
        return Reach(Windows(bounds, self.before, self.after), starts, stops), None


class Side(NamedTuple):
    """Where this rank's windows start, or where they stop."""

    direction: int  # from the rows
    inner: np.ndarray  # within the block, and cut to it; NO_BOUNDS if each is at its own row
    outer: np.ndarray  # the places of those that lie beyond the block: of its first rows, or of its last

    @classmethod
    def at(cls, indices: np.ndarray, direction: int, partition: Partition) -> "Side":
        """It takes the array of places for its own."""
        outer = indices[indices < partition.start if direction == BACK else indices > partition.stop]
        indices.clip(partition.start, partition.stop, out=indices)
        return cls(direction, np.subtract(indices, partition.start, out=indices), outer)

    def indices(self, partition: Partition) -> np.ndarray:
        """In the whole series."""
        if not len(self.inner):
            return np.arange(partition.start + (self.direction == ON), partition.stop + (self.direction == ON))
        if not (partition.start or len(self.outer)):
            return self.inner
        indices, count = self.inner + partition.start, len(self.outer)
        indices[slice(0, count) if self.direction == BACK else slice(len(indices) - count, None)] = self.outer
        return indices


@dataclass
class ByKey:
    """Both sides lie in one direction if the windows leave out their own rows."""

    partition: Partition
    segments: Segments
    starts: Side
    stops: Side

    @cached_property
    def _indices(self) -> tuple[np.ndarray, np.ndarray]:
        return self.starts.indices(self.partition), self.stops.indices(self.partition)

    def bounds(self, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        return self._indices[0][rows], self._indices[1][rows]

    def sizes(self, rows: slice) -> np.ndarray:
        starts, stops = self.bounds(rows)
        return stops - starts

    def reach(self, machine: Machine) -> tuple[Reach, Handover | None]:
        """One round if the windows leave out their own rows. Each row then takes on the window of the next."""
        partition, starts, stops, handover = self.partition, self.starts, self.stops, None
        if (direction := starts.direction) == stops.direction:
            (lows, highs), own = self.bounds(slice(None)), _at_own_rows(direction).indices(partition)
            if direction == BACK:
                taken_on = np.minimum(_of_neighbours(machine, partition, lows, ON), own, out=own)
                starts, stops = Side.at(taken_on, BACK, partition), _at_own_rows(ON)
            else:
                taken_on = np.maximum(_of_neighbours(machine, partition, highs, BACK), own, out=own)
                starts, stops = _at_own_rows(BACK), Side.at(taken_on, ON, partition)
            handover = Handover(direction, highs - 1 if direction == BACK else lows)
        inner = Windows(self.segments.bounds, 0, 0, starts.inner, stops.inner)
        return Reach(inner, starts.outer, stops.outer), handover

    def joins_rows(self) -> bool:
        """Whether some window holds another row than its own."""
        if self.starts.direction == self.stops.direction:
            return bool((self.sizes(slice(None)) > 0).any())
        starts, stops = self.starts.inner, self.stops.inner
        is_wide = (starts < np.arange(len(starts))).any() or (stops > np.arange(len(stops)) + 1).any()
        return bool(is_wide or len(self.starts.outer) or len(self.stops.outer))


def _at_own_rows(direction: int) -> Side:
    return Side(direction, NO_BOUNDS, NO_BOUNDS)


def _of_neighbours(machine: Machine, partition: Partition, indices: np.ndarray, direction: int) -> np.ndarray:
    """One round: for each row, that of the next row in this direction. One that has none keeps its own."""
    ahead = indices[::direction]
    firsts = machine.allgather(ahead[:1].sum())  # which means nothing if the rank has no rows
    is_ahead = ((np.arange(machine.size) - machine.rank) * direction > 0) & (partition.lengths > 0)
    beyond = np.concatenate((firsts[is_ahead][::direction], ahead[-1:]))[: min(len(indices), 1)]
    return np.concatenate((indices[1:], beyond) if direction == ON else (beyond, indices[:-1]))


def doubt_a_short_window(machine: Machine, window: Window, windows: ByKey) -> None:
    """One round. Such a window is most often in the wrong unit, as 3m is for three months."""
    if not machine.allgather([windows.joins_rows()]).any():
        evidence = f"a window of {window.in_words()} is no longer than any step between keys, so it holds no other row"
        note(Doubt(evidence, "see {}", ("window",), kind="short-window"))


def windows_of(machine: Machine, arranged: Arranged, window: Window) -> ByCount | ByKey:
    if arranged.keys and window.unit is not Unit.ROWS:
        return _by_key(arranged, arranged.keys, window)
    return _by_count(machine, arranged, window)


def _by_count(machine: Machine, arranged: Arranged, window: Window) -> ByCount:
    """One round."""
    if window.unit is Unit.TIME or window.size.denominator != 1:
        raise InputError("without keys, the window is a whole number of rows")
    partition, segments, size = arranged.rows.partition, arranged.rows.segments, int(window.size)
    window.check_min_periods(size)
    near = (size - 1) // 2 if window.center else 0  # rows beyond the row's own
    far, near = size - 1 - near + window.has_far_end, near - (not window.has_near_end)
    before, after = (min(rows, partition.n) for rows in ((near, far) if window.forward else (far, near)))
    return ByCount(partition, segments, group_extent(machine, partition, segments), before, after)


def _by_key(arranged: Arranged, keys: KeyIndex, window: Window) -> ByKey:
    partition = arranged.rows.partition
    if partition.n and (window.unit is Unit.TIME) != (keys.values.dtype.kind in "mM"):
        kind = "a number" if window.unit is Unit.TIME else "a time such as '7d'"
        raise InputError(f"with keys of the type {keys.values.dtype}, the window is {kind}, or rows such as '20rows'")
    if partition.n and window.months and keys.values.dtype.kind != "M":
        raise InputError("months and years have no fixed length, so they need keys that are dates or points in time")

    def by_distance(direction: int, is_closed: bool) -> Side:
        """A window starts with the first run that ends after its lowest key. Runs have integers for both."""
        ends = arranged.ends if direction == BACK else None

        def limits(rows: slice) -> Probes:
            probes = limits_of(keys, keys.values[rows], window, direction, is_closed)
            return probes._replace(after=np.broadcast_to(True, len(probes.bits))) if ends else probes

        return _searched(arranged, ends or keys, direction, limits, may_move_back=bool(window.months))

    def past_ties(direction: int) -> Side:
        def own_keys(rows: slice) -> Probes:
            return keys.probes(Column(keys.values[rows]), direction == ON, "keys")

        return _searched(arranged, keys, direction, own_keys, may_move_back=False)

    outwards = ON if window.forward else BACK
    far = by_distance(outwards, window.has_far_end)
    if window.center:
        near = by_distance(-outwards, window.has_near_end)
    else:
        near = _at_own_rows(-outwards) if window.has_near_end else past_ties(outwards)
    return ByKey(partition, arranged.rows.segments, *((near, far) if window.forward else (far, near)))


def _segments_of(segments: Segments, rows: slice) -> np.ndarray:
    """That of each row; or one number, if they are all in the same."""
    first, last = segments.bounds.searchsorted([rows.start, rows.stop - 1], "right") - 1
    return first if first == last else segments.of_rows(rows.start, rows.stop)


def _searched(
    arranged: Arranged, searched: KeyIndex, direction: int, limits: Callable[[slice], Probes], may_move_back: bool
) -> Side:
    """A search across the ranks, but only for the windows that reach the end of the block.

    Limits by the calendar `may_move_back`: from 28 March at noon to the 29th in the morning. As in polars, the window's
    end then waits. That takes another round.
    """
    partition, segments, count = arranged.rows.partition, arranged.rows.segments, len(searched.values)
    indices = np.empty(count, np.int64)
    for start in range(0, count, CHUNK):
        rows = slice(start, min(start + CHUNK, count))
        segment = _segments_of(segments, rows)
        lows, highs = (np.broadcast_to(segments.bounds[segment + end], rows.stop - start) for end in (0, 1))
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
    codes = segments.codes[segments.of_rows(edge.start, edge.stop)] if arranged.table is not None else None
    (beyond,) = searched.search(codes, [limits(edge)], Balance.ALWAYS)
    if not may_move_back:
        return Side(
            direction, indices, beyond[beyond < partition.start if direction == BACK else beyond > partition.stop]
        )
    indices += partition.start
    indices[edge] = np.maximum.accumulate(beyond)
    machine = searched.machine
    of_earlier_ranks = machine.allgather(indices.max(initial=0))[: machine.rank].max(initial=0)
    return Side.at(np.maximum(indices, of_earlier_ranks, out=indices), direction, partition)
