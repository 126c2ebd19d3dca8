"""Fast formatting of numbers and times as text."""

from typing import Any

import numpy as np

from ..jit.decorators import inline, kernel, signed, unsigned
from ..jit.intrinsics import pointer
from .text import Spans, Text

ZERO, MINUS, PLUS, POINT, COLON, SPACE, ZULU = b"0-+.: Z"
DECIMALS = 6  # of the floats that `short_floats_as_text` takes
_SCALE = 10**DECIMALS
SECONDS_A_DAY = 86_400


def _room(count: int, width: int) -> Text:
    return Text(np.zeros(count + 1, np.int64), np.empty(count * width, np.uint8))


def integers_as_text(values: np.ndarray) -> Text:
    text = _room(len(values), len(str(-(2**63))))
    is_unsigned = values.dtype == np.uint64
    _integers(values.view(np.int64) if is_unsigned else values.astype(np.int64, copy=False), is_unsigned, text.spans)
    return text


def short_floats_as_text(values: np.ndarray) -> Text | None:
    """Floats as their shortest round-trip decimals; None unless all are below 10^9 with at most DECIMALS decimals."""
    text = _room(len(values), len("-999999999.") + DECIMALS)
    return text if _floats(values, text.spans) else None


def times_as_text(ticks: np.ndarray, decimals: int | None, offsets: np.ndarray | None, in_utc: bool) -> Text:
    """Format ISO times of the years 0 to 9999. `ticks` are days since 1970, or units of 10^-decimals seconds.

    With `offsets` from UTC, in seconds, they are written as a time zone's wall times.
    """
    text = _room(len(ticks), len("2000-01-01 00:00:00.000000000+00:00:00"))
    if decimals is None:
        _dates(ticks, text.spans)
    else:
        _times(ticks, decimals, 10**decimals, ticks[:0] if offsets is None else offsets, in_utc, text.spans)
    return text


@inline
def _fixed(data: Any, at: int, number: int, digits: int) -> int:
    """Write `number` zero-padded to `digits` digits. Like the other writers, it returns the offset after them."""
    rest = unsigned(number)
    for digit in range(digits - 1, -1, -1):
        data[at + digit], rest = ZERO + signed(rest % unsigned(10)), rest // unsigned(10)
    return at + digits


@inline
def _whole(data: Any, at: int, number: int) -> int:
    digits, rest = 1, unsigned(number)
    while rest >= unsigned(10_000):
        digits, rest = digits + 4, rest // unsigned(10_000)
    small = signed(rest)
    return _fixed(data, at, number, digits + (small >= 10) + (small >= 100) + (small >= 1000))


@inline
def _field(data: Any, at: int, mark: int, number: int) -> int:
    """Write the separator `mark`, then `number` as two digits."""
    data[at] = mark
    return _fixed(data, at + 1, number, 2)


@kernel
def _integers(values: np.ndarray, is_unsigned: bool, text: Spans) -> None:
    data, at = pointer(text.data), 0
    for i in range(len(values)):
        negative = values[i] < 0 and not is_unsigned
        data[at] = MINUS
        at = text.offsets[i + 1] = _whole(data, at + negative, -values[i] if negative else values[i])


@kernel
def _floats(values: np.ndarray, text: Spans) -> bool:
    """Format short floats, or return False. A round-trip decimal of at most 15 digits is unique, and so shortest."""
    data, at, scale = pointer(text.data), 0, _SCALE
    for i in range(len(values)):
        size = abs(values[i])
        scaled = np.rint(size * scale)
        if not (size < 1e9 and scaled / scale == size):
            return False
        data[at] = MINUS
        at = _whole(data, at + (np.copysign(1.0, values[i]) < 0), signed(scaled) // scale)
        if signed(scaled) % scale:
            data[at] = POINT
            at = _fixed(data, at + 1, signed(scaled) % scale, DECIMALS)
            while data[at - 1] == ZERO:
                at -= 1
        text.offsets[i + 1] = at
    return True


@inline
def _date(data: Any, at: int, days: int) -> int:
    """Write days since 1970 as a Gregorian YYYY-MM-DD. Internally years start in March, so a leap day comes last."""
    since_year_0 = days + 719_468  # from 1 March
    era, day_of_era = since_year_0 // 146_097, since_year_0 % 146_097  # an era is 400 years
    year_of_era = (day_of_era - day_of_era // 1460 + day_of_era // 36_524 - day_of_era // 146_096) // 365
    day_of_year = day_of_era - (365 * year_of_era + year_of_era // 4 - year_of_era // 100)
    months = (5 * day_of_year + 2) // 153  # every five months from March have 153 days
    at = _fixed(data, at, 400 * era + year_of_era + (months >= 10), 4)
    at = _field(data, at, MINUS, (months + 2) % 12 + 1)
    return _field(data, at, MINUS, day_of_year - (153 * months + 2) // 5 + 1)


@kernel
def _dates(days: np.ndarray, text: Spans) -> None:
    data, at = pointer(text.data), 0
    for i in range(len(days)):
        at = text.offsets[i + 1] = _date(data, at, days[i])


@kernel
def _times(ticks: np.ndarray, decimals: int, rate: int, offsets: np.ndarray, in_utc: bool, text: Spans) -> None:
    """Write ISO timestamps from `ticks` since 1970, of which a second has `rate`."""
    data, at = pointer(text.data), 0
    for i in range(len(ticks)):
        seconds = ticks[i] // rate
        fraction, offset = ticks[i] - seconds * rate, offsets[i] if len(offsets) else 0
        days, clock = (seconds + offset) // SECONDS_A_DAY, (seconds + offset) % SECONDS_A_DAY
        at = _field(data, _date(data, at, days), SPACE, clock // 3600)
        at = _field(data, _field(data, at, COLON, clock // 60 % 60), COLON, clock % 60)
        if decimals:
            data[at] = POINT
            at = _fixed(data, at + 1, fraction, decimals)
        if len(offsets):
            at = _field(data, at, MINUS if offset < 0 else PLUS, abs(offset) // 3600)
            at = _field(data, at, COLON, abs(offset) // 60 % 60)
            at = _field(data, at, COLON, abs(offset) % 60) if offset % 60 else at
        elif in_utc:
            data[at], at = ZULU, at + 1
        text.offsets[i + 1] = at
