"""Which answers of a batch depend on the order of equal keys, once `tie_order.py` has found cause to doubt that."""

import numpy as np

from ...aggregates.ranges import RangeQueries, Ranges
from ...columns.fetching import fetch
from ...local.order import bits_of
from ...machine.balancing import Balance
from ...notes import has_heard, note
from ...series.series import Series
from ..query_batches import Batch, described
from .tie_order import KIND, tie_doubt


def doubt_ties(batch: Batch, depends: np.ndarray) -> None:
    """Note a doubt for the first of the marked queries, whose answer depends on the order of equal keys."""
    if depends.any() and not has_heard(KIND):
        note(tie_doubt(described(batch, int(depends.argmax()))))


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
