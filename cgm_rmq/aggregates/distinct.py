"""distinct: how many different values a range has, other than missing ones. A fill is a value too."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..columns.column import Column
from ..columns.domain import Domain
from ..local.absences import Absences
from .base import Aggregate, AggregateInput, AggregateResult, PartialStates, Pending
from .count import Count
from .fill import fill_in_type_of
from .question import OrderedColumn, Question
from .reduction import FOUND, VALUE, Reduction, RowBlock, State, Step


@dataclass(frozen=True)
class Contains(Reduction):
    """Whether some row has the value of the fill."""

    column: int
    domain: Domain
    fill: float

    def step(self, rows: RowBlock, reports: list[Any]) -> Step:
        value, side, _ = self.domain.neighbours(Column(fill_in_type_of(self.domain.dtype, self.fill)), "fill")
        others = Absences.of((rows.columns[self.column] == value) & (side == 0))
        return lambda starts, stops: {FOUND: others.present_in(starts, stops) < stops - starts}

    def combine(self, earlier: State, later: State) -> State:
        return {FOUND: earlier[FOUND] | later[FOUND]}


def _holding_fill(given: AggregateInput) -> Contains | None:
    if (fill := given.rules.fill) is None or math.isnan(fill):
        return None
    fill_in_type_of(given.domain.dtype, fill)  # which refuses times, before anything is built
    return Contains(given.column, given.domain, fill)


def _needs(given: AggregateInput) -> list[Reduction]:
    return [Count(given.column, given.domain), *filter(None, [_holding_fill(given)])]


def _ask(given: AggregateInput, states: PartialStates) -> Pending:
    def finish(different_keys: np.ndarray) -> AggregateResult:
        counts = different_keys - (states.of[Count(given.column, given.domain)][VALUE] < states.ranges.counts)
        if states.gaps and (contains := _holding_fill(given)):
            counts += states.gaps.exist & ~states.of[contains][FOUND]
        return AggregateResult(Column(counts))

    return Pending(Question(OrderedColumn(given.column, given.domain)), finish)


DISTINCT = Aggregate("the count of different values of {}", _needs, _ask, takes_text=True, takes_labels=True, asks=True)
