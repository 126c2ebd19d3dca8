"""Equal keys in a table that lists the newest row first. They keep their rows' order, which is likely reversed."""

import numpy as np

from ...aggregates.ranges import RangeQueries, Ranges
from ...columns.fetching import fetch
from ...local.fields import Fields, fields_of, slice_fields, take_fields
from ...local.order import bits_of
from ...machine.balancing import Balance
from ...notes import Doubt, has_heard, is_accepted, note
from ...series.checks import steps_between_blocks
from ...series.series import Series
from ..query_batches import Batch, described
from ..values import Values
from .repeats import digests_of

KIND = "tie-order"
MOSTLY = 3  # times as many steps to an earlier row as to a later one, between the keys of a table that is newest first


def tie_doubt(where: str) -> Doubt:
    evidence = f"{where} depends on the order of equal keys, which is that of their rows although the keys descend"
    return Doubt(evidence, "reverse the rows, or use a finer key", kind=KIND)


def doubt_ties(batch: Batch, depends: np.ndarray) -> None:
    """Note a doubt for the first of the marked queries, whose answer depends on the order of equal keys."""
    if depends.any() and not has_heard(KIND):
        note(tie_doubt(described(batch, int(depends.argmax()))))


def has_reversed_ties(series: Series, values: Values) -> bool:
    """Whether rows that differ have equal keys, and each file mostly has its keys descending. At most three rounds."""
    keyed, bounds, positions = series.keyed, series.order.parcels.bounds, series.order.positions
    if not keyed or keyed.were_ascending or positions is None or is_accepted(KIND):
        return False
    contents = positions if values.plan.fetched else digests_of([one.values.reshape(-1) for one in series.columns])
    file_starts = np.zeros(1, np.int64) if values.plan.source.in_memory else values.metadata.file_starts
    rows = {"key": keyed.keys.own.bits, "at": positions, "file": file_starts.searchsorted(positions, "right")}
    rows["contents"], is_in_group = contents, np.ones(len(positions) + 1, bool)
    is_in_group[bounds] = False
    before, firsts = steps_between_blocks(series.machine, series.order, **rows)
    within = _steps(slice_fields(rows, slice(-1)), slice_fields(rows, slice(1, None)), is_in_group[1:-1])
    own = within + _steps(fields_of(before), take_fields(rows, firsts), True)
    tied, back, forward = series.machine.allgather(own).sum(axis=0)
    return bool(tied and back > MOSTLY * forward)


def _steps(earlier: Fields, later: Fields, is_in_group: np.ndarray | bool) -> np.ndarray:
    """Of the steps between sorted rows of one file: how many change only the contents, go back, and go forward."""
    has_same = {name: later[name] == earlier[name] for name in ("key", "file", "contents")}
    goes_back = later["at"] < earlier["at"]
    kinds = has_same["key"] & ~has_same["contents"], goes_back, ~(has_same["key"] | goes_back)
    return np.array([np.count_nonzero(is_in_group & has_same["file"] & kind) for kind in kinds])


def ties_around(series: Series, queries: RangeQueries, indices: np.ndarray) -> Ranges:
    """For each query, the rows of its group that have the key of the row at its index; none for -1. Collective."""
    rows = np.flatnonzero(indices >= 0)
    keys = series.rows_at(indices[rows], Balance.NEVER).keys
    assert keys is not None
    found = series.rows_with(keys, [group.take(rows) for group in queries.groups])
    starts, stops = np.zeros((2, len(indices)), np.int64)
    starts[rows], stops[rows] = found.starts, found.stops
    return Ranges.consecutive(starts, stops, Balance.NEVER)  # equal keys are in one segment


def would_differ(series: Series, column: int, ties: Ranges) -> np.ndarray:
    """Which runs of equal keys have different values in their first and their last row. Collective."""
    is_tie, values = ties.counts > 1, series.columns[column].values
    ends = np.where(is_tie, [ties.starts, ties.stops - 1], -1).ravel()
    firsts, lasts = bits_of(fetch(series.machine, series.partition, values, ends, absent=0)).reshape(2, -1)
    return firsts != lasts
