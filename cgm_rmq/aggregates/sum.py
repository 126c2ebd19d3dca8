"""sum: the exact total of a range's values, rounded once if they are floats."""

import math
from fractions import Fraction

import numpy as np

from ..columns.gregorian import SECONDS, UNIT_WORDS, tick_of
from ..columns.inputs import refuse
from ..errors import InputError, quoted
from ..local.fixed_point import Sums
from ..local.wide_sums import WideSums
from ..notes import option
from .base import Aggregate, AggregateInput, AggregateResult, PartialStates
from .exact_sum import in_one_unit
from .fill import fill_in_type_of
from .reduction import Reduction
from .totals import Total


def _needs(given: AggregateInput) -> list[Reduction]:
    if given.rules.time_unit and given.domain.dtype.kind == "m":
        raise InputError(f"{option('time_unit')} gives a sum of numbers, but {quoted(given.name)} holds durations")
    return Total.of(given).needs


def _finish(given: AggregateInput, states: PartialStates) -> AggregateResult:
    total, dtype = Total.of(given), _type_of_sum(given)
    sums = true_sums(total, states, _ticks_a_unit(given))
    if dtype.kind == "f":
        return total.result(total.with_infinities(sums.floats(), states), states)
    integers, too_large, has_fraction = sums.leading().integers(dtype)
    is_given, whose = ~total.lacks_answer(states), f"the sum of {quoted(given.name)}"
    refuse(too_large & is_given, lambda row: f"{states.describe(row)}: {whose} overflows {dtype}")
    problem = f"{whose} is no integer, as a bound lies between two keys' steps"
    refuse(has_fraction & is_given, lambda row: f"{states.describe(row)}: {problem}")
    return total.result(integers, states)


def true_sums(total: Total, states: PartialStates, unit: Fraction | int = 1) -> Sums | WideSums:
    """A total's true value in some unit, computed once for a column's sum and its mean."""
    if (key := (total.factors, unit)) not in states.shared:
        sums, divisor = total.sums(states), unit * 10**total.scale
        states.shared[key] = sums if divisor == 1 else sums.in_digits().over(divisor)
    return states.shared[key]


def _type_of_lengths(given: AggregateInput) -> np.dtype | None:
    """The type of times in whose unit the runs' lengths are counted. None unless the rows are runs of time."""
    if not (given.keys and given.ends and given.keys.dtype.kind in "mM"):
        return None
    return in_one_unit(np.empty(0, given.keys.dtype), np.empty(0, given.ends.dtype))[0].dtype


def unit_of_lengths(given: AggregateInput) -> str | None:
    """The keys' own unit of time, by which a sum weighs its runs, in words. None unless the rows are runs of time."""
    if (dtype := _type_of_lengths(given)) is None:
        return None
    unit, count = np.datetime_data(dtype)
    return UNIT_WORDS.get(unit, unit) if count == 1 else f"{count} {unit}"


def _ticks_a_unit(given: AggregateInput) -> Fraction | int:
    dtype, unit = _type_of_lengths(given), given.rules.time_unit
    return SECONDS[unit] / tick if unit and dtype is not None and (tick := tick_of(dtype)) else 1


def _type_of_sum(given: AggregateInput) -> np.dtype:
    dtype, fill = given.domain.dtype, given.rules.fill
    factors = [dtype, *([given.keys.dtype, given.ends.dtype] if given.keys and given.ends else [])]
    factors += [] if fill is None or math.isnan(fill) else [fill_in_type_of(dtype, fill).dtype]
    if given.rules.time_unit or any(factor.kind == "f" for factor in factors):
        return np.dtype(np.float64)
    return dtype if dtype.kind == "m" or dtype == np.uint64 else np.dtype(np.int64)


SUM = Aggregate("the sum of {}", _needs, _finish, adds_up=True)
