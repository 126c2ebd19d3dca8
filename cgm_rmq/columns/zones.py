"""Between a zone's wall clocks and UTC."""

import re
from typing import Literal

import numpy as np

from ..errors import InputError, quoted
from ..local.digits import SECONDS_A_DAY
from .arrow import to_arrow, to_numpy
from .column import Column, Meaning
from .exact import rounded_down
from .on_demand import pa, pc
from .places import Place

_FIXED_OFFSET = re.compile(r"([-+])([01]\d|2[0-3]):?([0-5]\d)")
_SECONDS = np.dtype("M8[s]")


def check_zone(zone: str) -> str:
    offsets_at(np.zeros(1, _SECONDS), zone)
    return zone


def offsets_at(instants: np.ndarray, zone: str) -> np.ndarray:
    """How far the zone's clocks are ahead of UTC at each of these times in UTC."""
    if zone == "UTC":
        return np.zeros(len(instants), "m8[s]")
    if fixed := _FIXED_OFFSET.fullmatch(zone):
        return np.full(len(instants), int(f"{fixed[1]}1") * (int(fixed[2]) * 3600 + int(fixed[3]) * 60), "m8[s]")
    seconds = np.where(np.isnat(instants), np.datetime64(0, "s"), rounded_down(instants, _SECONDS)[0])
    seconds = _within_the_rules(seconds)
    try:
        return to_numpy(pc.local_timestamp(to_arrow(Column(seconds, None, Meaning(zone))))) - seconds
    except pa.ArrowException:
        raise InputError(f"{quoted(zone)} is not a known time zone; name one such as Europe/Berlin or +01:00") from None


def _within_the_rules(seconds: np.ndarray) -> np.ndarray:
    """Arrow's zone tables end in 2037. A later time takes the rules of an earlier year that has the same calendar."""
    seconds = np.maximum(seconds, np.datetime64("0001-01-01", "s"))
    late = np.flatnonzero(seconds >= np.datetime64("2038", "s"))
    if len(late):
        known = np.arange("2010", "2038", dtype="M8[Y]")
        twins = np.empty(14, known.dtype)
        twins[_calendars(known)] = known
        years = seconds[late].astype("M8[Y]")
        seconds[late] = twins[_calendars(years)].astype(_SECONDS) + (seconds[late] - years.astype(_SECONDS))
    return seconds


def _calendars(years: np.ndarray) -> np.ndarray:
    """A number below 14 from each year's first weekday and its length."""
    first, following = (part.astype("M8[D]").view(np.int64) for part in (years, years + np.timedelta64(1, "Y")))
    return first % 7 + 7 * (following - first - 365)


def localized(column: Column, zone: str, place: Place, bounds: bool = False) -> Column:
    """Wall times of a zone as times in UTC. One that its clocks skip or repeat is an error; `place` names its row.

    So is one that leaves the range of its dtype, except among `bounds`, where the last time in that range serves.
    """
    wall, day = column.array, np.timedelta64(1, "D")
    if zone == "UTC":
        return Column(wall, None, Meaning(zone))
    seconds, _ = rounded_down(wall, _SECONDS)
    before, after = offsets_at(seconds - day, zone), offsets_at(seconds + day, zone)
    near = np.flatnonzero(before != after)  # the clocks change within a day of these
    fits_before, fits_after = (offsets_at(seconds[near] - side[near], zone) == side[near] for side in (before, after))
    if (unclear := fits_before == fits_after).any():
        first = int(unclear.argmax())
        fault = "occurs twice" if fits_before[first] else "does not exist"
        raise InputError(
            f"{place(int(near[first]))}: the time {seconds[near[first]]} {fault} in {zone}, where the clocks change "
            "then; write it with its UTC offset"
        )
    before[near] = np.where(fits_before, before[near], after[near])
    instants, most = wall - before, np.iinfo(np.int64).max
    wrapped = (instants.view(np.int64) > 0) != (seconds.view(np.int64) > 0)
    wrapped &= ~np.isnat(wall) & (np.abs(seconds.view(np.int64)) > 2 * SECONDS_A_DAY)
    if wrapped.any() and not bounds:
        first = int(wrapped.argmax())
        raise InputError(f"{place(first)}: in UTC, the time {seconds[first]} is beyond the range of {wall.dtype}")
    instants.view(np.int64)[wrapped] = np.sign(seconds.view(np.int64)[wrapped]) * most
    return Column(instants, None, Meaning(zone))


def beside_keys(bounds: Column, zone: str | None, unzoned: Literal["like the keys", "utc"], place: Place) -> Column:
    """Times that will be compared with keys in `zone`. `unzoned` says how to read those that have no zone.

    Python's text, datetimes and frames are read like the keys. NumPy's times, and those from files, are UTC.
    """
    if not zone or bounds.dtype.kind != "M" or bounds.meaning.zone or not len(bounds):
        return bounds
    return localized(bounds, "UTC" if unzoned == "utc" else zone, place, bounds=True)


def in_stated_zone(column: Column, zone: str | None, place: Place) -> Column:
    """Times without a zone become those of `zone`, and the others are shown in it."""
    if not zone or column.dtype.kind != "M":
        return column
    return Column(column.values, None, Meaning(zone)) if column.meaning.zone else localized(column, zone, place)
