"""What a range covers of its runs, in whole units of length: its *inner* runs, and up to three *parts*.

The parts are what it covers of its first run and of its last, and its gaps if they are filled.
"""

import math
from typing import NamedTuple

import numpy as np

from ..columns.exact import neighbours
from ..columns.gregorian import has_whole_steps
from ..columns.inputs import refuse
from ..local.order import HIGHEST
from .base import AggregateInput, PartialStates
from .fill import fill_in_type_of
from .first_last import are_endless, outer_runs
from .reduction import END, KEY, VALUE, Reduction, State
from .ruler import ALL, PRESENT, ROUNDED, TICK_BITS, Ruler, RunLengths, are_rounded, ticks_between

FIRST, LAST, GAPS = range(3)  # the parts
OUTER = slice(FIRST, GAPS)
LEAST_PRECISION = 2**20  # a range's length over what its rounding may amount to
MOST_SHIFT = 62  # of 1, within an int64

_TOO_LONG = "a percentile weighs runs by their lengths, but this range has more steps than 63 bits can count"
_TOO_SHORT = "a percentile weighs runs by their lengths, but these are too short beside the largest key to add up"


def _run_lengths(given: AggregateInput) -> RunLengths:
    assert given.keys and given.ends
    return RunLengths(given.column, given.domain, given.keys.dtype, given.ends.dtype)


def needs_of_parts(given: AggregateInput) -> list[Reduction]:
    return [_run_lengths(given), *outer_runs(given)]


