"""Sharing out QUERIES so that each rank gets those that begin among its own rows of VALUES."""

import numpy as np

from ..columns import times
from ..columns.column import Column
from ..columns.exact import comparable, neighbours
from ..errors import InputError
from ..files.reading import Field
from ..files.sharing import Meeting
from ..files.sniff.roles import START
from ..notes import unheard
from ..series.series import Series
from .plan import QueryTablePlan


def meeting_with(series: Series, plan: QueryTablePlan) -> Meeting | None:
    """Where the starts of the queries should be cut, if the series' keys ascend or descend through the ranks.

    It changes only which rank answers a query. So it takes no round, and what is unclear just gives None.
    """
    edges, (column, *more) = _edges(series), plan.by_role[START]
    if edges is None or more:
        return None
    keys, descends = edges

    def as_floats(starts: Column) -> np.ndarray | None:
        _, epoch, zone = plan.conventions
        try:
            with unheard():
                given = times.as_key(starts, epoch, zone, str)
                if given.is_text or given.is_missing().any() or not comparable(keys.dtype, given.dtype):
                    return None
                return neighbours(keys.dtype, given.array, "starts").values.astype(np.float64)
        except InputError:
            return None

    return Meeting(Field(column, "bound"), keys.astype(np.float64), descends, as_floats)


def _edges(series: Series) -> tuple[np.ndarray, bool] | None:
    """The keys, or else the positions, between each rank's rows and the next one's; and whether they descend."""
    keyed, segments, ranks = series.keyed, series.order.segments, np.arange(series.machine.size)
    if len(ranks) == 1 or not series.partition.lengths.all():
        return None
    if keyed is None:
        return series.partition.offsets[1:-1], False
    if segments is None:
        bits = keyed.keys.outlines["bits"][1:].astype(keyed.keys.own.bits.dtype)
        return None if keyed.table else (bits.view(keyed.keys.values.dtype), False)
    keys, descends = segments.splitters.view(keyed.keys.values.dtype), bool(segments.ranks[0])
    is_in_order = (segments.ranks == (ranks[::-1] if descends else ranks)).all()
    return (keys[::-1] if descends else keys, descends) if is_in_order else None
