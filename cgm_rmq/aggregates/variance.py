"""var and std: the variance of a range's values, and its square root.

With n values, their sum S and their sum of squares Q, the variance is (nQ - S^2) / (n(n - 1)). That difference is
computed exactly, so nothing cancels. Among runs n is their length, and the divisor is n^2.
"""

import numpy as np

from ..errors import InputError, quoted
from ..local.fixed_point import Sums
from ..local.leading import Leading
from .base import Aggregate, AggregateInput, AggregateResult, PartialStates
from .mean import count_of_points, in_own_unit, needs_of_mean
from .reduction import Reduction
from .totals import Total


def _variances(given: AggregateInput, states: PartialStates) -> tuple[Leading, np.ndarray]:
    """The variances of the finite values, and which ranges have too few to have one."""
    of_squares, sums = Total.of(given, given), Total.of(given).sums(states)
    if given.ends:
        sizes = freedoms = Total.of_weights(given).sums(states)
    else:
        counts = count_of_points(given, states)
        sizes, freedoms = (Sums.of(one, sums.grid.shift) for one in (counts, np.maximum(counts - 1, 0)))
    divisors = freedoms.leading()
    found = of_squares.sums(states).times_less_square(sizes, sums).over(sizes.leading()).over(divisors)
    return found.over_power_of_ten(of_squares.scale), divisors.bits == 0


def _spread(words: str, is_root: bool) -> Aggregate:
    def needs(given: AggregateInput) -> list[Reduction]:
        if given.domain.dtype.kind == "m" and not is_root:
            raise InputError(f"{quoted(given.name)} holds durations, which have a std but no var")
        return needs_of_mean(given) + Total.of(given, given).needs

    def finish(given: AggregateInput, states: PartialStates) -> AggregateResult:
        (variances, has_too_few), total = _variances(given, states), Total.of(given)
        is_finite = total.with_infinities(np.zeros(len(has_too_few)), states) == 0
        numbers = np.where(is_finite, variances.roots() if is_root else variances.floats(), np.nan)
        return total.result(in_own_unit(numbers, given), states, has_too_few)

    return Aggregate(words, needs, finish, adds_up=True)


VAR, STD = _spread("the variance of {}", is_root=False), _spread("the standard deviation of {}", is_root=True)
