"""median and pNN: the value below which some share of a range lies.

Points, and the positions of runs on integer keys, are interpolated as `numpy.percentile` does by default. Other runs
have no positions to count. For those it is the least value at or below which that share of their length lies.
"""

import math
from fractions import Fraction

import numpy as np

from ..jit.decorators import kernel
from ..jit.intrinsics import pointer
from ..local.order import values_with_keys
from .base import Aggregate, AggregateInput, AggregateResult, PartialStates, Pending
from .count import Count, with_nulls_by_count
from .covered_parts import CoveredParts, needs_of_parts
from .question import OrderedColumn, Question
from .reduction import VALUE, Reduction

LARGEST_DENOMINATOR = 2**31  # of a share of a length, so that its products fit in 64 bits


def percentile(percent: Fraction, words: str) -> Aggregate:
    def ask(given: AggregateInput, states: PartialStates) -> Pending:
        return (_of_runs if given.ends else _of_points)(percent, given, states)

    return Aggregate(words, _needs, ask, asks=True)


def _needs(given: AggregateInput) -> list[Reduction]:
    return [Count(given.column, given.domain), *(needs_of_parts(given) if given.ends else ())]


def _of_points(percent: Fraction, given: AggregateInput, states: PartialStates) -> Pending:
    counts = states.of[Count(given.column, given.domain)][VALUE]
    ranks, fractions = _between_ranks(counts, percent)

    def finish(keys: np.ndarray) -> AggregateResult:
        lower, upper = _values(given, keys[:, 0])
        return with_nulls_by_count(_interpolated(lower, upper, fractions), given, states)

    return Pending(Question(OrderedColumn(given.column, given.domain), ranks[None]), finish)


def _of_runs(percent: Fraction, given: AggregateInput, states: PartialStates) -> Pending:
    """Only the inner runs are selected from; each of the range's other parts makes one more question about those.

    The value at a rank is the least with more length than that at or below it. If some parts lie at or below it, the
    inner runs need only make up the rest. So each part gives a candidate, as does no part, and the least is right.
    """
    if (key := (CoveredParts, given.column)) not in states.shared:
        states.shared[key] = CoveredParts.of(given, states)
    parts: CoveredParts = states.shared[key]
    inner = parts.scale.units(parts.inner_ticks)
    total = inner + parts.lengths.sum(axis=0)
    if parts.ruler.dtype.kind in "iu":
        ranks, fractions = _between_ranks(total, percent)
    else:
        ranks, fractions = _rank_of_share(total, percent, parts.slack), np.zeros(len(total))
    up_to_parts = [(parts.lengths * (parts.values <= value)).sum(axis=0) for value in parts.values]
    rests, is_candidate = ranks - np.array([0 * total, *up_to_parts]), np.array([inner > 0, *(parts.lengths > 0)])
    is_asked = is_candidate & (rests + (fractions > 0) >= 0) & (rests < inner)
    asked = np.where(is_asked, parts.as_ticks(np.maximum(rests, 0), float(percent) / 100), -1)

    def finish(keys: np.ndarray) -> AggregateResult:
        at_rest, at_next = (values.astype(parts.values.dtype) for values in _values(given, keys))
        lower = _least_candidate(parts.values, at_rest, rests, inner, is_candidate)
        upper = _least_candidate(parts.values, np.where(rests < 0, at_rest, at_next), rests + 1, inner, is_candidate)
        return with_nulls_by_count(_interpolated(lower, upper, fractions), given, states, total == 0)

    return Pending(Question(OrderedColumn(given.column, given.domain, parts.ruler), asked), finish)


def _between_ranks(counts: np.ndarray, percent: Fraction) -> tuple[np.ndarray, np.ndarray]:
    """The rank at or below the percentile of so many values, and how far that is towards the next, as in NumPy."""
    ranks, fractions = np.empty(len(counts), np.int64), np.empty(len(counts))
    _fill_ranks(np.ascontiguousarray(counts, np.int64), float(percent) / 100, ranks, fractions)
    return ranks, fractions


@kernel
def _fill_ranks(all_counts: np.ndarray, share: float, all_ranks: np.ndarray, all_fractions: np.ndarray) -> None:
    counts, ranks, fractions = pointer(all_counts), pointer(all_ranks), pointer(all_fractions)
    for i in range(len(all_counts)):
        last = counts[i] - 1
        place = last * share
        ranks[i], fractions[i] = last if place >= last else int(place), place - np.floor(place)


def _rank_of_share(lengths: np.ndarray, percent: Fraction, slack: np.ndarray) -> np.ndarray:
    """The last rank that this share of each length needs. What rounding may have kept from a tie counts as one."""
    above, below = (percent / 100).limit_denominator(LARGEST_DENOMINATOR).as_integer_ratio()
    needed = lengths // below * above - (-(lengths % below * above) // below)
    return np.maximum(needed - 1 - slack * (above < below), 0)


def _values(given: AggregateInput, keys: np.ndarray) -> np.ndarray:
    return given.domain.decode(values_with_keys(keys, given.domain.order(), given.domain.stored)).array


def _least_candidate(
    of_parts: np.ndarray, selected: np.ndarray, rests: np.ndarray, inner: np.ndarray, is_candidate: np.ndarray
) -> np.ndarray:
    """`selected` has the inner runs' value at each rest, if they have that rank."""
    least, has_one = selected[0], is_candidate[0] & (rests[0] < inner)
    for part, value, rest, is_one in zip(of_parts, selected[1:], rests[1:], is_candidate[1:], strict=True):
        candidate, is_valid = np.where((rest < 0) | (part > value), part, value), is_one & (rest < inner)
        least, has_one = np.where(is_valid & (~has_one | (candidate < least)), candidate, least), has_one | is_valid
    return least


def _interpolated(lower: np.ndarray, upper: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """Numbers as float64, and times in their own unit. Both step from the nearer of their two values, as in NumPy."""
    if lower.dtype.kind == "f":
        lower, upper = (np.ascontiguousarray(values, np.float64) for values in (lower, upper))
        _interpolate_floats(lower, upper, fractions, found := np.empty(len(lower)))
        return found
    distances, is_upper_nearer = upper.astype(np.uint64) - lower.astype(np.uint64), fractions >= 0.5
    nearer, steps = np.where(is_upper_nearer, upper, lower), distances * (fractions - is_upper_nearer)
    if lower.dtype.kind in "mM":
        return (nearer.view(np.int64) + steps.astype(np.int64)).view(lower.dtype)
    return nearer + steps


@kernel
def _interpolate_floats(lower: np.ndarray, upper: np.ndarray, all_fractions: np.ndarray, all_found: np.ndarray) -> None:
    """Where NumPy would subtract an infinity or overflow, this gives the limit. Only -inf beside inf has none."""
    lows, highs, fractions, found = pointer(lower), pointer(upper), pointer(all_fractions), pointer(all_found)
    for i in range(len(all_found)):
        low, high, fraction = lows[i], highs[i], fractions[i]
        usual = high - (high - low) * (1 - fraction) if fraction >= 0.5 else low + (high - low) * fraction
        between = usual if high - low < math.inf else low * (1 - fraction) + high * fraction
        found[i] = (between if fraction else low) + 0.0  # a zero has no sign


MEDIAN = percentile(Fraction(50), "the median of {}")
