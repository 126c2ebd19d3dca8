"""The reduction behind sums and means: an exact sum, as the digits of a wide fixed-point number."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..columns.domain import UNUSED, Domain
from ..local import range_sums
from ..local.fixed_point import Encoding, Grid, Numbers, Terms
from ..local.order import LOWEST
from .reduction import END, KEY, VALUE, Reduction, RowBlock, State, Step


@dataclass(frozen=True)
class ExactSum(Reduction):
    """The digits of an exact sum. A run's value counts once for each unit of its length."""

    column: int | None  # None gives every row the value 1
    domain: Domain | None
    rows: int  # of the whole series
    of_presence: bool = False  # a missing value is 0, and any other is 1

    def numbers(self, values: np.ndarray) -> Numbers:
        """The numbers that these values of the column add to the sum."""
        if self.domain is None:
            return Numbers.of(np.ones(len(values), bool))
        if self.of_presence:
            return Numbers.of(~self.domain.is_missing(values))
        if not self.domain.gaps:
            return Numbers.of(values)
        codes = Encoding(lowest_is_missing=True, raised_up_to=UNUSED)
        return Numbers.of(values, codes._replace(unsigned_mask=-1, flip=LOWEST) if self.domain.dtype == "u8" else codes)

    def grid(self, reports: list[Any]) -> Grid:
        return Grid.for_rows(self.rows).with_lanes(*reports)

    def report(self, rows: RowBlock) -> Any:
        return range_sums.lanes_of(self._terms(rows), Grid.for_rows(self.rows), rows.settings.threads)

    def step(self, rows: RowBlock, reports: list[Any]) -> Step:
        sums = range_sums.build(self._terms(rows), self.grid(reports), rows.settings.threads)
        return lambda starts, stops: {VALUE: sums.digits(starts, stops)}

    def combine(self, earlier: State, later: State) -> State:
        return {VALUE: earlier[VALUE] + later[VALUE]}

    def _terms(self, rows: RowBlock) -> Terms:
        values = self.numbers(rows.labels[KEY] if self.column is None else rows.columns[self.column])
        if END not in rows.labels:
            return Terms(values)
        return Terms(values, *map(Numbers.of, in_one_unit(rows.labels[KEY], rows.labels[END])))


def in_one_unit(keys: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keys and ends that can be subtracted: times in the finer of their units, and months as days."""
    if keys.dtype.kind not in "mM":
        return keys, ends
    dtype = np.result_type(keys, ends, *["M8[D]"] * (keys.dtype.kind == "M"))
    return keys.astype(dtype, copy=False), ends.astype(dtype, copy=False)
