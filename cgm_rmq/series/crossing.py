"""Which of two limits a range's rows pass first, and where: a stop or a target."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from ..local.order import HIGHEST
from ..local.text import Text
from ..machine.balancing import Balance
from .fill import fill_crosses, found_in_gaps
from .gaps import Gaps
from .series import Extreme, FoundRows, Ranges, Series

NEITHER, BELOW, ABOVE = 0, 1, 2  # as bits
_SIDES = "", "below", "above", "both"


class Limit(NamedTuple):
    """A row passes it from below if the extreme is of the largest, and else from above."""

    extreme: Extreme
    thresholds: Column

    @property
    def side(self) -> np.int8:
        return np.int8(ABOVE if self.extreme.largest else BELOW)


class Exits(NamedTuple):
    rows: FoundRows
    sides: np.ndarray

    def columns(self) -> dict[str, Column]:
        """Null where there is none. An exit in a gap has a key and a side, but no position."""
        (positions, keys, _), is_absent = self.rows, self.sides == NEITHER
        columns = {"position": Column(positions.array, positions.array < 0)}
        columns |= {} if keys is None else {"key": Column(keys.array, is_absent, keys.meaning)}
        return columns | {"side": Column(Text.of_strings(_SIDES).take(self.sides.astype(np.int64)), is_absent)}


def first_outside(series: Series, ranges: Ranges, limits: Sequence[Limit], strict: bool, balance: Balance) -> Exits:
    """A threshold search for each limit, and two rounds for the rows."""
    found = [series.indices_beyond(limit.extreme, ranges, limit.thresholds, strict, balance) for limit in limits]
    first = np.minimum.reduce([np.where(indices < 0, HIGHEST, indices) for indices in found])
    sides = np.bitwise_or.reduce(
        [limit.side * (indices == first) for limit, indices in zip(limits, found, strict=True)]
    )
    return Exits(series.rows_at(np.where(sides == NEITHER, -1, first), balance), sides)


def with_fill(series: Series, exits: Exits, limits: Sequence[Limit], strict: bool, gaps: Gaps, fill: float) -> Exits:
    """If all gaps have that value."""
    in_gaps = np.zeros(len(exits.sides), np.int8)
    for limit in limits:
        dtype = series.domain(limit.extreme).dtype
        in_gaps |= limit.side * fill_crosses(fill, dtype, limit.thresholds, limit.extreme.largest, strict)
    wins = gaps.come_before(exits.rows) & (in_gaps != NEITHER)
    return Exits(found_in_gaps(exits.rows, gaps, wins), np.where(wins, in_gaps, exits.sides))
