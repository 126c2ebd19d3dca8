"""first and last: the value of a range's earliest and of its latest row."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..columns.domain import Domain
from ..local.absences import Absences
from .base import Aggregate, AggregateInput, AggregateResult, PartialStates
from .exact_sum import Factor
from .fill import filled
from .ranges import endless
from .reduction import END, FOUND, POSITION, VALUE, Reduction, RowBlock, State, Step, either, take_found


@dataclass(frozen=True)
class FirstOrLast(Reduction):
    """The value of the first or of the last row, and if asked its labels."""

    column: int
    domain: Domain
    is_last: bool
    omits_missing: bool
    with_labels: bool

    def step(self, rows: RowBlock, reports: list[Any]) -> Step:
        values = rows.columns[self.column]
        absences = Absences.of(self.domain.is_missing(values)) if self.omits_missing else None

        def find(starts: np.ndarray, stops: np.ndarray) -> State:
            bounds = (stops if self.is_last else starts).astype(np.int64, copy=False)
            if absences:
                indices = absences.nth_present(absences.present(bounds) - self.is_last)
            else:
                indices = bounds - self.is_last
            found = (starts <= indices) & (indices < stops)
            labels = rows.labels_at(indices, found) if self.with_labels else {}
            return {FOUND: found, VALUE: take_found(values, indices, found), **labels}

        return find

    def combine(self, earlier: State, later: State) -> State:
        return either(later[FOUND] if self.is_last else ~earlier[FOUND], later, earlier)


def outer_runs(of: Factor | AggregateInput) -> list[FirstOrLast]:
    """The reductions for a range's first and last run, which it may cover only in part."""
    return [FirstOrLast(of.column, of.domain, is_last, False, with_labels=True) for is_last in (False, True)]


def are_endless(given: AggregateInput, states: PartialStates) -> np.ndarray:
    """Which ranges have no stop, and hold a run that never ends."""
    if not (given.ends and (sides := states.queries.open_sides)):
        return np.zeros(len(states.ranges.counts), bool)
    last = states.of[outer_runs(given)[1]]
    return sides.stops & last[FOUND] & (last[END] == endless(last[END].dtype))


def _first_or_last(words: str, is_last: bool) -> Aggregate:
    def reduction(given: AggregateInput) -> FirstOrLast:
        with_labels = given.rules.wants_rows or given.rules.fill is not None
        return FirstOrLast(given.column, given.domain, is_last, given.omits_missing, with_labels)

    def finish(given: AggregateInput, states: PartialStates) -> AggregateResult:
        state, fill = states.of[reduction(given)], given.rules.fill
        missing_won = bool((given.domain.is_missing(state[VALUE]) & state[FOUND]).any())
        if POSITION not in state:
            return AggregateResult(given.decoded(state[VALUE], ~state[FOUND]), missing_won)
        found = given.found_rows(state, with_nulls=True)
        if states.gaps and fill is not None and not (math.isnan(fill) and given.nan == "omit"):
            wins = states.gaps.come_after(found) if is_last else states.gaps.come_before(found)
            found = filled(found, states.gaps, wins, fill)
        assert found.values is not None
        return AggregateResult(found.values, missing_won, found)

    traits = {"picks_a_row": True, "minds_order": True, "takes_text": True}
    return Aggregate(words, lambda given: [reduction(given)], finish, **traits)


FIRST, LAST = _first_or_last("the first of {}", is_last=False), _first_or_last("the last of {}", is_last=True)
