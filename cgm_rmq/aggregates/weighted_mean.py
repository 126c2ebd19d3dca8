"""wmean: the mean of one column, weighed by another. A row that lacks either is missing."""

import numpy as np

from .base import Aggregate, AggregateInput, AggregateResult, PartialStates
from .mean import in_own_unit
from .reduction import Reduction
from .totals import Total


def _totals(given: AggregateInput) -> tuple[Total, Total]:
    assert given.weights
    return Total.of(given, given.weights), Total.of_weights(given)


def _needs(given: AggregateInput) -> list[Reduction]:
    return [need for total in _totals(given) for need in total.needs]


def _finish(given: AggregateInput, states: PartialStates) -> AggregateResult:
    products, weights = _totals(given)
    divisors, scale = weights.sums(states).leading(), products.scale - weights.scale
    means = products.sums(states).leading().over(divisors).over_power_of_ten(scale)
    signs = weights.with_infinities((divisors.bits > 0) * np.where(divisors.is_negative, -1.0, 1.0), states)
    with np.errstate(invalid="ignore"):  # infinite products keep the sign of the quotient; over infinity they are NaN
        infinite = products.with_infinities(np.zeros(len(signs)), states) * signs / np.abs(signs)
    numbers = np.where(infinite == 0, means.floats(), infinite)
    return products.result(in_own_unit(numbers, given), states, signs == 0)


WMEAN = Aggregate("the mean of {} weighed by {}", _needs, _finish, adds_up=True, has_weights=True)
