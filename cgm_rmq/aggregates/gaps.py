"""The gaps of a range among runs: the parts of it that no run covers."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..columns.exact import comparable, neighbours, signs
from ..local.absences import Absences
from .found_rows import FoundRows
from .ranges import RangeQueries
from .reduction import END, FOUND, KEY, Reduction, RowBlock, State, Step, take_found


class Gaps(NamedTuple):
    """For each range, whether it has gaps and where they are."""

    exist: np.ndarray
    at_start: np.ndarray  # the range begins with one
    at_stop: np.ndarray
    keys: np.ndarray  # where the first begins
    last_keys: np.ndarray  # where the last begins that lies between two runs; or else the first run

    def come_before(self, found: FoundRows) -> np.ndarray:
        """Which ranges have a gap before the row that was found, or have a gap and no such row."""
        assert found.keys is not None
        is_earlier = signs(self.keys, found.keys.array, "keys") <= 0
        return self.exist & ((found.positions.array < 0) | self.at_start | is_earlier)

    def come_after(self, found: FoundRows) -> np.ndarray:
        assert found.keys is not None
        is_later = signs(self.last_keys, found.keys.array, "keys") > 0
        return self.exist & ((found.positions.array < 0) | self.at_stop | is_later)


@dataclass(frozen=True)
class Cover(Reduction):
    """Where some runs begin and end; and where the first and the last gap between them begin, if there are any."""

    column: None = None

    def step(self, rows: RowBlock, reports: list[Any]) -> Step:
        keys, ends = rows.labels[KEY], rows.labels[END]
        seams = Absences.of(signs(ends[:-1], keys[1:], "keys") != 0)  # seam i is after run i, and missing at a gap
        before_gaps = seams.rows.bits[: seams.missing]

        def find(starts: np.ndarray, stops: np.ndarray) -> State:
            found, lasts = starts < stops, stops.astype(np.int64) - 1
            first_gaps, stop_gaps = (rows - seams.present(rows) for rows in (starts, lasts))
            has_gap = first_gaps < stop_gaps
            return {
                FOUND: found,
                KEY: take_found(keys, starts, found),
                END: take_found(ends, lasts, found),
                "has_gap": has_gap,
                "first_gap": take_found(ends, take_found(before_gaps, first_gaps, has_gap), has_gap),
                "last_gap": take_found(ends, take_found(before_gaps, stop_gaps - 1, has_gap), has_gap),
            }

        return find

    def combine(self, earlier: State, later: State) -> State:
        are_apart = earlier[FOUND] & later[FOUND] & (signs(earlier[END], later[KEY], "keys") != 0)
        return {
            FOUND: earlier[FOUND] | later[FOUND],
            KEY: np.where(earlier[FOUND], earlier[KEY], later[KEY]),
            END: np.where(later[FOUND], later[END], earlier[END]),
            "has_gap": earlier["has_gap"] | are_apart | later["has_gap"],
            "first_gap": np.select(
                [earlier["has_gap"], are_apart], [earlier["first_gap"], earlier[END]], later["first_gap"]
            ),
            "last_gap": np.select(
                [later["has_gap"], are_apart], [later["last_gap"], earlier[END]], earlier["last_gap"]
            ),
        }


def gaps_of(queries: RangeQueries, cover: State) -> Gaps:
    """The gaps, from the state of `Cover`. A search without a stop has one after its group's last run."""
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
