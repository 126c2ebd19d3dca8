"""How far a rolling window reaches, and which rows it then holds."""

import datetime
import math
import re
import sys
from fractions import Fraction
from numbers import Integral, Rational, Real
from typing import Any, NamedTuple

import numpy as np

from ..columns.column import Column
from ..columns.gregorian import UNIT_WORDS
from ..errors import InputError, brief
from ..local.digits import SECONDS_A_DAY
from ..local.order import bits_of
from ..local.search import search
from ..local.sliding import NO_BOUNDS, Windows
from ..machine.balancing import Balance
from ..machine.machine import Machine
from ..notes import Doubt, note
from .locating import Locator, Probes
from .rows import Arranged, group_extent

CHUNK = 1 << 16

_SECONDS = {  # by NumPy's names
    "W": Fraction(7 * SECONDS_A_DAY),
    "D": Fraction(SECONDS_A_DAY),
    "h": Fraction(3600),
    "m": Fraction(60),
    **{unit: Fraction(1, 1000**power) for power, unit in enumerate(["s", "ms", "us", "ns", "ps", "fs", "as"])},
}
_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "W": "w W week weeks",
        "D": "d D day days",
        "h": "h H hr hour hours",
        "m": "m T min minute minutes",
        "s": "s S sec second seconds",
        "ms": "ms",
        "us": "us µs",
        "ns": "ns",
    }.items()
    for spelling in spellings.split()
}
_NUMBER = r"\d{1,30}(?:\.\d{1,30})?"
_TERM = re.compile(rf"\s*({_NUMBER})\s*([^\d\s]+)")


class Window(NamedTuple):
    size: Fraction
    timed: bool  # it is in seconds
    center: bool

    def in_words(self) -> str:
        """A time is in the longest unit of which it is a whole number."""
        if not self.timed:
            return f"{float(self.size):.15g}"
        unit = next((unit for unit in UNIT_WORDS if self.size % _SECONDS[unit] == 0), "ns")
        count = self.size / _SECONDS[unit]
        return f"{float(count):.15g} {UNIT_WORDS[unit]}{'s' * (count != 1)}"


def as_window(given: Any, center: bool) -> Window:
    size, timed = None, not isinstance(given, Real) or isinstance(given, np.timedelta64)
    if hasattr(given, "to_timedelta64"):  # pandas' have nanoseconds
        given = given.to_timedelta64()
    if isinstance(given, datetime.timedelta):
        size = given // datetime.timedelta(microseconds=1) * _SECONDS["us"]
    elif isinstance(given, np.timedelta64):
        size = None if np.isnat(given) or not (tick := _tick(given.dtype)) else int(given.astype(np.int64)) * tick
    elif isinstance(given, str) and re.fullmatch(rf"\s*{_NUMBER}([eE]-?\d\d?)?\s*", given):
        size, timed = Fraction(given.strip()), False
    elif isinstance(given, str) and re.fullmatch(rf"({_TERM.pattern})+\s*", given):
        terms = _TERM.findall(given)
        if all(unit in _SPELLINGS for _, unit in terms):
            size = sum((Fraction(count) * _SECONDS[_SPELLINGS[unit]] for count, unit in terms), Fraction())
    elif isinstance(given, Rational) and _is_beyond_floats(given):
        raise InputError(f"the window must be a number above 0, and at most {sys.float_info.max:.1e}")
    elif isinstance(given, Real) and not isinstance(given, bool) and math.isfinite(given):
        size = Fraction(int(given) if isinstance(given, Integral) else float(given))
    if size is None or size <= 0:
        raise InputError(
            f"the window must be a number above 0, or a time of fixed length such as '7d' or '1h30m', "
            f"not {brief(repr(given))}"
        )
    return Window(size, timed, center)


def _is_beyond_floats(number: Rational) -> bool:
    """A message cannot show it, as `repr` refuses an integer of thousands of digits."""
    return abs(int(number.numerator)) // int(number.denominator) > sys.float_info.max


def _tick(dtype: np.dtype) -> Fraction | None:
    """In seconds. Months and years have none."""
    unit, count = np.datetime_data(dtype)
    return _SECONDS[unit] * count if unit in _SECONDS else None


class Reach(NamedTuple):
    """This rank's windows cut to its block, and the places beyond it at which some of them really start or stop."""

    inner: Windows
    early_starts: np.ndarray  # of its first rows
    late_stops: np.ndarray  # of its last rows

    def joins_rows(self) -> bool:
        """Whether some window by key holds another row than its own."""
        own = np.arange(len(self.inner.starts))
        is_wide = (self.inner.starts < own).any() or (self.inner.stops > own[: len(self.inner.stops)] + 1).any()
        return bool(is_wide or len(self.early_starts) or len(self.late_stops))


def doubt_a_short_window(machine: Machine, window: Window, reach: Reach) -> None:
    """One round. Such a window is most often in the wrong unit, as 3m is for three months."""
    if not machine.allgather([reach.joins_rows()]).any():
        evidence = (
            f"a window of {window.in_words()} is no longer than any step between keys, so each holds its own row alone"
        )
        note(Doubt(evidence, "see {}", ("window",), kind="short-window"))


