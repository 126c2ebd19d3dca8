"""A date is its midnight, so a range that includes its stop still leaves out the later rows of that day."""

import numpy as np

from ...aggregates.ranges import RangeQueries, Ranges
from ...columns import times
from ...columns.column import Column
from ...columns.exact import rounded_down
from ...columns.gregorian import DAYS
from ...files.sniff.roles import SPAN, START, STOP
from ...notes import Doubt, has_heard, is_accepted, note, phase
from ...series.series import Series
from ..plan import QueryTablePlan
from ..query_batches import Batch, described, locate_for_doubt

KIND = "midnight"


def with_whole_days(plan: QueryTablePlan, batch: Batch, queries: RangeQueries) -> RangeQueries | None:
    """The ranges up to the last microsecond of each stop that is an included date; None if there can be no such."""
    if not (plan.by_key and plan.counting.inclusive and STOP in plan.by_role and SPAN not in plan.by_role):
        return None
    stops, starts, source = batch.given[STOP], batch.given[START], plan.source
    may_stand_for_dates = source.in_memory and plan.by_role[STOP][0] in source.schema.timed  # pandas has no dates
    if is_accepted(KIND) or starts.dtype.kind != "M" or stops.dtype.kind != "M" or stops.meaning.zone:
        return None
    if stops.dtype != DAYS and not may_stand_for_dates:
        return None
    days, has_time = rounded_down(stops.array, DAYS)
    has_time |= stops.dtype != DAYS and rounded_down(starts.array, DAYS)[1]
    half_a_day = np.timedelta64(12 * 3600 * 10**6, "us")  # from noon, since a change of the clocks may skip a midnight
    noons = times.as_key(Column(days + half_a_day), None, plan.conventions.timezone, batch.location).array
    assert queries.stops is not None
    ends = np.where(has_time | np.isnat(days), queries.stops.array, noons + (half_a_day - np.timedelta64(1, "us")))
    return queries._replace(stops=Column(ends))


def locate_whole_days(
    series: Series, plan: QueryTablePlan, batch: Batch, queries: RangeQueries, ranges: Ranges
) -> tuple[RangeQueries, Ranges] | None:
    """The ranges with whole days, if any rank's then hold more rows. Collective; no round unless stops are dates."""
    if not series.keyed or series.keyed.keys.values.dtype == DAYS or not series.partition.n:
        return None
    if not (wider := with_whole_days(plan, batch, queries)):
        return None
    found = locate_for_doubt(series, batch, wider)
    with phase("doubts"):
        return (wider, found) if series.machine.allgather([(found.counts > ranges.counts).any()]).any() else None


def doubt_midnight(batch: Batch, would_differ: np.ndarray) -> None:
    """Note a doubt for the first of the marked queries, whose answer would be another with its whole last day."""
    if would_differ.any() and not has_heard(KIND):
        evidence = f"{described(batch, int(would_differ.argmax()))} ends at midnight, without that day's later rows"
        note(Doubt(evidence, "for the whole day, stop at the next and leave out {}", ("inclusive",), kind=KIND))
