"""The reduction behind sums, means and variances: an exact sum, as the digits of a wide fixed-point number."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..columns.domain import UNUSED, Domain
from ..local import range_sums
from ..local.fixed_point import Grid, Terms
from ..local.numbers import Encoding, Numbers
from ..local.order import LOWEST
from .reduction import END, KEY, VALUE, Reduction, RowBlock, State, Step


class Factor(NamedTuple):
    """A column that the terms of a sum are a product of."""

    column: int
    domain: Domain
    is_presence: bool = False  # every value that is not missing counts as 1

    def numbers(self, values: np.ndarray) -> Numbers:
        encoding = Encoding.of(values.dtype)
        if self.domain.gaps:
            encoding = Encoding(lowest_is_missing=True, raised_up_to=UNUSED)
            encoding = encoding._replace(unsigned_mask=-1, flip=LOWEST) if self.domain.dtype == "u8" else encoding
        return Numbers.of(values, encoding._replace(is_one=self.is_presence))


@dataclass(frozen=True)
class ExactSum(Reduction):
    """The digits of the exact sum of a product. A run's term counts once for each unit of its length."""

    factors: tuple[Factor, ...]  # two at most
    rows: int  # of the whole series

    @property
    def columns(self) -> list[int]:
        return [factor.column for factor in self.factors]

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
        numbers = [factor.numbers(rows.columns[factor.column]) for factor in self.factors]
        if END not in rows.labels:
            return Terms(numbers[0], factors=numbers[1] if numbers[1:] else None)
        return terms_over(numbers, *in_one_unit(rows.labels[KEY], rows.labels[END]))


def terms_over(factors: Sequence[Numbers], lows: np.ndarray, highs: np.ndarray) -> Terms:
    """The product of up to two factors in each row, times the length from its low to its high."""
    first, *second = factors or [Numbers.of(np.ones(len(lows), bool))]
    return Terms(first, Numbers.of(lows), Numbers.of(highs), *second)


def in_one_unit(keys: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keys and ends that can be subtracted: times in the finer of their units, and months as days."""
    if keys.dtype.kind not in "mM":
        return keys, ends
    dtype = np.result_type(keys, ends, *["M8[D]"] * (keys.dtype.kind == "M"))
    return keys.astype(dtype, copy=False), ends.astype(dtype, copy=False)
