"""What an aggregate works with: its column and the rules that hold, what the ranks found, its outcome."""

from typing import Any, NamedTuple

import numpy as np

from ..columns.column import Column, Meaning
from ..columns.domain import Domain
from ..columns.locations import Location
from ..local.order import missing_value
from .asked import RangeQueries
from .gaps import Gaps
from .reducer import Reduction, State
from .series import FoundRows, Ranges, Series


class Rules(NamedTuple):
    fill: float | None = None  # the value of what no run covers
    wants_rows: bool = False  # the row of a first or a last value is needed too
    marks_extremes: bool = False  # an extreme that is not found has the position -1, and is no null


class AggregateInput(NamedTuple):
    series: Series
    column: int
    name: str
    rules: Rules
    had_nulls: bool = False  # the column is of floats, but its missing values were nulls and not NaN

    @property
    def domain(self) -> Domain:
        return self.series.columns[self.column].domain

    @property
    def omits_missing(self) -> bool:
        return self.series.settings.nan == "omit" and self.domain.can_be_missing

    def with_nulls(self, values: np.ndarray, is_missing: np.ndarray, is_absent: np.ndarray) -> Column:
        """A result is null where it has no rows, and where a missing value decides it, unless that was a NaN."""
        is_nan = self.domain.dtype.kind == "f" and not self.had_nulls
        values[is_missing | is_absent] = missing_value(values.dtype)
        meaning = self.domain.meaning if values.dtype == self.domain.dtype else Meaning()
        return Column(values, is_absent if is_nan else is_absent | is_missing, meaning)


class PartialStates(NamedTuple):
    """Of this rank's ranges."""

    queries: RangeQueries
    ranges: Ranges
    gaps: Gaps | None
    describe: Location  # a range, for a message
    fields: dict[Reduction, State]
    shared: dict[Reduction, Any]  # what an aggregate has made of those, and others may use


class AggregateResult(NamedTuple):
    values: Column
    is_spoiled: bool = False  # a missing value in some range has become its answer
    rows: FoundRows | None = None  # that have the values, if single rows do
