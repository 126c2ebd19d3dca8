"""drawdown and runup: the least and the greatest ratio of a later value to an earlier or the same one, less 1."""

import math
from typing import Any, NamedTuple

from ..columns.inputs import refuse
from ..errors import InputError, quoted
from ..jit.decorators import inline
from .base import Aggregate, AggregateInput, AggregateResult, PartialStates
from .count import with_nulls_by_count
from .monoid import Folding

LOW, HIGH, RATIO = range(3)  # a state: the lowest value, the highest, and the ratio that is furthest from 1


class Ratios(NamedTuple):
    """The monoid of drawdown, or upwards that of runup. Division rounds monotonically, so it is exactly associative."""

    is_upwards: bool
    empty: tuple[float, ...] = (math.inf, -math.inf, 1.0)

    @inline
    def of_row(self, value: float) -> tuple[float, ...]:
        return value, value, 1.0

    @inline
    def combine(self, earlier: Any, later: Any) -> tuple[float, ...]:
        if self.is_upwards:
            across = later[HIGH] / earlier[LOW] if later[HIGH] > earlier[LOW] else 1.0
            ratio = max(earlier[RATIO], max(later[RATIO], across))
        else:
            across = later[LOW] / earlier[HIGH] if later[LOW] < earlier[HIGH] else 1.0
            ratio = min(earlier[RATIO], min(later[RATIO], across))
        return min(earlier[LOW], later[LOW]), max(earlier[HIGH], later[HIGH]), ratio

    @inline
    def passes(self, state: Any, limit: float) -> bool:
        """Whether the ratio is further from 1 than the limit; or a value is not positive, which ends any search."""
        return state[LOW] <= 0 or (state[LOW] <= state[HIGH] and abs(state[RATIO] - 1) > limit)


def refuse_times(given: AggregateInput) -> None:
    if given.domain.dtype.kind in "mM":
        raise InputError(f"{quoted(given.name)} holds times, which have no drawdown or runup; see fall and rise")


def not_positive(name: str, value: float) -> str:
    """The message for a range that holds this value."""
    return f"{quoted(name)} is {value:g}, but drawdown and runup need positive values; see fall and rise"


def _ratio(words: str, monoid: Ratios) -> Aggregate:
    def needs(given: AggregateInput) -> list[Any]:
        refuse_times(given)
        return Folding(given, monoid).needs

    def finish(given: AggregateInput, states: PartialStates) -> AggregateResult:
        lows, _, ratios = Folding(given, monoid).states(states).T
        refuse(lows <= 0, lambda row: f"{states.describe(row)}: {not_positive(given.name, lows[row])}")
        return with_nulls_by_count(ratios - 1, given, states)

    return Aggregate(words, needs, finish, minds_order=True)


DRAWDOWN, RUNUP = _ratio("the drawdown of {}", Ratios(False)), _ratio("the run-up of {}", Ratios(True))
