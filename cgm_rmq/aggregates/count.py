"""count: how many of a range's values are not missing."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..columns.column import Column
from ..columns.domain import Domain
from ..local.absences import Absences
from .base import Aggregate, AggregateInput, AggregateResult, PartialStates
from .reduction import VALUE, Reduction, RowBlock, State, Step


@dataclass(frozen=True)
class Count(Reduction):
    column: int
    domain: Domain

    def step(self, rows: RowBlock, reports: list[Any]) -> Step:
        absences = Absences.of(self.domain.is_missing(rows.columns[self.column]))
        return lambda starts, stops: {VALUE: absences.present_in(starts, stops)}

    def combine(self, earlier: State, later: State) -> State:
        return {VALUE: earlier[VALUE] + later[VALUE]}


def with_nulls_by_count(
    values: np.ndarray, given: AggregateInput, states: PartialStates, has_none: np.ndarray | None = None
) -> AggregateResult:
    """Values as a result: missing if a missing one is a range's answer, and null if it has no values, or `has_none`."""
    present, fill = states.of[Count(given.column, given.domain)][VALUE], given.rules.fill
    is_missing = present < states.ranges.counts if given.nan != "omit" else np.zeros(len(present), bool)
    missing_won, is_absent = bool(is_missing.any()), present == 0
    if states.gaps and fill is not None and math.isnan(fill):
        is_missing |= states.gaps.exist & (given.nan != "omit")
    elif states.gaps and fill is not None:
        is_absent &= ~states.gaps.exist
    is_absent = is_absent if has_none is None else is_absent | has_none
    return AggregateResult(given.with_nulls(values, is_missing, is_absent & ~is_missing), missing_won)


def _finish(given: AggregateInput, states: PartialStates) -> AggregateResult:
    return AggregateResult(Column(states.of[Count(given.column, given.domain)][VALUE].copy()))


COUNT = Aggregate("the count of {}", lambda given: [Count(given.column, given.domain)], _finish, takes_text=True)
