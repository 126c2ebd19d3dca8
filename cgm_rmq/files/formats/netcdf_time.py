"""A netCDF time: a number, with `units` such as "days since 1970-01-01" and a `calendar`, as CF defines them."""

import re
from typing import Any, NamedTuple

import numpy as np

from ...columns.arrow import to_arrow
from ...columns.column import Column, Meaning
from ...errors import InputError, quoted
from ...local.digits import SECONDS_A_DAY
from .base import Cells

SECOND, DAY = 10**6, SECONDS_A_DAY * 10**6  # all durations here are in microseconds

_LENGTHS = {
    spelling: length
    for length, spellings in {
        7 * DAY: "weeks week",
        DAY: "days day d",
        3600 * SECOND: "hours hour hrs hr h",
        60 * SECOND: "minutes minute mins min",
        SECOND: "seconds second secs sec s",
        1000: "milliseconds millisecond msecs msec ms",
        1: "microseconds microsecond usecs usec us",
        1e-3: "nanoseconds nanosecond ns",
    }.items()
    for spelling in spellings.split()
}
_SINCE = re.compile(r"\s*(\w+)\s+since\s+(.*?)\s*", re.IGNORECASE)
_ORIGIN = re.compile(
    r"(\d{1,4})(?:-(\d\d?)(?:-(\d\d?))?)?(?:[T ]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:(?:([-+])|(?<= ))(\d\d?)(?::?(\d\d))?)?",
    re.IGNORECASE,
)
_MIXED, _GREGORIAN, _NO_LEAP = ("standard", "gregorian"), ("proleptic_gregorian",), ("noleap", "365_day", "no_leap")
_FIRST_GREGORIAN_DAY = np.datetime64("1582-10-15")  # before it, the standard calendar is the Julian one
_MARCH_1 = 59  # the days before March 1 in a year without a leap day
_ROUND_LENGTHS = DAY, 3600 * SECOND, 60 * SECOND, SECOND, 1000


class TimeAxis(NamedTuple):
    name: str
    length: float  # of one unit, in microseconds
    origin: int  # microseconds since 1970, in the axis's own calendar
    calendar: str
    states_offset: bool


def text_of(attribute: Any) -> str:
    first = np.ravel(attribute)[0] if np.size(attribute) else ""
    return first.decode(errors="replace") if isinstance(first, bytes) else str(first)


def counts_time(attributes: Any) -> bool:
    return bool(_SINCE.fullmatch(text_of(attributes.get("units", ""))))


def time_axis(name: str, attributes: Any) -> TimeAxis:
    units = text_of(attributes["units"])
    calendar = text_of(attributes.get("calendar", "")).strip().lower() or "standard"
    if calendar not in (*_MIXED, *_GREGORIAN, *_NO_LEAP):
        raise InputError(f"{name} has the calendar {quoted(calendar)}, whose days cannot be mapped to real dates")
    since = _SINCE.fullmatch(units)
    if not since or since[1].lower() not in _LENGTHS:
        raise InputError(f"{name} has the units {quoted(units)}, which are of no fixed length")
    try:
        if not (origin := _ORIGIN.fullmatch(since[2])):
            raise ValueError
        days = _days_since_1970(int(origin[1]), int(origin[2] or 1), int(origin[3] or 1), calendar)
    except ValueError:
        raise InputError(f"{name} has the units {quoted(units)}, which start at no valid time") from None
    hour, minute, second, sign, hours_ahead, minutes_ahead = origin.groups("0")[3:]
    ahead = (int(hours_ahead) * 60 + int(minutes_ahead)) * (-1 if sign == "-" else 1)
    of_the_day = (int(hour) * 60 + int(minute) - ahead) * 60 * SECOND + round(float(second) * SECOND)
    return TimeAxis(name, _LENGTHS[since[1].lower()], days * DAY + of_the_day, calendar, ahead != 0)


def _days_since_1970(year: int, month: int, day: int, calendar: str) -> int:
    is_julian = calendar in _MIXED and (year, month, day) < (1582, 10, 15)
    if calendar not in _NO_LEAP and not is_julian:
        return int(np.datetime64(f"{year:04}-{month:02}-{day:02}").astype(np.int64))
    like = 1972 if is_julian and year % 4 == 0 else 1970  # a year with the same months
    of_the_year = int((np.datetime64(f"{like}-{month:02}-{day:02}") - np.datetime64(f"{like}-01-01")).astype(np.int64))
    julian_days = (year - 1969) // 4 + 13  # its leap days since 1970, in which year it was 13 days behind
    return 365 * (year - 1970) + of_the_year + (julian_days if is_julian else 0)


def as_cells(numbers: Column, axis: TimeAxis, zone: str | None) -> Cells:
    """The times as an Arrow array, so that type inference finds the coarsest unit that holds all ranks' times."""
    missing = numbers.is_missing()
    counts = np.where(missing, 0, numbers.array)
    if not (np.abs(counts.astype(np.float64)) * axis.length < 2.0**62).all():
        raise InputError(f"{axis.name} holds a time that is too far from the start of its units")
    lengths, nanoseconds = _lengths(counts, axis.length)
    times = _on_real_dates(lengths + axis.origin, axis)
    if axis.calendar in _MIXED and (times[~missing] < _FIRST_GREGORIAN_DAY).any():
        raise InputError(f"{axis.name} has times before 1582-10-15, where the calendar {axis.calendar!r} is the Julian")
    if nanoseconds is not None and nanoseconds.any():
        times = times.astype("M8[ns]") + nanoseconds.astype("m8[ns]")
    elif zone is None and not (times.view(np.int64) % DAY)[~missing].any():
        times = times.astype("M8[D]")
    return to_arrow(Column(np.where(missing, np.datetime64("NaT"), times), None, Meaning(zone)))


def _lengths(counts: np.ndarray, length: float) -> tuple[np.ndarray, np.ndarray | None]:
    """The counts as microseconds, and leftover nanoseconds. A float snaps to the roundest time within its precision."""
    if counts.dtype.kind != "f":
        counts = counts.astype(np.int64)
        return np.divmod(counts, 1000) if length < 1 else (counts * int(length), None)
    exact, slack = counts.astype(np.float64) * length, np.spacing(np.abs(counts)).astype(np.float64) * length
    found, is_open = np.rint(exact).astype(np.int64), np.ones(len(counts), bool)
    for step in _ROUND_LENGTHS:
        steps = np.rint(exact / step)
        fits = is_open & (np.abs(steps * step - exact) <= slack * 0.75)
        found[fits], is_open = steps[fits].astype(np.int64) * step, is_open & ~fits
    return found, None


def _on_real_dates(since_1970: np.ndarray, axis: TimeAxis) -> np.ndarray:
    if axis.calendar not in _NO_LEAP:
        return since_1970.view("M8[us]")
    years, of_the_year = np.divmod(since_1970, 365 * DAY)
    is_after_february = of_the_year >= _MARCH_1 * DAY
    month = years.view("M8[Y]").astype("M8[M]") + (2 * is_after_february).astype("m8[M]")
    return month.astype("M8[us]") + (of_the_year - is_after_february * _MARCH_1 * DAY).view("m8[us]")
