"""Moving times by months and days of the calendar, by the same rules as polars."""

import numpy as np

from ..local.digits import SECONDS_A_DAY
from .exact import rounded_down
from .zones import offsets_at, offsets_of_walls

_SECONDS = np.dtype("M8[s]")


def seconds_of_step(times: np.ndarray, zone: str | None, months: int, days: int) -> np.ndarray:
    """How far each time moves if its date does, and the clocks of its zone show the same time of day.

    A day that the month lacks becomes that month's last. Times are best in order, and none is missing.
    """
    instants, _ = rounded_down(times, _SECONDS)
    offsets = offsets_at(instants, zone or "UTC")
    walls = instants + offsets
    dates = walls.view(np.int64) // SECONDS_A_DAY
    firsts = np.flatnonzero(np.diff(dates, prepend=dates[:1] - 1))  # of each run of one date
    steps = (_days_of_step(dates[firsts].view("M8[D]"), months) + days) * SECONDS_A_DAY
    steps = steps.repeat(np.diff(firsts, append=len(dates)))
    if zone in (None, "UTC"):
        return steps
    return steps + (offsets - _new_offsets(walls + steps.view("m8[s]"), str(zone), offsets)).view(np.int64)


def _days_of_step(dates: np.ndarray, months: int) -> np.ndarray:
    own = dates.astype("M8[M]")
    first, following = ((own + np.timedelta64(months + more, "M")).astype(dates.dtype) for more in (0, 1))
    moved = np.minimum(first + (dates - own.astype(dates.dtype)), following - np.timedelta64(1, "D"))
    return (moved - dates).view(np.int64)


def _new_offsets(walls: np.ndarray, zone: str, former: np.ndarray) -> np.ndarray:
    """A time that the clocks show twice keeps its `former` offset. One that they skip moves to a time that has it."""
    offsets, unclear, occur_twice, before, after = offsets_of_walls(walls, zone)
    offsets[unclear] = np.where((former[unclear] == after) == occur_twice, after, before)
    return offsets
