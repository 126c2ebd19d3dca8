"""What a crossing looks for, and how a block finds the first row that meets it: a threshold, or a trailing stop."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..aggregates.drawdown_runup import LOW, Ratios
from ..aggregates.min_max import ArgExtreme
from ..aggregates.monoid import MonoidReduction, OfStates
from ..aggregates.reduction import RowBlock
from ..columns.column import Column
from ..jit.threads import in_slices
from ..local import crossing
from ..local.fields import Fields
from ..local.monoid_index import combined, empty_states
from ..local.order import HIGHEST
from ..rmq.crossing import limits_of

LIMIT, POSSIBLE = "limit", "possible"  # fields of a request
CARRIED = "carried"  # of a request: the state of the range's earlier rows; of a reply: of those before the row found
LOWEST_VALUE = "lowest"  # of a reply: of the row that was found


class Threshold(NamedTuple):
    """A value below a fixed limit, or above it. The extreme omits missing values."""

    reduction: ArgExtreme

    def requests(self, own: RowBlock, limits: Column, strict: bool) -> Fields:
        index = self.reduction.index(own)
        return dict(zip((LIMIT, POSSIBLE), limits_of(index, index.order, limits, strict), strict=True))

    def of_summaries(self, column: int) -> "Threshold":
        """The same condition on rows that are this one's states, in that column."""
        return Threshold(replace(self.reduction, column=column))

    def first_hits(self, block: RowBlock, starts: np.ndarray, stops: np.ndarray, asked: Fields) -> np.ndarray:
        """The block's first row from each start on that meets it; or, if none does before the stop, any later one."""
        rows, limits, is_asked = starts.copy(), asked[LIMIT], asked[POSSIBLE] & (starts < stops)
        if (pending := is_asked.copy()).any():
            tiers, threads = self.reduction.index(block).tiers, block.settings.threads
            in_slices(threads, len(rows), lambda s: crossing.search(tiers, 1, 0, 0, rows[s], limits[s], pending[s]))
        return np.where(is_asked & ~pending, rows, HIGHEST)

    def replies(self, block: RowBlock, starts: np.ndarray, found: np.ndarray, asked: Fields) -> Fields:
        return {}


class TrailingStop(NamedTuple):
    """A drawdown or a run-up since the start that is larger than a limit. A search carries its state along."""

    reduction: MonoidReduction

    @classmethod
    def beside(cls, extreme: ArgExtreme) -> "TrailingStop":
        """The one that goes the same way on the same column."""
        return cls(MonoidReduction(extreme.column, extreme.domain, Ratios(is_upwards=extreme.largest)))

    def requests(self, own: RowBlock, limits: Column, strict: bool) -> Fields:
        sizes, carried = limits.array.astype(np.float64), empty_states(self.reduction.monoid, len(limits))
        sizes = sizes if strict else np.nextafter(sizes, -np.inf)
        return {LIMIT: sizes, POSSIBLE: ~limits.is_missing(), CARRIED: carried}

    def of_summaries(self, column: int) -> "TrailingStop":
        return TrailingStop(OfStates(column, self.reduction.domain, self.reduction.monoid))

    def first_hits(self, block: RowBlock, starts: np.ndarray, stops: np.ndarray, asked: Fields) -> np.ndarray:
        stops = np.where(asked[POSSIBLE], stops, starts)
        rows = self.reduction.index(block).search(starts, stops, asked[LIMIT], asked[CARRIED])
        return np.where(rows < stops, rows, HIGHEST)

    def replies(self, block: RowBlock, starts: np.ndarray, found: np.ndarray, asked: Fields) -> Fields:
        index = self.reduction.index(block)
        carried = combined(index.monoid, asked[CARRIED], index.states(starts, found))
        return {CARRIED: carried, LOWEST_VALUE: index.states(found, np.minimum(found + 1, len(index.rows)))[:, LOW]}


Condition = Threshold | TrailingStop
