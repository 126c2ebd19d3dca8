"""From a batch of QUERIES to the engine's ranges, with the doubts that only their rows can raise."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..aggregates.gaps import Cover, Gaps
from ..aggregates.ranges import RangeQueries, Ranges
from ..aggregates.reduction import Reduction
from ..columns import times
from ..columns.column import Column
from ..columns.inputs import refuse
from ..columns.locations import refuse_rows
from ..errors import InputError
from ..files.sniff.roles import START, STOP, Role
from ..notes import Doubt, has_heard, note, option, phase
from ..rmq.ranges import first_bad_range
from ..series.series import EMPTY, BadRange, Series
from . import bounds
from .doubts.of_bounds import BoundsCheck
from .plan import QueryTablePlan
from .query_batches import Batch, described
from .values import Values


class Located(NamedTuple):
    queries: RangeQueries
    ranges: Ranges
    gaps: Gaps | None  # if the rows are runs

    @property
    def lacks_bases(self) -> np.ndarray:
        """Which regions hold fewer rows than they have bases, if the rows are points on a genome."""
        queries, ranges = self.queries, self.ranges
        assert queries.stops is not None
        return ranges.counts < queries.stops.array - queries.starts.array


class RangeLocator(NamedTuple):
    """Finds the rows of the series that each query holds. Its methods are collective, inside an operation."""

    series: Series
    values: Values
    plan: QueryTablePlan

    @property
    def values_name(self) -> str:
        name = self.values.plan.source.name
        return f"the part of {name} that was read" if self.values.metadata.skips.rows else name

    def locate(self, batch: Batch, may_be_empty: bool, reductions: Sequence[Reduction] = ()) -> Located:
        """The batch's ranges, which may bring the states of `reductions` with them."""
        series, plan = self.series, self.plan
        if plan.by_key:
            queries, is_between_bases = ranges_by_key(plan, batch, partial(self._among_keys, batch))
        else:
            queries, is_between_bases = self._by_position(batch), np.zeros(len(batch.given[START]), bool)
        groups = series.keyed.in_own_type(batch.groups, batch.location) if series.keyed else ()
        queries = series.fitted(queries._replace(groups=groups))
        if plan.around and plan.counts_rows and series.keyed:
            ranges = plan.around.by_rows(series, queries, batch.balance)
            refuse((ranges.counts == 0) & (not may_be_empty), lambda row: self._worded(batch, BadRange(row, EMPTY)))
        else:
            reductions = [*reductions, *[Cover()] * series.has_runs]
            ranges = series.locate(queries, may_be_empty, batch.balance, partial(self._worded, batch), reductions)
        if ranges.codes is not None and may_be_empty:
            self._tell_of_unknown(batch, np.flatnonzero(ranges.codes < 0))
        if series.keyed and plan.by_key and not (plan.bars or plan.counts_rows):
            BoundsCheck(series, self.values, plan, batch, queries, ranges).note_doubts()
        if not series.has_runs:
            return Located(queries, ranges, None)
        with phase("gaps"):
            gaps = series.gaps(queries, ranges)
        touches_a_run = is_between_bases & (ranges.counts > 0)
        return Located(queries, ranges, gaps._replace(exist=gaps.exist & ~touches_a_run))

    def _among_keys(self, batch: Batch, column: Column) -> Column:
        rows = self.series.keyed if self.series.partition.n else None  # without any, the keys have no type
        return bounds.among_keys(column, rows.keys.domain, batch.location, self.plan.zone_is_named) if rows else column

    def _by_position(self, batch: Batch) -> RangeQueries:
        """The batch's ranges of positions, counted from 0 and half-open."""
        plan, (origin, inclusive), count = self.plan, self.plan.counting, self.values.whole.n
        distances = {START: -origin, STOP: inclusive - origin}
        given = {role: bounds.moved(batch.given[role], by) for role, by in distances.items() if role in batch.given}
        for role, column in given.items() if plan.groups and plan.states_bounds else ():
            is_negative = (column.array < 0) & ~column.is_missing()
            refuse_rows(batch.location, is_negative, "is before the first row of its group", batch.given[role])
        queries = RangeQueries(given[START], given.get(STOP), excludes_start=plan.excludes_start)
        queries = queries.opened() if plan.open_ended else queries
        if self.series.keyed and (plan.groups or not plan.states_bounds):  # the keys are the rows' numbers
            return queries

        starts, stops = queries.starts.array, np.array(count) if queries.stops is None else queries.stops.array
        if sides := queries.open_sides:
            starts, stops = np.where(sides.starts, -plan.excludes_start, starts), np.where(sides.stops, count, stops)
        is_moved = (starts != stops) | bool(plan.around)  # an empty range must not become a reversed one
        starts, stops = np.broadcast_arrays(starts + is_moved if plan.excludes_start else starts, stops)
        if plan.around:  # a window may reach beyond the rows
            starts, stops = plan.around.by_position(starts, stops, count)
        if self.series.keyed and (fault := first_bad_range(starts, stops, count, True)):  # which it would not mind
            raise InputError(self._worded(batch, BadRange(*fault)))
        return RangeQueries(Column(starts), Column(stops))

    def _worded(self, batch: Batch, fault: BadRange) -> str:
        count = self.values.whole.n
        if STOP not in batch.given:
            start = batch.given[START].show(fault.row)
            return f"{batch.location(fault.row)}: {start} is not a start among the {count} values"
        problem = f"{described(batch, fault.row)} {fault.problem}"
        if count == 0 or (fault.unknown_group and fault.problem == EMPTY):
            problem += f", as {self.values_name} has no {'such group' if count else 'rows'}"
        return problem + (f"; {option('empty', 'missing')} allows that" if fault.problem == EMPTY else "")

    def _tell_of_unknown(self, batch: Batch, rows: np.ndarray) -> None:
        """Note it if these rows' groups are not in VALUES. One round, and then more to look for other spellings."""
        machine, names = self.series.machine, f"{self.values_name} and {self.plan.source.name}"
        if machine.allgather([len(rows)]).any():
            self.values.spellings.doubt_collisions(machine, names, [column.take(rows) for column in batch.groups])
            note(f"some groups of {self.plan.source.name} are not in {self.values_name}, as they are spelled")


