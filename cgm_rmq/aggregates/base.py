"""What an aggregate declares: the reductions that it needs of its input, and how their states become its result."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..columns.column import Column, Meaning
from ..columns.domain import Domain
from ..columns.locations import Location
from ..local.order import missing_value
from .found_rows import FoundRows
from .gaps import Gaps
from .question import Question
from .ranges import RangeQueries, Ranges
from .reduction import FOUND, KEY, POSITION, VALUE, Reduction, State


class Rules(NamedTuple):
    """The caller's choices that hold for all aggregates of a call."""

    fill: float | None = None  # the value of what no run covers
    wants_rows: bool = False  # the row of a first or a last value is needed too
    marks_extremes: bool = False  # an extreme that is not found has the position -1, and is no null
    shows_positions: bool = True  # of minima and maxima, and their keys
    time_unit: str | None = None  # of the lengths in a sum over runs of time, as NumPy names it; else the keys' own


class DecimalColumns(NamedTuple):
    """The columns of a series that add up to some decimals times 10^scale. Only the first has missing values."""

    scale: int
    parts: tuple[int, ...]


class AggregateInput(NamedTuple):
    """The column that an aggregate reduces, and what it must know of the series. It is the same on all ranks."""

    column: int
    name: str
    domain: Domain
    had_nulls: bool  # the column is of floats, but its missing values were nulls and not NaN
    nan: str
    row_count: int
    keys: Domain | None
    ends: Domain | None  # if the rows are runs
    rules: Rules
    decimals: DecimalColumns | None = None  # if its floats are only the nearest to those
    is_text: bool = False  # its integers are the codes of words
    weights: "AggregateInput | None" = None  # the second column of an aggregate that has one

    @property
    def columns(self) -> list[int]:
        return [self.column, *(self.weights.columns if self.weights else ())]

    @property
    def omits_missing(self) -> bool:
        return self.nan == "omit" and self.domain.can_be_missing

    def with_nulls(self, values: np.ndarray, is_missing: np.ndarray, is_absent: np.ndarray) -> Column:
        """A column that is null where a range has no rows, and where a missing value other than NaN decides it."""
        is_nan = self.domain.dtype.kind == "f" and not self.had_nulls
        values[is_missing | is_absent] = missing_value(values.dtype)
        meaning = self.domain.meaning if values.dtype == self.domain.dtype else Meaning()
        return Column(values, is_absent if is_nan else is_absent | is_missing, meaning)

    def decoded(self, values: np.ndarray, is_absent: np.ndarray) -> Column:
        """Values from a state, in their column's own type and with nulls."""
        column = self.domain.decode(values.copy())
        return self.with_nulls(column.array, column.is_missing(), is_absent)

    def found_values(self, state: State, with_nulls: bool) -> Column:
        """The value of the row that a state names for each range. Without nulls, none is NaN, NaT or 0."""
        is_absent = self._lacks_row(state)
        if with_nulls:
            return self.decoded(state[VALUE], is_absent)
        return self.domain.result(_marked(state[VALUE], is_absent, self.domain.absent))

    def found_rows(self, state: State, with_nulls: bool) -> FoundRows:
        """`found_values`, with the labels of those rows. None has the position -1."""
        is_absent = self._lacks_row(state)
        nulls = is_absent if with_nulls else None
        positions = Column(_marked(state[POSITION].astype(np.int64, copy=False), is_absent, -1), nulls)
        keys = Column(_marked(state[KEY], is_absent, self.keys.absent), nulls, self.keys.meaning) if self.keys else None
        return FoundRows(positions, keys, self.found_values(state, with_nulls))

    def _lacks_row(self, state: State) -> np.ndarray:
        return ~state[FOUND] | self.domain.is_missing(state[VALUE]) if self.omits_missing else ~state[FOUND]


def _marked(array: np.ndarray, is_absent: np.ndarray, absent: object) -> np.ndarray:
    return np.where(is_absent, np.array(absent, array.dtype), array) if is_absent.any() else array


class PartialStates(NamedTuple):
    """This rank's ranges with the state of each reduction, from which the aggregates make their results."""

    queries: RangeQueries
    ranges: Ranges
    gaps: Gaps | None
    describe: Location  # a range, for a message
    of: dict[Reduction, State]
    reports: dict[Reduction, list[Any]]  # of each rank's block
    shared: dict[object, Any]  # what one aggregate has made of the states, and others may use


class AggregateResult(NamedTuple):
    values: Column
    missing_won: bool = False  # a missing value in some range has become its answer
    rows: FoundRows | None = None  # that have the values, if single rows do


class Pending(NamedTuple):
    """A result that awaits the answer to a question, which could be asked only once the states were known."""

    question: Question
    finish: Callable[[np.ndarray], AggregateResult]


class Aggregate(NamedTuple):
    words: str  # for a plan, with {} for each column
    needs: Callable[[AggregateInput], list[Reduction]]
    finish: Callable[[AggregateInput, PartialStates], AggregateResult | Pending]
    picks_a_row: bool = False
    is_extreme: bool = False  # its result also has the position and the key of that row
    adds_up: bool = False  # so it needs the exact values of decimals, and weighs runs by their lengths
    minds_order: bool = False  # of rows with equal keys
    takes_text: bool = False
    takes_labels: bool = False  # so it must tell 007 from 7
    has_weights: bool = False
    asks: bool = False  # its result is `Pending`
