"""From a batch of QUERIES to the engine's ranges, with the doubts that only their rows can raise."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..aggregates.gaps import Gaps
from ..aggregates.ranges import RangeQueries, Ranges
from ..columns import times
from ..columns.column import Column
from ..columns.locations import refuse_rows
from ..files.sniff.roles import SPAN, START, STOP, Role
from ..notes import Doubt, has_heard, note, phase
from ..series import bounds
from ..series.groups import shown
from ..series.series import EMPTY, BadRange, Series
from ..series.spellings import Spellings
from .plan import QueriesPlan, ValuesPlan
from .queries import Batch
from .values import Indexed


class Located(NamedTuple):
    asked: RangeQueries
    ranges: Ranges
    gaps: Gaps | None  # if the rows are runs


@dataclass
class RangeFinder:
    """Its methods are collective, and belong inside an operation of the machine."""

    series: Series
    plan: QueriesPlan
    values_name: str
    spellings: Spellings

    @classmethod
    def of(cls, loaded: Indexed, values: ValuesPlan, plan: QueriesPlan) -> "RangeFinder":
        name = f"the part of {values.source.name} that was read" if loaded.skips.rows else values.source.name
        return cls(loaded.series, plan, name, loaded.spellings)

    def locate(self, batch: Batch, may_be_empty: bool) -> Located:
        series, plan = self.series, self.plan
        if plan.by_key:
            asked, is_between_bases = asked_by_key(plan, batch, partial(self._among_keys, batch))
        else:
            asked, is_between_bases = self._by_position(batch), np.zeros(len(batch.given[START]), bool)
        asked = asked._replace(groups=series.rows.in_own_type(batch.groups, batch.location) if series.rows else ())
        ranges = series.locate(asked, may_be_empty, batch.balance, lambda fault: self._worded(fault, batch))
        if ranges.unknown_groups is not None and may_be_empty:
            self._tell_of_unknown(batch, np.flatnonzero(ranges.unknown_groups))
        if series.rows and plan.by_key:
            self._doubt_rounding(asked, ranges, batch)
        if not series.has_runs:
            return Located(asked, ranges, None)
        with phase("gaps"):
            gaps = series.gaps(asked, ranges)
        touches_a_run = is_between_bases & (ranges.starts < ranges.stops)
        return Located(asked, ranges, gaps._replace(exist=gaps.exist & ~touches_a_run))

    def _among_keys(self, batch: Batch, column: Column) -> Column:
        assert self.series.rows
        return (
            bounds.among_keys(column, self.series.rows.keys.domain, batch.location)
            if self.series.partition.n
            else column
        )

    def _by_position(self, batch: Batch) -> RangeQueries:
        """From 0, and half-open."""

        def moved(role: Role, distance: int) -> Column:
            column = bounds.moved(batch.given[role], distance)
            if self.plan.groups:
                is_negative = (column.array < 0) & ~column.is_missing()
                refuse_rows(batch.location, is_negative, "is before the first row of its group", batch.given[role])
            return column

        origin, inclusive = self.plan.counting
        asked = RangeQueries(moved(START, -origin), moved(STOP, inclusive - origin) if STOP in batch.given else None)
        return asked.opened() if self.plan.open_ended else asked

    def _worded(self, fault: BadRange, batch: Batch) -> str:
        count = self.series.partition.n
        if STOP not in batch.given:
            start = batch.given[START].show(fault.row)
            return f"{batch.location(fault.row)}: {start} is not a start among the {count} values"
        problem = f"{described(batch, fault.row)} {fault.problem}"
        if count == 0 or (fault.unknown_group and fault.problem == EMPTY):
            problem += f", as {self.values_name} has no {'such group' if count else 'rows'}"
        return problem + ("; --empty missing allows that" if fault.problem == EMPTY else "")

    def _tell_of_unknown(self, batch: Batch, rows: np.ndarray) -> None:
        """One round, and more if some groups are unknown, to look for their twins."""
        machine, names = self.series.machine, f"{self.values_name} and {self.plan.source.name}"
        if machine.allgather([len(rows)]).any():
            self.spellings.doubt_collisions(machine, names, [column.take(rows) for column in batch.groups])
            note(f"some groups of {self.plan.source.name} are not in {self.values_name}, as they are spelled")

    def _doubt_rounding(self, asked: RangeQueries, ranges: Ranges, batch: Batch) -> None:
        assert self.series.rows
        dtype = self.series.rows.keys.values.dtype
        starts, stops = (None if one is None else bounds.narrowed(one, dtype) for one in (asked.starts, asked.stops))
        if starts is None and stops is None:
            return
        narrow = asked._replace(starts=asked.starts if starts is None else starts)
        narrow = narrow._replace(stops=asked.stops if stops is None else stops)
        with phase("doubts"):
            other = self.series.locate(narrow, True, batch.balance, lambda fault: self._worded(fault, batch))
        bounds.doubt_rounding(other.starts != ranges.starts, asked.starts, dtype, batch.location)
        if asked.stops is not None:
            bounds.doubt_rounding(other.stops != ranges.stops, asked.stops, dtype, batch.location)


def asked_by_key(
    plan: QueriesPlan, batch: Batch, fitted: Callable[[Column], Column]
) -> tuple[RangeQueries, np.ndarray]:
    """And which are regions of no length. Such a one lies between two bases, and holds them both."""

    def as_key(role: Role) -> Column:
        return fitted(
            times.as_key(batch.given[role], plan.conventions.epoch, plan.conventions.timezone, batch.location)
        )

    starts, stops = as_key(START), as_key(STOP) if STOP in batch.given else None
    asked, is_between = RangeQueries(starts, stops, prevailing=plan.prevailing), np.zeros(len(starts), bool)
    if plan.keys_origin is None:
        asked = asked._replace(inclusive=plan.counting.inclusive and SPAN not in plan.given)
    else:
        shift = plan.keys_origin - plan.counting.origin
        if stops is not None:
            if not plan.counting.inclusive:
                is_between = (starts.array == stops.array) & ~(starts.is_missing() | stops.is_missing())
            stops = bounds.moved(stops, shift + plan.counting.inclusive + is_between)
        asked = asked._replace(starts=bounds.moved(starts, shift - is_between), stops=stops)
    return asked.opened() if plan.open_ended else asked, is_between


def described(batch: Batch, row: int) -> str:
    """A query and its place, for a message."""
    start, within = batch.given[START].show(row), f" in {shown(batch.groups, row)}" if batch.groups else ""
    span = f"{start} to {batch.given[STOP].show(row)}" if STOP in batch.given else f"from {start}"
    return f"{batch.location(row)}: the range {span}{within}"


def doubt_gaps(batch: Batch, rows: np.ndarray) -> None:
    """In these rows, the answer leaves out what no run covers."""
    if rows.any() and not has_heard("gaps"):
        evidence = f"{described(batch, int(rows.argmax()))} is covered only in part, and its gaps are left out"
        note(Doubt(evidence, "{} gives them a value, and --fill nan --nan omit leaves them out", ("fill",), 0, "gaps"))
