"""The UTC offsets of named time zones, from `zoneinfo`, since Arrow's own rules end in 2037."""

import datetime
import re
import zoneinfo
from bisect import bisect_left
from functools import cache
from typing import Any

import numpy as np

from ..errors import InputError, quoted
from ..local.digits import SECONDS_A_DAY

FIRST_YEAR = 1800  # no zone changes its offset before
REGULAR_YEARS = range(2101, 2129)  # by then every zone follows the calendar, and these have all 14 calendars

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_IN_A_PATH = re.compile(r"^dateutil/|^.*/zoneinfo/(posix/)?")


def rules_of(zone: str) -> zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        raise InputError(f"{quoted(zone)} is not a known time zone; name one such as Europe/Berlin or +01:00") from None


def name_of(tzinfo: Any) -> str | None:
    """The name of a time zone from zoneinfo, pytz or dateutil, or of Arrow's string for one. None if it has none."""
    given = [tzinfo] if isinstance(tzinfo, str) else [getattr(tzinfo, at, None) for at in ("key", "zone", "_filename")]
    name = next((_IN_A_PATH.sub("", name) for name in given if isinstance(name, str)), None)
    return None if name is None or name.startswith("/") else name


def fixed_zone(offsets: set[datetime.timedelta]) -> str:
    """A zone name for times with these UTC offsets: the offset, such as +01:00, if there is only one, and else UTC."""
    minutes = next(iter(offsets)) // datetime.timedelta(minutes=1) if len(offsets) == 1 else 0
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}" if minutes else "UTC"


def offsets_by_rules(instants: np.ndarray, zone: str) -> np.ndarray:
    """The UTC offset of a named zone at each of `instants`, which are UTC in seconds. That of NaT is arbitrary."""
    rules_of(zone)
    present = instants[~np.isnat(instants)]
    if not len(present):
        return np.zeros(len(instants), "m8[s]")
    first, last = (int(end.astype("M8[Y]").astype(np.int64)) + 1970 for end in (present.min(), present.max()))
    if last > REGULAR_YEARS[-1]:
        instants, first = _in_regular_years(instants), min(first, REGULAR_YEARS[0])
    first, last = (min(max(year, FIRST_YEAR), REGULAR_YEARS[-1]) for year in (first, last))
    starts, offsets = np.array([change for year in range(first, last + 1) for change in _changes(zone, year)]).T
    return offsets[starts[1:].searchsorted(instants.view(np.int64), "right")].view("m8[s]")


@cache
def _changes(zone: str, year: int) -> list[tuple[int, int]]:
    """The (Unix time, UTC offset in seconds) at which each offset of a year begins. None has lasted under a day."""
    rules = rules_of(zone)

    def offset_at(second: int) -> int:
        offset = (_EPOCH + datetime.timedelta(seconds=second)).astimezone(rules).utcoffset()
        assert offset is not None
        return int(offset.total_seconds())

    start, stop = (int(np.datetime64(str(number), "s").astype(np.int64)) for number in (year, year + 1))
    changes = [(start, offset_at(start))]
    for midnight in range(start + SECONDS_A_DAY, stop + 1, SECONDS_A_DAY):
        if offset_at(midnight) != changes[-1][1]:
            day = range(midnight - SECONDS_A_DAY, midnight + 1)
            second = day[bisect_left(day, True, key=lambda second: offset_at(second) != changes[-1][1])]
            changes.append((second, offset_at(second)))
    return changes


def _in_regular_years(instants: np.ndarray) -> np.ndarray:
    """The times, with each one after REGULAR_YEARS moved to the same day of such a year with the same calendar."""
    known = (np.array(REGULAR_YEARS) - 1970).astype("M8[Y]")
    year_with_calendar = np.empty(14, known.dtype)
    year_with_calendar[_calendars(known)] = known
    moved, late = instants.copy(), np.flatnonzero(instants >= known[-1])
    years = instants[late].astype("M8[Y]")
    within_year = instants[late] - years.astype(instants.dtype)
    moved[late] = year_with_calendar[_calendars(years)].astype(instants.dtype) + within_year
    return moved


def _calendars(years: np.ndarray) -> np.ndarray:
    """A number below 14 from each year's first weekday and its length."""
    first, following = (part.astype("M8[D]").view(np.int64) for part in (years, years + np.timedelta64(1, "Y")))
    return first % 7 + 7 * (following - first - 365)
