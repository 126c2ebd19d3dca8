"""Python's own values as a column: lists of numbers, of times and of strings, with None for a missing one."""

import datetime
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from numbers import Integral
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np

from ..errors import InputError, brief
from ..local.text import Text
from .arrow import first_misfit, to_arrow, to_numpy, wrap
from .column import Column, Meaning, untyped
from .decimals import doubt_long_ones, long_digits_in
from .domain import EXACT_IN_FLOATS
from .locations import Location
from .on_demand import pa, pc
from .zone_rules import fixed_zone, name_of
from .zones import localized

_NULL_TYPES = "NoneType", "NAType", "NaTType"
_ISO_OFFSET = r"[T ].*(Z|[-+]\d\d(:?\d\d)?)$"


def from_objects(items: list[Any], name: str) -> Column:
    """A list as a Column. Mixed kinds of times become ISO text, since only the caller knows the zone of naive ones."""
    if items and isinstance(items[0], str):
        with suppress(TypeError):  # some are no strings
            return Column(Text.of_strings(items))
    kinds = set(map(type, items))
    nulls = {kind for kind in kinds if kind.__name__ in _NULL_TYPES}
    if any(issubclass(kind, str) for kind in kinds) and float in kinds:  # pandas writes NaN for a missing string
        floats = np.array(items, object)[_of_kinds(items, {float})].astype(float)
        nulls |= {float} if np.isnan(floats).all() else set()
    if not kinds - nulls:
        return untyped(len(items))
    if not nulls:
        return _present(items, kinds, name)
    present = ~_of_kinds(items, nulls)
    column = _present(np.array(items, object)[present].tolist(), kinds - nulls, name)
    return column.take_some(np.where(present, present.cumsum() - 1, -1))


def _of_kinds(items: list[Any], kinds: set[type]) -> np.ndarray:
    return np.fromiter(map(kinds.__contains__, map(type, items)), bool, len(items))


def _present(items: list[Any], kinds: set[type], name: str) -> Column:
    def all_are(*bases: type) -> bool:
        return all(issubclass(kind, bases) for kind in kinds)

    if all_are(str):
        return Column(Text.of_strings(items))
    if kinds == {datetime.date}:
        return Column(np.array(items, "M8[D]"))
    if all_are(datetime.datetime) and len(kinds) == 1:
        zones = list(map(attrgetter("tzinfo"), items))  # those of dateutil have no hash
        if zones.count(zones[0]) == len(zones):
            return _instants(items, zones[0], name)
    if {kind.__name__ for kind in kinds} == {"Period"}:
        return _present(starts := list(map(attrgetter("start_time"), items)), set(map(type, starts)), name)
    if all_are(Decimal, int) and Decimal in kinds:
        return _decimals(items, name)
    if all_are(datetime.date, str, np.datetime64) and not all_are(np.datetime64):
        return Column(Text.of_strings(list(map(_iso, items))))
    if all_are(datetime.timedelta):
        exact = all(hasattr(kind, "to_timedelta64") for kind in kinds)
        return Column(exactly(list(map(methodcaller("to_timedelta64") if exact else np.timedelta64, items)), name))
    if all_are(datetime.time) and set(map(attrgetter("tzinfo"), items)) == {None}:
        on_day_0 = np.strings.add("1970-01-01T", list(map(str, items))).astype("M8[us]")
        return Column(on_day_0 - np.datetime64(0, "us"), None, Meaning(clock=True))
    return Column(exactly(items, name))


def _iso(item: Any) -> str:
    return f"{item.astype(np.result_type(item, 'M8[s]'))}Z" if isinstance(item, np.datetime64) else str(item)


def _instants(items: list[Any], zone: Any, name: str) -> Column:
    """Datetimes of one class and one zone as a Column, in UTC unless they are naive."""
    if hasattr(items[0], "to_datetime64"):  # pandas' have nanoseconds
        values = exactly(list(map(methodcaller("to_datetime64"), items)), name)
    else:
        values = np.array(list(map(methodcaller("replace", tzinfo=None), items)), "M8[us]")
        values -= np.array(list(map(methodcaller("utcoffset"), items)), "m8[us]") if zone else np.timedelta64(0, "us")
    if zone is None:
        return Column(values)
    return Column(values, None, Meaning(name_of(zone) or fixed_zone(set(map(methodcaller("utcoffset"), items)))))


def _decimals(items: list[Any], name: str) -> Column:
    """Decimals as a Column: always floats, so that all ranks agree, and since NaN and infinity are decimals too."""
    written = to_arrow(Column(Text.of_strings(list(map(str, items)))))
    doubt_long_ones(written, long_digits_in(written), name)
    return Column(np.array(items, np.float64))


def parse_times(column: Column, zone: str, location: Location) -> Column:
    """ISO text as times in UTC. Those without an offset are wall times of `zone`."""
    text = pc.utf8_trim_whitespace(to_arrow(column))
    unit = "ns" if pc.any(pc.match_substring_regex(text, r"\.\d{7}")).as_py() else "us"
    aware, times = to_numpy(pc.match_substring_regex(text, _ISO_OFFSET), False), np.empty(len(column), f"M8[{unit}]")
    for rows, kind in (np.flatnonzero(aware), pa.timestamp(unit, "UTC")), (np.flatnonzero(~aware), pa.timestamp(unit)):
        chosen = text.take(wrap(rows))
        try:
            times[rows] = to_numpy(chosen.cast(kind), "NaT")
        except pa.ArrowInvalid:
            row = int(rows[first_misfit(chosen, kind)])
            raise InputError(f"{location(row)}, {column.show(row)}, is not a date or time in ISO form") from None
    in_utc = localized(Column(np.where(aware, np.datetime64("NaT"), times)), zone, location).array
    return Column(np.where(aware, times, in_utc), None, Meaning(zone))


def exactly(items: Sequence[Any], name: str) -> np.ndarray:
    """A list as an array, like `np.asarray`, but raising InputError where that would silently change a value."""
    try:
        array = np.asarray(items)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{name} is not an array: {brief(error, 200)}") from None
    if array.dtype.kind in "mM" and array.ndim == 1:
        _check_units(items, array, name)
    if array.dtype.kind == "f" and (large := np.isfinite(array) & (np.abs(array) >= np.float64(EXACT_IN_FLOATS))).any():
        return _without_rounding(np.array(items, object), array, large, name)
    return array


def _check_units(items: Sequence[Any], array: np.ndarray, name: str) -> None:
    """Raise InputError if a time overflowed when NumPy cast the list to the finest of its units."""
    for dtype in set(map(attrgetter("dtype"), map(np.asarray, items))) - {array.dtype}:
        if dtype.kind == array.dtype.kind and np.datetime_data(dtype)[0] != "generic":
            coarse = np.array(items, dtype)
        else:
            coarse = array
        if len(lost := np.flatnonzero((array.astype(coarse.dtype) != coarse) & ~np.isnat(coarse))):
            problem = f"{items[lost[0]]} is out of range for {array.dtype}"
            raise InputError(f"no dtype holds all of {name} exactly: {problem}")


def _without_rounding(items: np.ndarray, floats: np.ndarray, large: np.ndarray, name: str) -> np.ndarray:
    """An exact array for a list that NumPy made floats of (integers with floats, or int64 with uint64), or an error."""
    if all(isinstance(item, Integral) and int(item) >= 0 for item in items.flat):
        return items.astype(np.uint64)
    rounded = np.frompyfunc(int, 1, 1)(items[large]) != floats[large].astype(object)
    if rounded.any():
        raise InputError(f"no dtype holds all of {name} exactly: {items[large][rounded][0]} would be rounded")
    return floats
