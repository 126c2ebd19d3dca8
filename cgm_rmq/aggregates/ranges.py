"""Ranges in two forms: as a caller gives them, and as the sorted rows that they hold."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from ..columns.exact import comparable
from ..machine.balancing import Balance
from .reduction import Reduction, State


class OpenSides(NamedTuple):
    """Which ranges have no bound on that side."""

    starts: np.ndarray
    stops: np.ndarray


class RangeQueries(NamedTuple):
    """This rank's ranges as bounds on the key; or on the position, if the rows have no keys. No bound is missing."""

    starts: Column
    stops: Column | None  # without them, a range goes on to the end of its group
    groups: Sequence[Column] = ()
    inclusive: bool = False
    prevailing: bool = False  # a range also holds the last row before its start, unless a row has just that key
    open_sides: OpenSides | None = None  # on an open side, the bound is only a stand-in

    def opened(self) -> "RangeQueries":
        """The same ranges, with each missing bound read as no bound on that side.

        A range's other bound stands in for a missing one, so that the searches for them do not crowd one rank.
        """
        no_stops = np.ones(len(self.starts), bool) if self.stops is None else self.stops.is_missing()
        return self._replace(
            starts=_with_stand_ins(self.starts, self.starts if self.stops is None else self.stops),
            stops=None if self.stops is None else _with_stand_ins(self.stops, self.starts),
            open_sides=OpenSides(self.starts.is_missing(), no_stops),
        )


class Ranges(NamedTuple):
    """The rows that each range holds: the index of the first, and that of the last plus 1.

    Among segments, rows of other groups may lie between those. An empty range starts anywhere, and stops just there.
    """

    starts: np.ndarray
    stops: np.ndarray
    counts: np.ndarray
    balance: Balance  # ALWAYS if they crowd a few ranks, else NEVER
    states: dict[Reduction, State]  # those that were computed as the rows were found
    codes: np.ndarray | None = None  # of their groups, or -1 for one that has no rows; None if there are no groups
    head_stops: np.ndarray | None = None  # where their rows in the block of the first stop; None if at its end

    @classmethod
    def consecutive(cls, starts: np.ndarray, stops: np.ndarray, balance: Balance) -> "Ranges":
        return cls(starts, stops, stops - starts, balance, {})


def _with_stand_ins(bounds: Column, others: Column) -> Column:
    values, is_missing = bounds.array.copy(), bounds.is_missing()
    values[is_missing] = np.zeros((), values.dtype)
    if comparable(bounds.dtype, others.dtype):
        with np.errstate(invalid="ignore", over="ignore"):
            np.copyto(values, others.array, "unsafe", is_missing & ~others.is_missing())
    return Column(values, None, bounds.meaning)
