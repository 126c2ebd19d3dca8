"""min and max: the lowest and the highest value of a range, with the row that has it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..columns.domain import Domain
from ..local.order import Order, keys_of
from ..local.sliding import slide_ranges
from ..rmq.block_index import BlockIndex
from .base import Aggregate, AggregateInput, AggregateResult, PartialStates
from .fill import extremes_with_fill
from .reduction import FOUND, POSITION, VALUE, Reduction, RowBlock, State, Step, either


@dataclass(frozen=True)
class ArgExtreme(Reduction):
    """The arg-min or arg-max: the value and the labels of the lowest or highest row. Ties go to the earliest."""

    column: int
    domain: Domain
    largest: bool
    omits_missing: bool
    with_labels: bool = True

    @classmethod
    def of(cls, given: AggregateInput, largest: bool) -> "ArgExtreme":
        with_labels = given.rules.shows_positions or given.rules.wants_rows or given.rules.fill is not None
        return cls(given.column, given.domain, largest, given.omits_missing, with_labels)

    @property
    def order(self) -> Order:
        return self.domain.order(self.largest, missing_wins=not self.omits_missing)

    def index(self, rows: RowBlock) -> BlockIndex:
        return rows.index(self.column, self.domain, self.largest, self.omits_missing)

    def step(self, rows: RowBlock, reports: list[Any]) -> Step:
        index = self.index(rows)

        def find(starts: np.ndarray, stops: np.ndarray) -> State:
            slid = slide_ranges(index.bits, index.order, starts, stops, self.with_labels, rows.settings.threads)
            (indices, bits), found = slid or index.minima(starts, stops), starts < stops
            labels = rows.labels_at(indices, found) if self.with_labels else {}
            return {FOUND: found, VALUE: bits.view(index.values.dtype), **labels}

        return find

    def combine(self, earlier: State, later: State) -> State:
        first, second = (keys_of(one[VALUE].ravel(), self.order).reshape(one[VALUE].shape) for one in (earlier, later))
        return either(later[FOUND] & ((second < first) | ~earlier[FOUND]), later, earlier)


def _extreme(words: str, largest: bool) -> Aggregate:
    def finish(given: AggregateInput, states: PartialStates) -> AggregateResult:
        state, fill = states.of[ArgExtreme.of(given, largest)], given.rules.fill
        missing_won = given.nan != "omit" and bool((given.domain.is_missing(state[VALUE]) & state[FOUND]).any())
        if POSITION not in state:
            return AggregateResult(given.found_values(state, with_nulls=not given.rules.marks_extremes), missing_won)
        found = given.found_rows(state, with_nulls=not given.rules.marks_extremes)
        if states.gaps and fill is not None:
            found = extremes_with_fill(found, states.gaps, fill, largest, given.nan == "omit")
        assert found.values is not None
        return AggregateResult(found.values, missing_won, found)

    return Aggregate(words, lambda given: [ArgExtreme.of(given, largest)], finish, picks_a_row=True, is_extreme=True)


MIN, MAX = _extreme("the minimum of {}", largest=False), _extreme("the maximum of {}", largest=True)
