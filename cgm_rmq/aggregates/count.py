"""count: how many of a range's values are not missing."""

from dataclasses import dataclass
from typing import Any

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
        return lambda starts, stops: {VALUE: absences.present(stops) - absences.present(starts)}

    def combine(self, earlier: State, later: State) -> State:
        return {VALUE: earlier[VALUE] + later[VALUE]}


def _finish(given: AggregateInput, states: PartialStates) -> AggregateResult:
    return AggregateResult(Column(states.of[Count(given.column, given.domain)][VALUE].copy()))


COUNT = Aggregate("the count of {}", lambda given: [Count(given.column, given.domain)], _finish, takes_text=True)