class Scale(NamedTuple):
    """Each range's own unit of length, which suits its bounds. It is `coarser` / `finer` ticks of the runs' ruler."""

    finer: np.ndarray | int = 1
    coarser: np.ndarray | int = 1
    power: np.ndarray | int = 0  # among floats, the unit is 2^power

    @classmethod
    def of(cls, of_runs: Ruler, of_bounds: Ruler, low: np.ndarray, high: np.ndarray) -> "Scale":
        if of_runs.dtype.kind == "f":
            power = np.frexp(np.maximum(np.abs(low), np.abs(high)))[1] - TICK_BITS
            shifts = of_runs.power - power, power - of_runs.power
            finer, coarser = (np.int64(1) << shift.clip(0, MOST_SHIFT) for shift in shifts)
            return cls(finer, coarser, power)
        coarse, fine = (np.ones((), ruler.dtype.str.replace("M8", "m8")) for ruler in (of_runs, of_bounds))
        return cls(finer=int(coarse // fine))

    def units(self, ticks: np.ndarray) -> np.ndarray:
        """Rounded up."""
        return -(-ticks * self.finer // self.coarser)


class CoveredParts(NamedTuple):
    values: np.ndarray  # by part and range, in the column's type unless the fill needs floats
    lengths: np.ndarray  # the same; 0 for a part that is not there, or whose value is missing
    inner_ticks: np.ndarray  # of the inner runs whose values are not missing
    ruler: Ruler
    scale: Scale
    slack: np.ndarray  # by how much the rounding of floats may have changed a sum of lengths

    @classmethod
    def of(cls, given: AggregateInput, states: PartialStates) -> "CoveredParts":
        """A range that holds a run without end has no length at all."""
        reduction, counts = _run_lengths(given), states.ranges.counts * ~are_endless(given, states)
        ruler, sums = reduction.ruler(states.reports[reduction]), states.of[reduction]
        runs = [states.of[outer] for outer in outer_runs(given)]
        values, is_present = _values(given, runs)
        is_there = np.array([counts > 0, counts > 1, states.gaps.exist if states.gaps else counts < 0])
        is_there[GAPS] &= is_present[GAPS]

        # The inner runs are all but the outer two.
        whole = np.array([ruler.lengths_of(run) for run in runs]) * is_there[OUTER]
        all_inner = (sums[ALL] - whole.sum(axis=0)) * (counts > 2)
        present_inner = (sums[PRESENT] - (whole * is_present[OUTER]).sum(axis=0)) * (counts > 2)

        # The gaps are what the runs leave of the range. In their place, `lows` and `highs` have the range itself.
        scale, lows, highs, is_beyond = _extents(ruler if given.row_count else None, runs, is_there, states)
        lengths = ticks_between(lows, highs, scale.power)
        refuse(is_beyond | (lengths[GAPS] < 0), lambda row: f"{states.describe(row)}: {_TOO_LONG}")
        slack = (sums.get(ROUNDED, 0) + np.not_equal(scale.coarser, 1)) * (counts > 2) * np.asarray(scale.finer, float)
        slack += 2 * are_rounded(lows, highs, scale.power).sum(axis=0)
        refuse(slack * LEAST_PRECISION > lengths[GAPS], lambda row: f"{states.describe(row)}: {_TOO_SHORT}")
        lengths[GAPS] = np.maximum(lengths[GAPS] - lengths[OUTER].sum(axis=0) - scale.units(all_inner), 0)
        return cls(values, lengths * is_there * is_present, present_inner, ruler, scale, slack.astype(np.int64))

    def as_ticks(self, ranks: np.ndarray, share: float) -> np.ndarray:
        """Ranks among the inner runs, from units to ticks. Within a coarser unit, the `share` chooses the tick."""
        within = np.asarray(share * (self.scale.coarser - 1)).astype(np.int64)
        return np.minimum(ranks * self.scale.coarser // self.scale.finer + within, self.inner_ticks - 1)


def _values(given: AggregateInput, runs: list[State]) -> tuple[np.ndarray, np.ndarray]:
    """The values of the three parts, and which are not missing."""
    (first, last), fill = (given.domain.decode(run[VALUE]) for run in runs), given.rules.fill
    has_fill = fill is not None and not math.isnan(fill)
    filler = fill_in_type_of(first.dtype, fill or 0).repeat(len(first)) if has_fill else first.array
    is_present = [~first.is_missing(), ~last.is_missing(), np.full(len(first), has_fill)]
    return np.array([first.array, last.array, filler]), np.array(is_present)


def _extents(
    of_runs: Ruler | None, runs: list[State], is_there: np.ndarray, states: PartialStates
) -> tuple[Scale, np.ndarray, np.ndarray, np.ndarray]:
    """The scale; the coordinates where the outer parts and the range begin and end; and which ranges have none.

    Without filled gaps, a range reaches only as far as its runs. Without any runs, there is no ruler for those.
    """
    ruler, starts, stops = _bounds(of_runs, states)
    if of_runs:
        keys, ends = (np.array([ruler.coordinates(run[side]) for run in runs]) for side in (KEY, END))
    else:
        keys, ends = np.array([starts, starts]), np.array([stops, stops])
    if sides := states.queries.open_sides:
        starts, stops = np.where(sides.starts, keys[FIRST], starts), np.where(sides.stops, ends[LAST], stops)
    lows, highs = np.array([*np.maximum(keys, starts), starts]), np.array([*np.minimum(ends, stops), stops])
    for points, outer in (lows, FIRST), (highs, LAST):
        points[GAPS] = np.where(is_there[GAPS], points[GAPS], points[outer])
        points[~np.array([*is_there[OUTER], is_there.any(axis=0)])] = 0
    low, high = lows[GAPS], highs[GAPS]
    is_beyond = np.isinf(low) | np.isinf(high) | ((low <= -HIGHEST) | (high >= HIGHEST)) & (ruler.dtype.kind in "mM")
    return Scale.of(of_runs or ruler, ruler, low, high), lows, highs, is_beyond


def _bounds(of_runs: Ruler | None, states: PartialStates) -> tuple[Ruler, np.ndarray, np.ndarray]:
    """A ruler that is fine enough for the starts and stops, and their coordinates. An integer that they cut counts."""
    queries = states.queries
    assert queries.stops is not None
    starts, stops = queries.starts.array, queries.stops.array
    ruler = of_runs or Ruler.of(starts.dtype, stops.dtype)
    if has_whole_steps(ruler.dtype) and (queries.inclusive or ruler.dtype.kind in "iu"):
        whole, sides, _ = neighbours(ruler.dtype, stops, "stops")
        takes_a_step = (queries.inclusive | (sides < 0)) & (ruler.coordinates(whole) < HIGHEST)
        stops = (whole.view(np.int64) + takes_a_step).view(ruler.dtype)
    for bounds in (starts, stops) if ruler.dtype.kind in "mM" else ():
        if neighbours(ruler.dtype, bounds, "bounds").sides.any():
            ruler = Ruler.of(ruler.dtype, bounds.dtype)
    return ruler, ruler.coordinates(starts), ruler.coordinates(stops)
