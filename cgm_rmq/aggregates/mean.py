"""mean: a range's exact sum over the count of its values; or among runs, over the length that they cover."""

import numpy as np

from ..errors import InputError, quoted
from ..local.numbers import MISSING
from .base import Aggregate, AggregateInput, AggregateResult, PartialStates
from .reduction import Reduction
from .sum import true_sums
from .totals import Total


def needs_of_mean(given: AggregateInput) -> list[Reduction]:
    return Total.of(given).needs + (Total.of_weights(given).needs if given.ends else [])


def count_of_points(given: AggregateInput, states: PartialStates) -> np.ndarray:
    """How many values of each range are not missing, going by their total."""
    missing = Total.of(given).sums(states).count_of(MISSING)
    return states.ranges.counts - missing if missing.any() else states.ranges.counts


def _finish(given: AggregateInput, states: PartialStates) -> AggregateResult:
    total = Total.of(given)
    if given.ends:
        counts = Total.of_weights(given).sums(states).floats()
        counts[np.isinf(counts)] = np.nan  # a range without end has no mean
    else:
        counts = count_of_points(given, states)
    means = total.with_infinities(true_sums(total, states).floats(counts), states)
    return total.result(in_own_unit(means, given), states, counts == 0)


def in_own_unit(numbers: np.ndarray, given: AggregateInput) -> np.ndarray:
    """Means of numbers as they are; those of durations in microseconds, unless the column's own unit is finer."""
    if (dtype := given.domain.dtype).kind != "m":
        return numbers
    if not np.can_cast(dtype, "m8[us]", "same_kind"):
        raise InputError(f"{quoted(given.name)} holds months or years, which have no fixed length to take a mean of")
    finer = np.result_type(dtype, "m8[us]")
    ticks = np.rint(numbers * (np.ones((), dtype) / np.ones((), finer)))
    if (np.abs(ticks) >= 2.0**63).any():
        raise InputError(f"a mean of {quoted(given.name)} overflows {finer}")
    return ticks.astype(finer)


MEAN = Aggregate("the mean of {}", needs_of_mean, _finish, adds_up=True)
