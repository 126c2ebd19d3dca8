"""The ranges that a caller asks about."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from ..columns.exact import comparable


class OpenSides(NamedTuple):
    """Which ranges have no bound on that side."""

    starts: np.ndarray
    stops: np.ndarray


class RangeQueries(NamedTuple):
    """This rank's ranges, in keys; or in positions, if the rows were left as they are. No bound is missing."""

    starts: Column
    stops: Column | None  # without them, a range goes on to the end of its group
    groups: Sequence[Column] = ()
    inclusive: bool = False
    prevailing: bool = False  # a range also holds the last row before its start, unless a row has just that key
    open_sides: OpenSides | None = None  # there, the bound is only a stand-in

    def opened(self) -> "RangeQueries":
        """For bounds of which some may be missing after all.

        A range's other bound stands in for a missing one, so that the searches for them do not crowd one rank.
        """
        no_stops = np.ones(len(self.starts), bool) if self.stops is None else self.stops.is_missing()
        return self._replace(
            starts=_with_stand_ins(self.starts, self.starts if self.stops is None else self.stops),
            stops=None if self.stops is None else _with_stand_ins(self.stops, self.starts),
            open_sides=OpenSides(self.starts.is_missing(), no_stops),
        )


def _with_stand_ins(bounds: Column, others: Column) -> Column:
    values, is_missing = bounds.array.copy(), bounds.is_missing()
    values[is_missing] = np.zeros((), values.dtype)
    if comparable(bounds.dtype, others.dtype):
        with np.errstate(invalid="ignore", over="ignore"):
            np.copyto(values, others.array, "unsafe", is_missing & ~others.is_missing())
    return Column(values, None, bounds.meaning)
