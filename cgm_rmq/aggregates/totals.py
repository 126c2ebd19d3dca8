"""Totals: each range's exact sum of a column or of a product, of which sums, means and variances are made.

A run weighs by the length that the range covers, and so does a filled gap. Decimals are summed as their exact parts.
"""

import math
from collections.abc import Sequence
from decimal import Decimal
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from ..columns.exact import neighbours, signs
from ..columns.gregorian import has_whole_steps
from ..errors import InputError, quoted
from ..local.fixed_point import Sums
from ..local.numbers import MINUS_INFINITY, MISSING, PLUS_INFINITY, Numbers
from ..local.wide_sums import WideSums
from .base import AggregateInput, AggregateResult, PartialStates
from .exact_sum import ExactSum, Factor, in_one_unit, terms_over
from .fill import fill_in_type_of
from .first_last import are_endless, outer_runs
from .reduction import END, FOUND, KEY, VALUE, Reduction

Addend = tuple[Factor, float | None]  # with its value in a gap, if that has one


class Total(NamedTuple):
    """The sum of the product of some columns, as integers if they are decimals: its true value times 10^scale."""

    given: AggregateInput
    factors: tuple[tuple[Addend, ...], ...]  # each is the sum of its addends
    scale: int

    @classmethod
    def of(cls, *inputs: AggregateInput) -> "Total":
        """The total of one column, or of the product of two."""
        for one in (one for one in inputs if one.domain.dtype.kind == "M" or one.domain.meaning.clock):
            raise InputError(f"{quoted(one.name)} holds points in time, which have no sum and no mean")
        return cls(inputs[0], tuple(map(_addends, inputs)), sum(one.decimals.scale for one in inputs if one.decimals))

    @classmethod
    def of_weights(cls, given: AggregateInput) -> "Total":
        """The denominator of a column's mean: the total of its weights, or else the length of its runs."""
        total = cls.of(given.weights) if given.weights else cls(given, (), 0)
        presence = (Factor(given.column, given.domain, is_presence=True), given.rules.fill)
        return total._replace(factors=(*total.factors, (presence,))) if given.omits_missing else total

    @property
    def _products(self) -> dict[ExactSum, list[float | None]]:
        """The exact sums that add up to this total, each with the values of its factors in a gap."""
        each, rows = product(*self.factors), self.given.row_count
        return {ExactSum(tuple(factor for factor, _ in pairs), rows): [fill for _, fill in pairs] for pairs in each}

    @property
    def needs(self) -> list[Reduction]:
        given, needs = self.given, list[Reduction](self._products)
        if not given.ends:
            return needs
        factors = [factor for exact in self._products for factor in exact.factors]
        needs += outer_runs(given) + [edge for factor in factors for edge in outer_runs(factor)]
        return needs + [_lengths(given)] * (given.rules.fill is not None)

    def sums(self, states: PartialStates) -> Sums | WideSums:
        """The total of each range. It is computed once for all aggregates."""
        if (key := tuple(products := self._products)) not in states.shared:
            parts = (_with_gaps(exact, fills, self.given, states) for exact, fills in products.items())
            states.shared[key] = reduce(lambda one, other: one.in_digits().plus_sums(other.in_digits()), parts)
        return states.shared[key]

    def lacks_answer(self, states: PartialStates) -> np.ndarray:
        """Which ranges have a missing value as their answer, or else no total: they hold a run that never ends."""
        return self._is_missing(states) | are_endless(self.given, states)

    def _is_missing(self, states: PartialStates) -> np.ndarray:
        counts = self.sums(states).count_of(MISSING)
        return counts > 0 if self.given.nan != "omit" else np.zeros(len(counts), bool)

    def with_infinities(self, numbers: np.ndarray, states: PartialStates) -> np.ndarray:
        """The numbers, but infinite where a range holds an infinity, and NaN where it holds both."""
        if isinstance(sums := self.sums(states), Sums):  # wide integers hold none
            is_plus, is_minus = (sums.count_of(kind) > 0 for kind in (PLUS_INFINITY, MINUS_INFINITY))
            numbers[is_plus], numbers[is_minus], numbers[is_plus & is_minus] = np.inf, -np.inf, np.nan
        return numbers

    def result(self, numbers: np.ndarray, states: PartialStates, is_null: np.ndarray | bool = False) -> AggregateResult:
        """The result of an aggregate that has made these numbers of this total."""
        given, is_missing = self.given, self._is_missing(states)
        values = given.with_nulls(numbers, is_missing, (is_null & ~is_missing) | are_endless(given, states))
        of_rows = _of_whole_rows(next(iter(self._products)), states)
        return AggregateResult(values, missing_won=bool(is_missing.any() and of_rows.count_of(MISSING).any()))