def ranges_by_key(
    plan: QueryTablePlan, batch: Batch, fitted: Callable[[Column], Column]
) -> tuple[RangeQueries, np.ndarray]:
    """The batch's ranges of keys; and which are regions of no length, which hold the two bases beside them."""

    def as_key(role: Role) -> Column:
        _, epoch, zone = plan.conventions
        return fitted(times.as_key(batch.given[role], epoch, zone, batch.location))

    starts, stops = as_key(START), as_key(STOP) if STOP in batch.given else None
    queries, is_between = RangeQueries(starts, stops, prevailing=plan.prevailing), np.zeros(len(starts), bool)
    queries = queries._replace(excludes_start=plan.excludes_start)
    if plan.keys_origin is None:
        queries = queries._replace(inclusive=plan.counting.inclusive and not plan.is_by_length)
    else:
        shift = plan.keys_origin - plan.counting.origin
        if stops is not None:
            if not (plan.counting.inclusive or plan.is_closed_stated) and plan.states_bounds:
                is_between = (starts.array == stops.array) & ~(starts.is_missing() | stops.is_missing())
            stops = bounds.moved(stops, shift + plan.counting.inclusive + is_between)
        queries = queries._replace(starts=bounds.moved(starts, shift - is_between), stops=stops)
    return queries.opened() if plan.open_ended else queries, is_between


def doubt_gaps(batch: Batch, rows: np.ndarray) -> None:
    """Note a doubt for the first of the marked queries, whose answers leave out what no run covers."""
    if rows.any() and not has_heard("gaps"):
        evidence = f"{described(batch, int(rows.argmax()))} is covered only in part, and its gaps are left out"
        leaving_out = f"{option('fill', np.nan)} with {option('nan', 'omit')}"
        note(Doubt(evidence, f"{{}} gives them a value, and {leaving_out} leaves them out", ("fill",), 0, "gaps"))
