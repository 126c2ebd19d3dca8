"""The doubts that show when a batch's bounds meet the keys of VALUES."""

from typing import NamedTuple

import numpy as np

from ...aggregates.ranges import RangeQueries, Ranges
from ...columns import times
from ...columns.column import Column
from ...columns.fetching import fetch
from ...files.sniff.roles import START, STOP
from ...local.hashing import distinct
from ...local.text import Text
from ...machine.balancing import Balance
from ...notes import Doubt, has_heard, note
from ...series.series import Series
from .. import bounds
from ..plan import QueryTablePlan
from ..query_batches import Batch, described, locate_for_doubt
from ..values import Values

_UNITS = "dates in digits", *(f"{unit} since 1970" for unit in times.UNITS)  # in the order of their numbers


class BoundsCheck(NamedTuple):
    """One batch, with its bounds as keys and the rows that they hold."""

    series: Series
    values: Values
    plan: QueryTablePlan
    batch: Batch
    queries: RangeQueries
    ranges: Ranges

    def note_doubts(self) -> None:
        """Collective, inside an operation. It takes rounds only for the types of keys and bounds that give cause."""
        assert self.series.keyed
        keys = self.series.keyed.keys.values.dtype
        self._doubt_units()
        self._doubt_narrow_floats(keys)
        may_merge = self.values.key_digits is not None or self.batch.digits
        if keys == np.float64 and may_merge and self.values.plan.source.reading.dtype is None:
            self._doubt_long_decimals()

    def _doubt_units(self) -> None:
        """Note a doubt if keys and bounds are plain numbers that look like times, but in different units."""
        extremes, given = self.values.extent.keys, self.batch.given
        if not extremes or self.plan.keys_origin is not None or has_heard("units"):
            return
        if min(of_keys := np.unique(_likely_units(np.array(extremes)))) < 0:
            return
        for role in (role for role in (START, STOP) if role in given and given[role].dtype.kind in "iuf"):
            units = _likely_units(given[role].array)
            is_odd = (units < of_keys[-1]) | ((units > of_keys[0]) & (role is START))  # a far stop may mean no end
            for row in np.flatnonzero(is_odd & (units >= 0))[:1].tolist():
                theirs = " and ".join(_UNITS[unit] for unit in of_keys)
                evidence = f"{described(self.batch, row)} looks like {_UNITS[units[row]]}, but the keys like {theirs}"
                note(Doubt(f"{evidence}, and no number is converted", kind="units"))

    def _doubt_narrow_floats(self, dtype: np.dtype) -> None:
        """Note a doubt if bounds would hold other rows had they been stored in the keys' narrower floats."""
        queries, ranges, location = self.queries, self.ranges, self.batch.location
        starts = bounds.narrowed(queries.starts, dtype)
        stops = None if queries.stops is None else bounds.narrowed(queries.stops, dtype)
        if starts is None and stops is None:
            return
        narrow = queries._replace(starts=queries.starts if starts is None else starts)
        narrow = narrow._replace(stops=queries.stops if stops is None else stops)
        other = locate_for_doubt(self.series, self.batch, narrow)
        have_rows = (other.counts > 0) & (ranges.counts > 0)
        differ = (other.counts != ranges.counts) | (have_rows & (other.starts != ranges.starts))
        start_moved = np.where(have_rows, other.starts != ranges.starts, narrow.starts.array != queries.starts.array)
        bounds.doubt_rounding(differ & start_moved, queries.starts, dtype, location)
        if queries.stops is not None:
            bounds.doubt_rounding(differ, queries.stops, dtype, location)

    def _doubt_long_decimals(self) -> None:
        """Note a doubt if a bound and a key are one float, but were written with different digits."""
        series, values, batch = self.series, self.values, self.batch
        for role in (role for role in (START, STOP) if role in batch.given):
            given, none = batch.given[role], Text.blank(len(self.ranges.starts))
            equal = series.rows_with(Column(np.where(given.is_missing(), np.inf, given.array)), self.queries.groups)
            at = series.rows_at(np.where(equal.counts > 0, equal.starts, -1), Balance.NEVER).positions.array
            digits = values.key_digits
            of_keys = none if digits is None else fetch(series.machine, values.whole, Column(digits), at).text
            of_keys, of_bounds = distinct(Text.concatenate([of_keys, batch.digits.get(role, none)]))[1].reshape(2, -1)
            for row in np.flatnonzero((at >= 0) & (of_keys != of_bounds))[:1].tolist():
                evidence = f"{batch.location(row)}: a bound and a key differ, but are both {given.show(row)} as floats"
                note(Doubt(evidence, "{} accepts the rounding", ("dtype",), "float64", "merged bounds"))


def _likely_units(numbers: np.ndarray) -> np.ndarray:
    """For each number, the index in _UNITS of the kind of time that it looks like, or else -1."""
    are_dates = (numbers >= times.LIKELY_DATES[0]) & (numbers <= times.LIKELY_DATES[1])
    return np.where(are_dates, 0, np.where((units := times.likely_units(numbers)) < 0, -1, units + 1))
