"""What no run covers: the first gap of each range, and the answers if all gaps have one value."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ..columns import exchange
from ..columns.column import Column
from ..columns.domain import is_large
from ..columns.exact import neighbours, signs
from ..columns.missing_codes import with_missing
from ..errors import InputError
from ..machine.machine import Machine
from ..notes import option
from .engine import Answers, Asked, Extreme, Ranges, Series
from .rows import KeyedRows

ROUNDS = 3


class Gaps(NamedTuple):
    """The first one of each range."""

    exist: np.ndarray
    at_start: np.ndarray  # of its range; else it follows a run
    keys: np.ndarray  # where it begins

    def come_before(self, found: Answers) -> np.ndarray:
        """Whether there is one, and either no row was found or it lies before that row."""
        assert found.keys is not None
        is_earlier = signs(self.keys, found.keys.array, "keys") <= 0
        return self.exist & ((found.positions.array < 0) | self.at_start | is_earlier)


@dataclass(frozen=True)
class Stretches:
    """Runs that follow each other without a gap form a stretch."""

    machine: Machine
    rows: KeyedRows
    last_rows: np.ndarray  # of this rank's part of each
    ends: np.ndarray  # of each, also if that is on a later rank

    @classmethod
    def of(cls, machine: Machine, rows: KeyedRows) -> "Stretches":
        """One round."""
        if rows.ends is None:
            raise InputError(f"{option('fill')} is the value between runs, but these rows are points")
        keys, ends, (codes, bounds) = rows.keys.values, rows.ends.values, rows.keys.own.segments
        is_last = np.append(signs(ends[:-1], keys[1:], "keys") != 0, True)[: len(keys)]
        is_last[bounds[1:] - 1] = True
        last_rows = np.flatnonzero(is_last)
        stretch_ends = ends[last_rows]
        own = (codes[0], keys[0], stretch_ends[0], len(last_rows) == 1) if len(keys) else None
        later = filter(None, machine.allgather_objects(own)[machine.rank + 1 :])
        for code, key, end, goes_on in later if own else ():
            if code != codes[-1] or key != stretch_ends[-1]:
                break
            stretch_ends[-1] = end
            if not goes_on:
                break
        return cls(machine, rows, last_rows, stretch_ends)

    def first_gaps(self, asked: Asked, ranges: Ranges) -> Gaps:
        """Two rounds. Without a stop, a range has a gap after its group's last run."""
        own, held = self.rows.keys, np.flatnonzero(ranges.starts < ranges.stops)

        def answer(places: list[Column]) -> list[Column]:
            rows = places[0].array - own.partition.start
            return [Column(own.values[rows]), Column(self.ends[self.last_rows.searchsorted(rows)])]

        firsts = ranges.starts[held].astype(np.int64)
        first_keys, ends = exchange.route(self.machine, own.partition.owners(firsts), [Column(firsts)], answer)
        starts, at_start = asked.starts.array, np.ones(len(ranges.starts), bool)
        at_start[held] = signs(first_keys.array, starts[held], "starts") > 0
        exist = np.ones(len(starts), bool)
        if asked.stops is not None:
            exist = _is_inside(starts, asked.stops.array, asked.inclusive)
            exist[held] &= at_start[held] | _is_inside(ends.array, asked.stops.array[held], asked.inclusive)
        keys = np.zeros(len(starts), own.values.dtype)
        if own.partition.n:  # without rows, the keys have no type to speak of
            keys[:] = neighbours(keys.dtype, starts, "starts").values
        keys[held] = np.where(at_start[held], keys[held], neighbours(keys.dtype, ends.array, "ends").values)
        return Gaps(exist, at_start, keys)


def _is_inside(keys: np.ndarray, stops: np.ndarray, inclusive: bool) -> np.ndarray:
    order = signs(keys, stops, "stops")
    return order <= 0 if inclusive else order < 0


def as_fill(given: Any) -> int | float:
    if (
        isinstance(given, bool)
        or not isinstance(given, Real)
        or (isinstance(given, Integral) and abs(int(given)) >= 2**63)
    ):
        raise InputError(f"{option('fill')} must be a number of at most 64 bits, or NaN")
    return int(given) if isinstance(given, Integral) else float(given)


def _in_type_of(dtype: np.dtype, fill: float) -> np.ndarray:
    """The fill as an array of one: in the values' type if that is of floats or holds it, and else as float64."""
    if dtype.kind in "mM":
        raise InputError(f"{option('fill')} is a number, but the values are times")
    near, sides, missing = neighbours(dtype, np.array([fill]), "fill")
    return near if dtype.kind == "f" or not (sides[0] or missing[0]) else np.array([fill], np.float64)


def with_fill(found: Answers, gaps: Gaps, fill: float, series: Series, extreme: Extreme) -> Answers:
    """Where a gap wins, the position is -1 and the key is where it begins. Ties go to the lowest key."""
    assert found.values is not None
    largest, missing_wins = extreme.largest, series.indexes[extreme].own.settings.nan != "omit"
    values, filler, is_absent = found.values, _in_type_of(found.values.dtype, fill), found.positions.array < 0
    is_missing = values.is_missing() | (np.isnan(values.array) if values.dtype.kind == "f" else False)
    if math.isnan(fill):
        wins = gaps.exist & (is_absent | (missing_wins & (~is_missing | gaps.come_before(found))))
        if values.dtype.kind != "f":
            with_nulls = with_missing(values, wins)
            return _at_gaps(found, gaps, wins)._replace(values=with_nulls)
    else:
        order = signs(values.array, np.broadcast_to(filler, len(values)), "fill") * (-1 if largest else 1)
        wins = gaps.exist & (is_absent | (~is_missing & ((order > 0) | ((order == 0) & gaps.come_before(found)))))
    if filler.dtype != values.dtype and values.dtype.kind in "iu" and is_large(values.array):
        raise InputError(f"{option('fill', fill)} needs floats, which would round these integers")
    return _at_gaps(found, gaps, wins)._replace(values=_replaced(values, wins, filler))


def crossed_in_gaps(
    found: Answers, gaps: Gaps, fill: float, thresholds: Column, dtype: np.dtype, largest: bool, strict: bool
) -> Answers:
    """The position of a gap is -1 too, so a search that finds nothing has a missing key."""
    filler = np.broadcast_to(_in_type_of(dtype, fill), len(thresholds))
    order = signs(thresholds.array, filler, "fill") * (-1 if largest else 1)
    wins = (
        gaps.come_before(found)
        & (order > 0 if strict else order >= 0)
        & ~thresholds.is_missing()
        & (not math.isnan(fill))
    )
    positions, keys, _ = _at_gaps(found, gaps, wins)
    assert keys is not None
    return Answers(positions, keys.take_some(np.where(wins | (positions.array >= 0), np.arange(len(keys)), -1)))


def _at_gaps(found: Answers, gaps: Gaps, wins: np.ndarray) -> Answers:
    assert found.keys is not None
    positions = np.where(wins, -1, found.positions.array)
    nulls = None if found.positions.missing is None else positions < 0
    return Answers(Column(positions, nulls), _replaced(found.keys, wins, gaps.keys))


def _replaced(column: Column, rows: np.ndarray, others: np.ndarray) -> Column:
    """In the type of the others."""
    missing = None if column.missing is None else column.missing & ~rows
    values = np.where(rows, others, column.array.astype(others.dtype))
    return Column(values, missing, column.meaning)
