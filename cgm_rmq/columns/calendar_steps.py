"""Moving times by months and days of the calendar, by the same rules as polars."""

import numpy as np

from ..local.digits import SECONDS_A_DAY
from .exact import rounded_down
from .zones import offsets_at, offsets_of_walls

_SECONDS = np.dtype("M8[s]")


def seconds_of_step(times: np.ndarray, zone: str | None, months: int, days: int) -> np.ndarray:
    """The seconds by which each time moves if `months` and `days` are added to its date at the same local time.

    A day that the month lacks becomes that month's last. No time may be missing, and sorted times are fastest.
    """
    instants, _ = rounded_down(times, _SECONDS)
    offsets = offsets_at(instants, zone or "UTC")
    walls = instants + offsets
    dates = walls.view(np.int64) // SECONDS_A_DAY
    firsts = np.flatnonzero(np.diff(dates, prepend=dates[:1] - 1))  # the first row of each run of equal dates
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
    """The UTC offset of each local time. An ambiguous one keeps `former`; a skipped one moves to a time with it."""
    offsets, unclear, occur_twice, before, after = offsets_of_walls(walls, zone)
    offsets[unclear] = np.where((former[unclear] == after) == occur_twice, after, before)
    return offsets
