"""mean: a range's exact sum over the count of its values; or among runs, over the length that they cover."""

import numpy as np

from ..errors import InputError, quoted
from ..local.fixed_point import MISSING
from .base import Aggregate, AggregateInput, AggregateResult, PartialStates
from .reduction import Reduction
from .sum import needs_of_sum, result_of, summed, with_infinities
from .weighted_sum import counted_lengths, weighted_sum


def _needs(given: AggregateInput) -> list[Reduction]:
    return needs_of_sum(given) + [counted_lengths(given)] * bool(given.ends)


def _finish(given: AggregateInput, states: PartialStates) -> AggregateResult:
    (sums, leading), dtype = summed(given, states), given.domain.dtype
    if given.ends:
        counts = weighted_sum(counted_lengths(given), given, states).leading().floats()
        counts[np.isinf(counts)] = np.nan  # a range without end has no mean
    else:
        counts = states.ranges.counts - sums.count_of(MISSING)
    means, is_of_nothing = with_infinities(leading.floats(counts), sums), counts == 0
    if dtype.kind == "m":
        means = _as_durations(means, dtype, given.name)
    return result_of(means, sums, given, states, is_of_nothing)


def _as_durations(ticks: np.ndarray, dtype: np.dtype, name: str) -> np.ndarray:
    """Means of durations, in microseconds unless the column's own unit is finer."""
    if not np.can_cast(dtype, "m8[us]", "same_kind"):
        raise InputError(f"{quoted(name)} holds months or years, which have no fixed length to take a mean of")
    finer = np.result_type(dtype, "m8[us]")
    ticks = np.rint(ticks * (np.ones((), dtype) / np.ones((), finer)))
    if (np.abs(ticks) >= 2.0**63).any():
        raise InputError(f"a mean of {quoted(name)} overflows {finer}")
    return ticks.astype(finer)


MEAN = Aggregate("the mean of {}", _needs, _finish)
