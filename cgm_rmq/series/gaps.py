"""What no run covers: the gaps of each range."""

from typing import NamedTuple

import numpy as np

from ..columns.exact import comparable, neighbours, signs
from ..errors import InputError
from ..notes import option
from .asked import RangeQueries
from .reducer import END, KEY, Reducer
from .reductions import FOUND, Cover
from .series import FoundRows, Ranges, Series


class Gaps(NamedTuple):
    """Those of each range."""

    exist: np.ndarray
    at_start: np.ndarray  # the range begins with one
    at_stop: np.ndarray
    keys: np.ndarray  # where the first begins
    last_keys: np.ndarray  # where the last begins that lies between two runs; or else the first run

    def come_before(self, found: FoundRows) -> np.ndarray:
        """Whether there is one, and either no row was found or it lies before that row."""
        assert found.keys is not None
        is_earlier = signs(self.keys, found.keys.array, "keys") <= 0
        return self.exist & ((found.positions.array < 0) | self.at_start | is_earlier)

    def come_after(self, found: FoundRows) -> np.ndarray:
        assert found.keys is not None
        is_later = signs(self.last_keys, found.keys.array, "keys") > 0
        return self.exist & ((found.positions.array < 0) | self.at_stop | is_later)


class GapFinder(NamedTuple):
    reducer: Reducer

    @classmethod
    def of(cls, series: Series) -> "GapFinder":
        """Two rounds."""
        if not series.has_runs:
            raise InputError(f"{option('fill')} is the value between runs, but these rows are points")
        return cls(series.workshop.reducer([Cover()]))

    def gaps(self, queries: RangeQueries, ranges: Ranges) -> Gaps:
        """Two rounds. A search without a stop has a gap after its group's last run; an open side has none."""
        (cover,) = self.reducer.reduce(ranges.starts, ranges.stops, ranges.balance).values()
        is_held, starts = cover[FOUND], queries.starts.array
        if not comparable(cover[KEY].dtype, starts.dtype):  # without rows, the keys have no type to speak of
            return Gaps(_has_length(queries), ~is_held, ~is_held, cover[KEY], cover[KEY])
        at_start, at_stop = ~is_held | (signs(cover[KEY], starts, "starts") > 0), np.ones(len(starts), bool)
        if queries.stops is not None:
            at_stop = ~is_held | _is_inside(cover[END], queries.stops.array, queries.inclusive)
        if sides := queries.open_sides:
            at_start, at_stop = at_start & ~sides.starts, at_stop & ~sides.stops

        def as_keys(array: np.ndarray) -> np.ndarray:
            return neighbours(cover[KEY].dtype, array, "ends").values

        after_a_run = as_keys(np.where(cover["has_gap"], cover["first_gap"], cover[END]))
        return Gaps(
            _has_length(queries) & (at_start | cover["has_gap"] | at_stop),
            at_start,
            at_stop,
            keys=np.where(at_start, as_keys(starts), after_a_run),
            last_keys=np.where(cover["has_gap"], as_keys(cover["last_gap"]), cover[KEY]),
        )


def _has_length(queries: RangeQueries) -> np.ndarray:
    if queries.stops is None:
        return np.ones(len(queries.starts), bool)
    is_open = queries.open_sides.starts | queries.open_sides.stops if queries.open_sides else False
    return is_open | _is_inside(queries.starts.array, queries.stops.array, queries.inclusive)


def _is_inside(keys: np.ndarray, stops: np.ndarray, inclusive: bool) -> np.ndarray:
    order = signs(keys, stops, "stops")
    return order <= 0 if inclusive else order < 0
