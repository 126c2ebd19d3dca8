"""Conversions between wall times (what the clocks of a time zone show) and UTC."""

import re
from typing import Literal, NamedTuple

import numpy as np

from ..errors import InputError
from ..local.digits import SECONDS_A_DAY
from .column import Column, Meaning
from .exact import rounded_down
from .locations import Location
from .zone_rules import offsets_by_rules

_FIXED_OFFSET = re.compile(r"([-+])([01]\d|2[0-3]):?([0-5]\d)?")
_SECONDS = np.dtype("M8[s]")


def check_zone(given: object) -> str:
    """Validate a zone or its name, and return the name as Arrow spells it, so that a file with it can be read back."""
    zone = str(given)
    if fixed := _FIXED_OFFSET.fullmatch(zone):
        return f"{fixed[1]}{fixed[2]}:{fixed[3] or '00'}"
    offsets_at(np.zeros(1, _SECONDS), zone)
    return zone


def offsets_at(instants: np.ndarray, zone: str) -> np.ndarray:
    """How far the zone's clocks are ahead of UTC at each of these times in UTC."""
    if zone == "UTC":
        return np.zeros(len(instants), "m8[s]")
    if fixed := _FIXED_OFFSET.fullmatch(zone):
        return np.full(len(instants), int(f"{fixed[1]}1") * (int(fixed[2]) * 3600 + int(fixed[3] or 0) * 60), "m8[s]")
    return offsets_by_rules(rounded_down(instants, _SECONDS)[0], zone)


class WallOffsets(NamedTuple):
    """The UTC offsets of some wall times, with both candidates for those that are ambiguous or do not exist."""

    offsets: np.ndarray  # for each row; not meaningful for those in `unclear`
    unclear: np.ndarray  # the rows that the clocks show twice, or skip. The fields below cover only these
    occur_twice: np.ndarray
    before: np.ndarray  # the offset before that change of the clocks
    after: np.ndarray


def offsets_of_walls(walls: np.ndarray, zone: str) -> WallOffsets:
    """The UTC offsets of wall times in `zone`, which must be datetime64 in seconds."""
    day = np.timedelta64(1, "D")
    offsets, later = offsets_at(walls - day, zone), offsets_at(walls + day, zone)
    near = np.flatnonzero(offsets != later)  # the clocks change within a day of these
    before, after = offsets[near], later[near]
    fits_before, fits_after = (offsets_at(walls[near] - side, zone) == side for side in (before, after))
    offsets[near], is_unclear = np.where(fits_before, before, after), fits_before == fits_after
    return WallOffsets(offsets, near[is_unclear], fits_before[is_unclear], before[is_unclear], after[is_unclear])


def localized(column: Column, zone: str, location: Location, bounds: bool = False) -> Column:
    """Wall times of a zone as times in UTC. One that its clocks skip or repeat is an error; `location` names its row.

    So is one that leaves the range of its dtype, except among `bounds`, where the last time in that range serves.
    """
    wall = column.array
    if zone == "UTC":
        return Column(wall, None, Meaning(zone))
    seconds, _ = rounded_down(wall, _SECONDS)
    found = offsets_of_walls(seconds, zone)
    if len(found.unclear):
        first, fault = int(found.unclear[0]), "occurs twice" if found.occur_twice[0] else "does not exist"
        problem = f"the time {seconds[first]} {fault} in {zone}, where the clocks change then"
        raise InputError(f"{location(first)}: {problem}; write it with its UTC offset")
    instants, most = wall - found.offsets, np.iinfo(np.int64).max
    wrapped = (instants.view(np.int64) > 0) != (seconds.view(np.int64) > 0)
    wrapped &= ~np.isnat(wall) & (np.abs(seconds.view(np.int64)) > 2 * SECONDS_A_DAY)
    if wrapped.any() and not bounds:
        first = int(wrapped.argmax())
        raise InputError(f"{location(first)}: in UTC, the time {seconds[first]} is beyond the range of {wall.dtype}")
    instants.view(np.int64)[wrapped] = np.sign(seconds.view(np.int64)[wrapped]) * most
    return Column(instants, None, Meaning(zone))


def beside_keys(
    bounds: Column, zone: str | None, unzoned: Literal["like the keys", "utc"], location: Location
) -> Column:
    """Bounds in UTC, to compare with keys in `zone`. `unzoned` says how to read those that have no zone.

    Python's text, datetimes and frames are read like the keys. NumPy's times, and those from files, are UTC.
    """
    if not zone or bounds.dtype.kind != "M" or bounds.meaning.zone or not len(bounds):
        return bounds
    return localized(bounds, "UTC" if unzoned == "utc" else zone, location, bounds=True)


def in_stated_zone(column: Column, zone: str | None, location: Location) -> Column:
    """The column in `zone`: times without a zone are read as its wall times, and the others are shown in it."""
    if not zone or column.dtype.kind != "M":
        return column
    return Column(column.values, None, Meaning(zone)) if column.meaning.zone else localized(column, zone, location)
