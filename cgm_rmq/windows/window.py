"""A rolling window as a caller describes it."""

import datetime
import math
import re
import sys
from enum import Enum
from fractions import Fraction
from numbers import Integral, Rational, Real
from typing import Any, NamedTuple

import numpy as np

from ..columns.gregorian import SECONDS, TICKS_A_SECOND, UNIT_WORDS
from ..columns.inputs import check_choice
from ..errors import InputError, brief
from ..local.digits import SECONDS_A_DAY
from ..local.order import HIGHEST
from ..notes import all_options, listed, option

BACK, ON = -1, 1  # directions from a row
CLOSED = "right", "left", "both", "neither"
LONGEST = 10**11  # months or days of the calendar: more than any keys span, and few enough to count in seconds

_MONTHS = {"Y": 12, "Q": 3, "M": 1}
_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "Y": "y Y yr year years",
        "Q": "q Q quarter quarters",
        "M": "mo month months",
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


class Unit(Enum):
    PLAIN = "of the keys, or rows if there are none"
    TIME = "seconds"
    ROWS = "rows, in the order of the keys"


class Window(NamedTuple):
    """A rolling window. Its *near* end is at its own row, or if it is centred after it. `forward` mirrors it."""

    size: Fraction
    unit: Unit
    months: int = 0  # of the calendar, beside the size
    days: int = 0  # of the calendar; only beside months
    center: bool = False
    forward: bool = False
    closed: str = "right"
    min_periods: int = 1

    @property
    def has_near_end(self) -> bool:
        return self.closed in ("right", "both")

    @property
    def has_far_end(self) -> bool:
        return self.closed in ("left", "both")

    @property
    def may_be_short(self) -> bool:
        """Whether some rows may get no answer, although no value is missing."""
        return not self.has_near_end or self.min_periods > 1

    @property
    def time_unit(self) -> str:
        """The longest unit, up to days, of which a size in seconds is a whole number; at the least nanoseconds."""
        return next((unit for unit in UNIT_WORDS if self.size % SECONDS[unit] == 0), "ns")

    @property
    def tick_unit(self) -> str:
        """The same, but seconds at the most."""
        return self.time_unit if self.time_unit in TICKS_A_SECOND else "s"

    def check_min_periods(self, rows: int) -> None:
        if self.min_periods > rows:
            raise InputError(f"{option('min_periods', self.min_periods)} is more than the window's {rows} rows")

    def in_words(self) -> str:
        """The size for a message, with a time in the longest unit of which it is a whole number."""
        if self.unit is not Unit.TIME:
            return f"{float(self.size):.15g}"
        fixed = float(self.size / SECONDS[unit := self.time_unit])
        counts = {"calendar month": self.months, "calendar day": self.days, UNIT_WORDS[unit]: fixed}
        return listed([f"{count:.15g} {word}{'s' * (count != 1)}" for word, count in counts.items() if count], "and")


def as_window(given: Any, center: Any, forward: Any, closed: Any, min_periods: Any) -> Window:
    check_choice("center", center, True, False)
    check_choice("forward", forward, True, False)
    check_choice("closed", closed, *CLOSED)
    if min_periods is not None and (not isinstance(min_periods, Integral) or min_periods < 0):
        raise InputError(f"min_periods must be None or a whole number from 0 up, not {brief(repr(min_periods))}")
    window = span_of(given)
    if window is None or window.size < 0 or window.months < 0 or not (window.size or window.months):
        raise InputError(
            "the window must be a number above 0, a time such as '7d', '1h30m' or '3mo', or rows such as '20rows', "
            f"not {brief(repr(given))}"
        )
    if center and forward:
        raise InputError(f"{all_options('center', 'forward')} both say where the window lies; give one of them")
    if center and window.months:
        raise InputError(f"months and years have no fixed length, and so no middle for {option('center')}")
    fewest = min(max(int(min_periods or 1), 1), HIGHEST)
    return window._replace(center=bool(center), forward=bool(forward), closed=closed, min_periods=fewest)


def as_span(given: Any) -> Window:
    """A span that is spelled as a window is, and may be 0."""
    if (span := span_of(given)) is None or span.size < 0 or span.months < 0:
        kinds = "a number from 0 up, a time such as '7d', '1h30m' or '3mo', or rows such as '20rows'"
        raise InputError(f"a span is {kinds}, and not {brief(repr(given))}")
    return span


def units_in(given: Any) -> set[str]:
    """The units of time in which a span is written, by NumPy's names."""
    if isinstance(given, np.timedelta64):
        return {np.datetime_data(given.dtype)[0]}
    return {_SPELLINGS.get(unit, "") for _, unit in _TERM.findall(given)} if isinstance(given, str) else set()


def span_of(given: Any) -> Window | None:
    """The size of a window or of a span, or None if this is neither."""
    if hasattr(given, "to_timedelta64"):  # pandas' have nanoseconds
        given = given.to_timedelta64()
    if isinstance(given, str):
        return _spelled_span(given)
    if isinstance(given, datetime.timedelta):
        return Window(given // datetime.timedelta(microseconds=1) * SECONDS["us"], Unit.TIME)
    if isinstance(given, np.timedelta64):
        unit, step = np.datetime_data(given.dtype)
        return None if np.isnat(given) else _of_terms([(Fraction(step * int(given.astype(np.int64))), unit)])
    if isinstance(given, Rational) and _is_beyond_floats(given):
        raise InputError(f"the window must be a number above 0, and at most {sys.float_info.max:.1e}")
    if isinstance(given, Real) and not isinstance(given, bool) and math.isfinite(given):
        return Window(Fraction(int(given) if isinstance(given, Integral) else float(given)), Unit.PLAIN)
    return None


def _spelled_span(text: str) -> Window | None:
    if re.fullmatch(rf"\s*{_NUMBER}([eE]-?\d\d?)?\s*", text):
        return Window(Fraction(text.strip()), Unit.PLAIN)
    if rows := re.fullmatch(r"\s*(\d{1,30})\s*rows?\s*", text):
        return Window(Fraction(rows[1]), Unit.ROWS)
    if re.fullmatch(rf"({_TERM.pattern})+\s*", text):
        return _of_terms([(Fraction(count), _SPELLINGS.get(unit, "")) for count, unit in _TERM.findall(text)])
    return None


def _of_terms(terms: list[tuple[Fraction, str]]) -> Window | None:
    """The window that is the sum of these (count, unit). Beside months, whole days are those of the calendar too."""
    months = sum((count * _MONTHS[unit] for count, unit in terms if unit in _MONTHS), Fraction())
    if months.denominator != 1 or any(unit not in _MONTHS | SECONDS for _, unit in terms):
        return None
    seconds = sum((count * SECONDS[unit] for count, unit in terms if unit in SECONDS), Fraction())
    days = sum(count * SECONDS[unit] for count, unit in terms if unit in ("W", "D") and months) // SECONDS_A_DAY
    return Window(seconds - days * SECONDS_A_DAY, Unit.TIME, min(int(months), LONGEST), min(int(days), LONGEST))


def _is_beyond_floats(number: Rational) -> bool:
    """Whether a number is too large for a float. `repr` may refuse it too, so a message cannot show it."""
    return abs(int(number.numerator)) // int(number.denominator) > sys.float_info.max
