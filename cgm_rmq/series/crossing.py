"""Crossings: the first row of each range that passes a lower or an upper limit, such as a stop loss or a target."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..aggregates.fill import fill_crosses, found_in_gaps
from ..aggregates.found_rows import FoundRows
from ..aggregates.gaps import Gaps
from ..aggregates.min_max import ArgExtreme
from ..aggregates.ranges import Ranges
from ..aggregates.reduction import KEY, POSITION
from ..columns.column import Column
from ..local.text import Text
from ..machine.balancing import Balance
from .crossing_search import PASSED, ROW, first_passing
from .series import Extreme, Series

NEITHER, BELOW, ABOVE = 0, 1, 2  # as bits
_SIDES = "", "below", "above", "both"


class Limit(NamedTuple):
    """A threshold for each range. It is an upper limit if the extreme is of the largest values, else a lower one."""

    extreme: Extreme
    thresholds: Column

    @property
    def side(self) -> np.int8:
        return np.int8(ABOVE if self.extreme.largest else BELOW)


class Exits(NamedTuple):
    """The first row of each range that passes a limit, and which limits it passes."""

    rows: FoundRows
    sides: np.ndarray
    indices: np.ndarray  # of the rows in the sorted order, or -1

    def columns(self) -> dict[str, Column]:
        """The columns of the result, null where no row passes. An exit in a gap has no position."""
        (positions, keys, _), is_absent = self.rows, self.sides == NEITHER
        columns = {"position": Column(positions.array, positions.array < 0)}
        columns |= {} if keys is None else {"key": Column(keys.array, is_absent, keys.meaning)}
        return columns | {"side": Column(Text.of_strings(_SIDES).take(self.sides.astype(np.int64)), is_absent)}


def first_outside(series: Series, ranges: Ranges, limits: Sequence[Limit], strict: bool, balance: Balance) -> Exits:
    """The first row of each range that passes any limit. All limits share the rounds of one search."""
    searched = []
    for (column, largest), thresholds in limits:
        domain = series.columns[column].domain
        searched.append((ArgExtreme(column, domain, largest, omits_missing=domain.can_be_missing), thresholds))
    found = first_passing(series.cache, ranges, searched, strict, balance)
    sides = np.bitwise_or.reduce([limit.side * (found[PASSED] >> bit & 1) for bit, limit in enumerate(limits)])
    is_absent, keys = sides == NEITHER, None
    if series.keyed:
        found[KEY][is_absent] = series.keyed.keys.domain.absent
        keys = series.keyed.keys.domain.result(found[KEY])
    positions, indices = (np.where(is_absent, np.int64(-1), found.get(name, found[ROW])) for name in (POSITION, ROW))
    return Exits(FoundRows(Column(positions), keys), sides, indices)


def with_fill(series: Series, exits: Exits, limits: Sequence[Limit], strict: bool, gaps: Gaps, fill: float) -> Exits:
    """The exits if all gaps between runs have the value `fill`."""
    in_gaps = np.zeros(len(exits.sides), np.int8)
    for limit in limits:
        dtype = series.columns[limit.extreme.column].domain.dtype
        in_gaps |= limit.side * fill_crosses(fill, dtype, limit.thresholds, limit.extreme.largest, strict)
    wins = gaps.come_before(exits.rows) & (in_gaps != NEITHER)
    sides, indices = np.where(wins, in_gaps, exits.sides), np.where(wins, -1, exits.indices)
    return Exits(found_in_gaps(exits.rows, gaps, wins), sides, indices)