def reach_of(machine: Machine, arranged: Arranged, window: Window) -> Reach:
    return _by_key(arranged, arranged.keys, window) if arranged.keys else _by_count(machine, arranged, window)


def _by_count(machine: Machine, arranged: Arranged, window: Window) -> Reach:
    """One round."""
    if window.timed or window.size.denominator != 1:
        raise InputError("without keys, the window is a whole number of rows")
    partition, segments, size = arranged.rows.partition, arranged.rows.segments, int(window.size)
    before, after = (
        min(rows, partition.n) for rows in ((size // 2, (size - 1) // 2) if window.center else (size - 1, 0))
    )
    group_start, group_stop = group_extent(machine, partition, segments)
    starts = stops = NO_BOUNDS
    if len(segments.codes) and group_start < partition.start:
        starts = np.maximum(partition.start + np.arange(min(before, segments.bounds[1])) - before, group_start)
    if len(segments.codes) and group_stop > partition.stop:
        last_rows = min(after, segments.bounds[-1] - segments.bounds[-2])
        stops = np.minimum(np.arange(partition.stop - last_rows, partition.stop) + 1 + after, group_stop)
    return Reach(Windows(segments.bounds, before, after), starts, stops)


def _by_key(arranged: Arranged, keys: Locator, window: Window) -> Reach:
    """A search across the ranks for each side, but only for the windows that reach the end of the block."""
    partition, segments = arranged.rows.partition, arranged.rows.segments
    if partition.n and window.timed != (keys.values.dtype.kind in "mM"):
        kind = "a number" if window.timed else "a time such as '7d'"
        raise InputError(f"with keys of the type {keys.values.dtype}, the window is {kind}")
    count, grouped = len(keys.values), arranged.table is not None

    def side(direction: int) -> tuple[np.ndarray, np.ndarray]:
        """A window starts with the first run that ends after its lowest key. Runs have integers for both."""
        searched, places = (arranged.ends if direction < 0 else None) or keys, np.empty(count, np.int64)

        def limits(rows: slice) -> tuple[np.ndarray, np.ndarray]:
            bits, after = _limits(keys, keys.values[rows], window, direction)
            return bits, after if searched is keys else np.broadcast_to(True, len(bits))

        for start in range(0, count, CHUNK):
            rows = slice(start, min(start + CHUNK, count))
            first, last = segments.bounds.searchsorted([rows.start, rows.stop - 1], "right") - 1
            segment = first if first == last else segments.of_rows(rows.start, rows.stop)
            lows, highs = (np.broadcast_to(segments.bounds[segment + end], rows.stop - start) for end in (0, 1))
            search(searched.own.tree, *limits(rows), lows, highs, 0, places[rows])
            if keys.values.dtype.kind == "f":  # a window may be lost in a key's rounding, but it holds its own row
                own = np.arange(rows.start, rows.stop)
                places[rows] = np.minimum(places[rows], own) if direction < 0 else np.maximum(places[rows], own + 1)
        if direction < 0:
            edge = slice(0, int(places.searchsorted(0, "right")))
        else:
            edge = slice(int(places.searchsorted(count)), count)
        edge = edge if partition.n > count else slice(0, 0)
        codes = segments.codes[segments.of_rows(edge.start, edge.stop)] if grouped else None
        (beyond,) = searched.search(codes, [Probes(*limits(edge))], Balance.ALWAYS)
        return places, beyond[beyond < partition.start] if direction < 0 else beyond[beyond > partition.stop]

    starts, early = side(-1)
    stops, late = side(1) if window.center else (NO_BOUNDS, NO_BOUNDS)
    return Reach(Windows(segments.bounds, 0, 0, starts, stops), early, late)


def _limits(keys: Locator, values: np.ndarray, window: Window, direction: int) -> tuple[np.ndarray, np.ndarray]:
    """Probes for where the windows of these keys start (direction -1) or stop (1)."""
    size = window.size / 2 if window.center else window.size
    if values.dtype.kind == "f":
        with np.errstate(over="ignore"):
            moved = np.add(values, direction * float(size), dtype=np.float64)
        bits, after, _ = keys.domain.probes(Column(moved), True, "keys")
        return bits, after
    if values.dtype.kind in "mM" and len(values):
        if not (tick := _tick(values.dtype)):
            raise InputError(f"keys of the type {values.dtype} have no unit of fixed length; convert them to days")
        size /= tick
    integers = values.view(
        np.int64 if values.dtype.kind in "mM" else np.uint8 if values.dtype.kind == "b" else values.dtype
    )
    limits = np.iinfo(integers.dtype)
    lowest = limits.min + (values.dtype.kind in "mM")  # that one is NaT

    # The start is the first key within the reach, and the stop comes after the last. Both saturate.
    reach = min(math.floor(size) if direction > 0 else math.ceil(size) - 1, limits.max - lowest)
    step = np.array(direction * reach % 2**limits.bits, f"u{integers.itemsize}").view(integers.dtype)
    clipped = np.minimum(integers, limits.max - reach) if direction > 0 else np.maximum(integers, lowest + reach)
    return bits_of(np.add(clipped, step, out=clipped)), np.broadcast_to(direction > 0, len(values))
