"""Crossings: the first row of each range that passes a lower or an upper limit, such as a stop loss or a target."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..aggregates.base import AggregateInput, Rules
from ..aggregates.drawdown_runup import not_positive, refuse_times
from ..aggregates.fill import fill_crosses, found_in_gaps
from ..aggregates.found_rows import FoundRows
from ..aggregates.gaps import Gaps
from ..aggregates.min_max import ArgExtreme
from ..aggregates.ranges import Ranges
from ..aggregates.reduction import KEY, POSITION
from ..aggregates.span import TAIL_START
from ..columns.blocks import typed_if_absent
from ..columns.column import Column
from ..columns.inputs import refuse
from ..columns.locations import Location, refuse_rows
from ..errors import InputError, quoted
from ..local.text import Text
from ..machine.balancing import Balance
from ..notes import option
from .conditions import LOWEST_VALUE, Condition, Threshold, TrailingStop
from .crossing_search import PASSED, ROW, fields_numbered, first_passing
from .series import Extreme, Series

NEITHER, BELOW, ABOVE, DRAWDOWN, RUNUP = 0, 1, 2, 4, 8  # as bits
_SIDES = "", "below", "above", "both", "drawdown", "", "", "", "runup"


class Limit(NamedTuple):
    """A threshold for each range. It is an upper limit if the extreme is of the largest values, else a lower one."""

    extreme: Extreme
    thresholds: Column
    is_trailing: bool = False  # each is a share of the range's highest value so far; or for an upper limit, its lowest

    @property
    def side(self) -> np.int8:
        lower, upper = (DRAWDOWN, RUNUP) if self.is_trailing else (BELOW, ABOVE)
        return np.int8(upper if self.extreme.largest else lower)


class Exits(NamedTuple):
    """The first row of each range that passes a limit, and which limits it passes."""

    rows: FoundRows
    sides: np.ndarray
    indices: np.ndarray  # of the rows in the sorted order, or -1
    tail_starts: np.ndarray  # where the range's rows start in the block of that row
    lowest: np.ndarray  # the value of a row that only a trailing stop has found; else infinity

    def columns(self) -> dict[str, Column]:
        """The columns of the result, null where no row passes. An exit in a gap has no position."""
        (positions, keys, _), is_absent = self.rows, self.sides == NEITHER
        columns = {"position": Column(positions.array, positions.array < 0)}
        columns |= {} if keys is None else {"key": Column(keys.array, is_absent, keys.meaning)}
        return columns | {"side": Column(Text.of_strings(_SIDES).take(self.sides.astype(np.int64)), is_absent)}

    def refuse_not_positive(self, name: str, describe: Location) -> None:
        """Raise, on any rank, if a trailing stop has met a value that is not positive in the column `name`."""
        refuse(self.lowest <= 0, lambda row: f"{describe(row)}: {not_positive(name, self.lowest[row])}")


def searched_column(series: Series, column: int, name: str) -> AggregateInput:
    """A column of values that a search can compare with its limits. It raises for one of text."""
    if (given := series.input_of(column, name, Rules())).is_text:
        raise InputError(f"{quoted(name)} holds text, but a search compares numbers or times")
    return given


def trailing_limit(given: AggregateInput, is_upwards: bool, shares: Column, location: Location) -> Limit:
    """A trailing stop on a column, after a check of both. Any rank may raise."""
    refuse_times(given)
    shares, name = typed_if_absent(shares, np.dtype(np.float64)), option("runup" if is_upwards else "drawdown")
    is_bad = shares.array < 0 if shares.dtype.kind in "iuf" else np.ones(len(shares), bool)
    refuse_rows(location, is_bad, f"is no share from 0 up, such as 0.05 for 5%, as {name} takes", shares)
    return Limit(Extreme(given.column, is_upwards), shares, is_trailing=True)


def first_outside(series: Series, ranges: Ranges, limits: Sequence[Limit], strict: bool, balance: Balance) -> Exits:
    """The first row of each range that passes any limit. All limits share the rounds of one search."""
    searched = list[tuple[Condition, Column]]()
    for (column, largest), thresholds, is_trailing in limits:
        domain = series.columns[column].domain
        extreme = ArgExtreme(column, domain, largest, omits_missing=domain.can_be_missing)
        searched.append((TrailingStop.beside(extreme) if is_trailing else Threshold(extreme), thresholds))
    found = first_passing(series.cache, ranges, searched, strict, balance)
    sides = np.bitwise_or.reduce([limit.side * (found[PASSED] >> bit & 1) for bit, limit in enumerate(limits)])
    lowest = np.broadcast_to(np.inf, len(sides))
    for number in [number for number, limit in enumerate(limits) if limit.is_trailing][:1]:
        fixed = sides & (BELOW | ABOVE)  # which come first; and then a drawdown
        sides = np.where(fixed, fixed, np.where(sides & DRAWDOWN, np.int8(DRAWDOWN), sides))
        lowest = np.where(sides >= DRAWDOWN, fields_numbered(number, found)[LOWEST_VALUE], np.inf)
    is_absent, keys = sides == NEITHER, None
    if series.keyed:
        found[KEY][is_absent] = series.keyed.keys.domain.absent
        keys = series.keyed.keys.domain.result(found[KEY])
    positions, indices = (np.where(is_absent, np.int64(-1), found.get(name, found[ROW])) for name in (POSITION, ROW))
    return Exits(FoundRows(Column(positions), keys), sides, indices, found[TAIL_START], lowest)


def with_fill(series: Series, exits: Exits, limits: Sequence[Limit], strict: bool, gaps: Gaps, fill: float) -> Exits:
    """The exits if all gaps between runs have the value `fill`."""
    in_gaps = np.zeros(len(exits.sides), np.int8)
    for limit in limits:
        dtype = series.columns[limit.extreme.column].domain.dtype
        in_gaps |= limit.side * fill_crosses(fill, dtype, limit.thresholds, limit.extreme.largest, strict)
    wins = gaps.come_before(exits.rows) & (in_gaps != NEITHER)
    sides, indices = np.where(wins, in_gaps, exits.sides), np.where(wins, -1, exits.indices)
    return exits._replace(rows=found_in_gaps(exits.rows, gaps, wins), sides=sides, indices=indices)