def _addends(given: AggregateInput) -> tuple[Addend, ...]:
    """The columns that add up to this one: itself, or the parts of its decimals, of which one takes the fill."""
    if not given.decimals:
        return ((Factor(given.column, given.domain), given.rules.fill),)
    (scale, parts), fill = given.decimals, given.rules.fill
    fills = [fill and float(Decimal(str(fill)).scaleb(scale)), *[None] * len(parts)]
    return tuple((Factor(part, given.domain), own) for part, own in zip(parts, fills, strict=False))


def _lengths(given: AggregateInput) -> ExactSum:
    return ExactSum((), given.row_count)


def _of_whole_rows(exact: ExactSum, states: PartialStates) -> Sums | WideSums:
    return exact.sums(states.of[exact], states.reports[exact])


class _Bound(NamedTuple):
    """A range's start or stop among the runs' coordinates: `whole` steps, and a `rest` of one more."""

    whole: np.ndarray
    rest: np.ndarray | None = None

    @classmethod
    def of(cls, bounds: np.ndarray, dtype: np.dtype, is_included: bool) -> "_Bound":
        """Bounds in steps of `dtype`. An included integer or date is a whole step long, and any other is a point."""
        if is_included and has_whole_steps(dtype):
            return cls(neighbours(dtype, bounds, "bounds").values, np.ones(len(bounds), bool))
        if dtype.kind not in "mM":
            return cls(bounds)
        whole, step = neighbours(dtype, bounds, "bounds").values, np.ones((), dtype.str.replace("M8", "m8"))
        is_finer = len(bounds) and not np.can_cast(bounds.dtype, dtype)
        return cls(whole, (bounds - whole) / step if is_finer else None)


def _with_span(sums: Sums, factors: Sequence[Numbers], start: _Bound, stop: _Bound, is_due: np.ndarray) -> Sums:
    """The sums plus, where `is_due`, the factors times the length from start to stop, which may be negative."""
    sums = sums.plus(terms_over(factors, start.whole, stop.whole), is_due)
    if start.rest is None and stop.rest is None:
        return sums
    rests = (np.zeros(len(is_due), bool) if bound.rest is None else bound.rest for bound in (start, stop))
    return sums.plus(terms_over(factors, *rests), is_due)


def _bounds(given: AggregateInput, states: PartialStates) -> tuple[_Bound, _Bound]:
    queries, first = states.queries, states.of[outer_runs(given)[0]]
    assert queries.stops is not None
    coordinates = (first[KEY], first[END]) if given.row_count else (queries.starts.array, queries.stops.array)
    dtype = in_one_unit(*(array[:0] for array in coordinates))[1].dtype
    return _Bound.of(queries.starts.array, dtype, False), _Bound.of(queries.stops.array, dtype, queries.inclusive)


def _covered(exact: ExactSum, given: AggregateInput, states: PartialStates) -> Sums:
    """The sum of each range's runs, less the parts of its first and its last run that stick out of it."""
    sums = _of_whole_rows(exact, states).in_digits()
    if not given.row_count:
        return sums
    first, last = (states.of[edge] for edge in outer_runs(given))
    (start, stop), sides = _bounds(given, states), states.queries.open_sides
    key, end = in_one_unit(first[KEY], last[END])
    is_first_cut = first[FOUND] & (signs(key, start.whole, "starts") <= 0) & (~sides.starts if sides else True)
    is_last_cut = last[FOUND] & (signs(end, stop.whole, "stops") > 0) & (~sides.stops if sides else True)
    firsts, lasts = ([one.numbers(states.of[outer_runs(one)[at]][VALUE]) for one in exact.factors] for at in (0, 1))
    sums = _with_span(sums, firsts, start, _Bound(key), is_first_cut)
    return _with_span(sums, lasts, _Bound(end), stop, is_last_cut)


def _with_gaps(
    exact: ExactSum, fills: list[float | None], given: AggregateInput, states: PartialStates
) -> Sums | WideSums:
    """The sum of each range: of what its rows cover, and of the product of the `fills` for what no run does."""
    if not given.ends:
        return _of_whole_rows(exact, states)
    sums, fill, gaps = _covered(exact, given, states), given.rules.fill, states.gaps
    if fill is None or gaps is None or None in fills or (math.isnan(fill) and not fills):
        return sums

    def filler(factor: Factor, own: float | None) -> Numbers:
        own_type = np.dtype(np.float64) if factor.is_presence else factor.domain.dtype
        numbers = Numbers.of(fill_in_type_of(own_type, own or 0).repeat(len(zeros)))
        return numbers._replace(encoding=numbers.encoding._replace(is_one=factor.is_presence))

    zeros = np.zeros(len(gaps.exist), bool)
    fillers, left = list(map(filler, exact.factors, fills)), _covered(_lengths(given), given, states).negated()
    left = _with_span(left, [], *_bounds(given, states), gaps.exist)
    for _ in range(2):  # two floats hold a length exactly
        lengths = left.leading().floats()
        sums = sums.plus(terms_over(fillers, zeros, lengths), gaps.exist)
        left = left.plus(terms_over([], lengths, zeros), gaps.exist)
    return sums
