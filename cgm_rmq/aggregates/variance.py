"""var and std: the variance of a range's values, and its square root.

With n values, their sum S and their sum of squares Q, the variance is (nQ - S^2) / (n(n - 1)). That difference is
computed exactly, so nothing cancels. Among runs n is their length, and the divisor is n^2.
"""

import numpy as np

from ..errors import InputError, quoted
from ..local.fixed_point import Sums
from ..local.wide_sums import WideSums
from .base import Aggregate, AggregateInput, AggregateResult, PartialStates
from .mean import count_of_points, in_own_unit, needs_of_mean
from .reduction import Reduction
from .totals import Total


def _spreads(given: AggregateInput, states: PartialStates, is_root: bool) -> tuple[np.ndarray, np.ndarray]:
    """The variances of the finite values, or their roots; and which ranges have too few values to have one."""
    of_squares, total = Total.of(given, given), Total.of(given)
    sums, squares = total.sums(states), of_squares.sums(states)
    if isinstance(sums, WideSums) and isinstance(squares, WideSums) and not total.scale:
        counts = count_of_points(given, states)
        return sums.spreads(squares, counts, is_root), counts < 2
    sums = sums.in_digits()
    if given.ends:
        sizes = freedoms = Total.of_weights(given).sums(states).in_digits()
    else:
        counts = count_of_points(given, states)
        sizes, freedoms = (Sums.of(one, sums.grid.shift) for one in (counts, np.maximum(counts - 1, 0)))
    divisors = freedoms.leading()
    found = squares.in_digits().times_less_square(sizes, sums).over(sizes.leading()).over(divisors)
    found = found.over_power_of_ten(of_squares.scale)
    numbers = found.roots() if is_root else found.floats()
    is_finite = total.with_infinities(np.zeros(len(numbers)), states) == 0
    return np.where(is_finite, numbers, np.nan), divisors.bits == 0


def _spread(words: str, is_root: bool) -> Aggregate:
    def needs(given: AggregateInput) -> list[Reduction]:
        if given.domain.dtype.kind == "m" and not is_root:
            raise InputError(f"{quoted(given.name)} holds durations, which have a std but no var")
        return needs_of_mean(given) + Total.of(given, given).needs

    def finish(given: AggregateInput, states: PartialStates) -> AggregateResult:
        numbers, has_too_few = _spreads(given, states, is_root)
        return Total.of(given).result(in_own_unit(numbers, given), states, has_too_few)

    return Aggregate(words, needs, finish, adds_up=True)


VAR, STD = _spread("the variance of {}", is_root=False), _spread("the standard deviation of {}", is_root=True)
