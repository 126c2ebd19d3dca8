"""Ranges in two forms: as a caller gives them, and as the sorted rows that they hold."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ..columns.column import Column
from ..columns.exact import comparable, neighbours, signs
from ..columns.gregorian import DAYS, has_whole_steps
from ..errors import InputError
from ..local.order import HIGHEST
from ..local.rows import take
from ..machine.balancing import Balance
from ..notes import option
from .reduction import Reduction, State
from .span import COUNT, HEAD_STOP, START, STOP, TAIL_START

Closed: TypeAlias = Literal["right", "left", "both", "neither"]


class Ends(NamedTuple):
    """Which of its two bounds a range holds."""

    excludes_start: bool
    inclusive: bool  # of its stop

    @classmethod
    def of(cls, closed: str | None, inclusive: bool = False) -> "Ends":
        """The ends that the options `closed` and `inclusive` give."""
        if inclusive and closed in ("left", "neither"):
            raise InputError(f"{option('closed', closed)} leaves the stop out, but {option('inclusive')} takes it in")
        return cls(closed in ("right", "neither"), inclusive or closed in ("right", "both"))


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
    excludes_start: bool = False

    def among_runs(self, keys: np.dtype) -> "RangeQueries":
        """The same ranges with their starts included. Of runs, an excluded one leaves out a whole step, or nothing."""
        if not (self.excludes_start and has_whole_steps(keys)):
            return self._replace(excludes_start=False)
        starts = _next_steps(self.starts, keys)
        if (stops := self.stops) is not None and not self.inclusive:  # one that ends in its start's step is empty
            is_empty = (signs(self.starts.array, stops.array, "") <= 0) & (signs(starts.array, stops.array, "") > 0)
            is_empty &= ~self.open_sides.stops if self.open_sides else True
            starts = Column(np.where(is_empty, stops.array, starts.array))
        return self.half_open(keys)._replace(starts=starts, excludes_start=False)

    def half_open(self, keys: np.dtype) -> "RangeQueries":
        """The same ranges without their stops, among keys that have whole steps."""
        if self.stops is None or not self.inclusive:
            return self
        return self._replace(stops=_next_steps(self.stops, keys), inclusive=False)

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
    tail_starts: np.ndarray | None = None  # where those in the block of the last start; None if at its start

    @classmethod
    def of_span(
        cls, span: State, balance: Balance, states: dict[Reduction, State], codes: np.ndarray | None
    ) -> "Ranges":
        starts, stops, counts = (span[name].astype(np.int64, copy=False) for name in (START, STOP, COUNT))
        return cls(starts, stops, counts, balance, states, codes, span.get(HEAD_STOP), span.get(TAIL_START))

    @classmethod
    def consecutive(
        cls, starts: np.ndarray, stops: np.ndarray, balance: Balance, codes: np.ndarray | None = None
    ) -> "Ranges":
        """Ranges of all rows from a start up to a stop. Among segments, each must lie within one block."""
        return cls(starts, stops, stops - starts, balance, {}, codes)

    def take(self, chosen: np.ndarray) -> "Ranges":
        """Some of the ranges, without their states."""
        taken = Ranges._make(take(own, chosen) if isinstance(own, np.ndarray) else own for own in self)
        return taken._replace(states={})


def endless(dtype: np.dtype) -> np.ndarray:
    """The end of a run that never ends, among keys of this type: the highest of 64 bits."""
    if dtype == np.uint64:
        return np.array(np.iinfo(dtype).max, dtype)
    if dtype.kind == "f":
        return np.array(np.finfo(np.float64).max)
    return np.array(HIGHEST).view(dtype if dtype.kind in "mM" else np.int64)


def _next_steps(bounds: Column, keys: np.dtype) -> Column:
    """The first integer or date after each bound."""
    whole = neighbours(DAYS if keys == DAYS else np.dtype(np.int64), bounds.array, "bounds").values
    return Column((np.minimum(whole.view(np.int64), HIGHEST - 1) + 1).view(whole.dtype))


def _with_stand_ins(bounds: Column, others: Column) -> Column:
    values, is_missing = bounds.array.copy(), bounds.is_missing()
    values[is_missing] = np.zeros((), values.dtype)
    if comparable(bounds.dtype, others.dtype):
        with np.errstate(invalid="ignore", over="ignore"):
            np.copyto(values, others.array, "unsafe", is_missing & ~others.is_missing())
    return Column(values, None, bounds.meaning)
