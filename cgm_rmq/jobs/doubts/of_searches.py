"""The doubts about a batch of crossings, which show in its limits or in the rows that it finds."""

import numpy as np

from ...aggregates.ranges import Ranges
from ...columns.exact import comparable, signs
from ...columns.fetching import fetch
from ...files.sniff.roles import ABOVE, BELOW, DRAWDOWN, RUNUP, STOP
from ...machine.balancing import Balance
from ...notes import Doubt, has_heard, note, phase
from ...series.crossing import Exits, Limit, first_outside
from ...series.series import Series
from .. import bounds
from ..plan import QueryTablePlan
from ..query_batches import Batch
from ..ranges import Located, doubt_gaps
from ..values import Values
from . import ties
from .midnight import doubt_midnight, locate_whole_days
from .tie_order import has_reversed_ties


class SearchesCheck:
    """Making it and using it are collective, inside an operation. Clean rows cost no round in any batch."""

    def __init__(self, series: Series, values: Values, queries: QueryTablePlan, strict: bool, minds_ties: bool) -> None:
        """If it `minds_ties`, an answer also depends on the rows before the one that is found."""
        self._series, self._values, self._queries, self._strict = series, values, queries, strict
        self._minds_all_ties = minds_ties or bool({DRAWDOWN, RUNUP} & queries.roles)
        minds_order = self._minds_all_ties or {BELOW, ABOVE} <= queries.roles or bool(values.plan.fetched)
        self._has_ties = minds_order and has_reversed_ties(series, values.plan, values.metadata)

    def note_doubts(self, batch: Batch, located: Located, limits: list[Limit], found: Exits) -> None:
        if len(fixed := [limit for limit in limits if not limit.is_trailing]) > 1:
            _doubt_crossed_limits(batch, *fixed)
        for limit in (limit for limit in limits if limit.is_trailing):
            _doubt_percentages(batch, limit)
            note(*(code.doubt for code in self._values.gap_codes if code.column == limit.extreme.column))
        for limit in fixed:
            self._doubt_narrow_floats(batch, located.ranges, limits, limit, found)
            if self._values.are_depths(limit.extreme.column) and not limit.extreme.largest and STOP in batch.given:
                doubt_gaps(batch, located.lacks_bases)
            self._doubt_gap_codes(limit, found)
        if self._has_ties and self._minds_all_ties:
            ties.doubt_ties(batch, located.ranges.counts > 1)
        elif self._has_ties:
            self._doubt_ties(batch, located, limits, found)
        if whole_days := locate_whole_days(self._series, self._queries, batch, located.queries, located.ranges):
            others = self._search(batch, whole_days[1], limits)
            doubt_midnight(batch, others.indices != found.indices)

    def _search(self, batch: Batch, ranges: Ranges, limits: list[Limit]) -> Exits:
        with phase("doubts"):
            return first_outside(self._series, ranges, limits, self._strict, batch.balance)

    def _doubt_narrow_floats(
        self, batch: Batch, ranges: Ranges, limits: list[Limit], limit: Limit, found: Exits
    ) -> None:
        """Note a doubt if a limit would give another exit had it been stored in its column's narrower floats."""
        dtype = self._series.columns[limit.extreme.column].domain.dtype
        if (narrow := bounds.narrowed(limit.thresholds, dtype)) is not None:
            others = self._search(
                batch, ranges, [one._replace(thresholds=narrow) if one is limit else one for one in limits]
            )
            differ = (others.rows.positions.array != found.rows.positions.array) | (others.sides != found.sides)
            bounds.doubt_rounding(differ, limit.thresholds, dtype, batch.location)

    def _doubt_gap_codes(self, limit: Limit, found: Exits) -> None:
        series, (values, domain) = self._series, self._series.columns[limit.extreme.column]
        for code in (code for code in self._values.gap_codes if code.column == limit.extreme.column):
            with phase("doubts"):
                at = np.where(found.sides & limit.side, found.indices, -1)
                code.doubt_among(domain.decode(fetch(series.machine, series.partition, values, at, absent=0)))

    def _doubt_ties(self, batch: Batch, located: Located, limits: list[Limit], found: Exits) -> None:
        """Note a doubt if a later row with the key of an exit passes the other limit; or any, if rows are fetched."""
        with phase("doubts"):
            tied = ties.ties_around(self._series, located.queries, found.indices)
        starts = np.where(found.indices < 0, tied.stops, found.indices + 1)
        onwards = Ranges.consecutive(starts, tied.stops, Balance.NEVER)._replace(codes=located.ranges.codes)
        depends = np.zeros(len(found.indices), bool)
        for limit in limits:
            is_tied = self._search(batch, onwards, [limit]).indices >= 0
            depends |= is_tied & (bool(self._values.plan.fetched) | (found.sides != limit.side))
        ties.doubt_ties(batch, depends)


def _doubt_percentages(batch: Batch, limit: Limit) -> None:
    """Note a doubt if a drawdown is more than all, as 5 is where 5% is meant."""
    shares = limit.thresholds
    is_more_than_all = (shares.array > 1) & np.isfinite(shares.array)
    if is_more_than_all.any() and not limit.extreme.largest:
        row = int(is_more_than_all.argmax())
        evidence = f"{batch.location(row)}: no positive value has a drawdown of {shares.show(row)}"
        note(Doubt(evidence, "{} takes 0.05 for 5%", ("drawdown",), kind="limits"))


def _doubt_crossed_limits(batch: Batch, lower: Limit, upper: Limit) -> None:
    """Note a doubt if a lower limit is above its upper one, as the stop loss of a short trade is above its target."""
    lows, highs = lower.thresholds, upper.thresholds
    if has_heard("limits") or not comparable(lows.dtype, highs.dtype):
        return
    rows = np.flatnonzero(~(lows.is_missing() | highs.is_missing()))
    for row in rows[signs(lows.array[rows], highs.array[rows], "limits") > 0][:1].tolist():
        evidence = f"{batch.location(row)}: the lower limit, {lows.show(row)}, is above the upper, {highs.show(row)}"
        advice = "{} take the lower and the upper, so swap those of a short trade"
        note(Doubt(f"{evidence}, so any value passes", advice, ("below", "above"), kind="limits"))
