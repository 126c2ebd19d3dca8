"""Bars: windows that follow each other without a gap. Bar k begins at k times their span, from 0 or from 1970."""

from typing import Any, NamedTuple

import numpy as np

from ..columns.domain import Domain
from ..columns.exact import neighbours, rounded_down, signs
from ..columns.gregorian import DAYS, SECONDS, TICKS_A_SECOND, tick_of
from ..columns.zones import offsets_of_walls
from ..errors import InputError, brief
from ..local.order import HIGHEST
from ..notes import option
from .window import Unit, Window, as_span, units_in

FIRST_MONDAY = 4  # days from 1970
MARGIN = 2  # bars of the calendar by which a time's own may differ from that of its date in UTC


class Bars(NamedTuple):
    span: Window
    calendar_days: int = 0  # the span, if it is whole days or weeks of the calendar
    first_day: int = 0  # on which bar 0 of those begins, from 1970

    @classmethod
    def of(cls, given: Any) -> "Bars":
        span, units = as_span(given), units_in(given)
        if not (span.size or span.months) or (span.months and (span.size or span.days)):
            kinds = "a number above 0, a time such as 5m or 1d, or whole months"
            raise InputError(f"bars are as long as {kinds}, and not {brief(repr(given))}")
        if not (units and units <= {"W", "D"}) or span.size % SECONDS["D"]:
            return cls(span)
        return cls(span, span.size // SECONDS["D"], FIRST_MONDAY * (units == {"W"}))

    def among(self, keys: Domain) -> "Edges":
        """These bars on keys of one type. It raises if they do not suit it."""
        kind, span = keys.dtype.kind, self.span
        if (span.unit is Unit.TIME) != (kind in "mM") or (span.months and kind != "M"):
            needs = "a time such as 5m" if span.unit is not Unit.TIME else "a fixed time" if kind == "m" else "a number"
            raise InputError(f"with keys of the type {keys.dtype}, {option('every')} must be {needs}")
        if kind == "f":  # the edges are rounded as the keys are, so that 0.7 lies in the bar that begins there
            return Edges(self, keys.dtype)
        if kind not in "mM":
            return Edges(self, np.dtype(np.float64 if span.size.denominator != 1 else np.int64))
        if kind == "M" and (span.months or self.calendar_days):
            return Edges(self, np.result_type(keys.dtype, "M8[s]" if keys.meaning.zone else DAYS), keys.meaning.zone)
        finer = (np.result_type(keys.dtype, f"{kind}8[{unit}]") for unit in TICKS_A_SECOND)
        for dtype in (one for one in (keys.dtype, *finer) if (tick := tick_of(one)) and span.size % tick == 0):
            return Edges(Bars(span), dtype)
        raise InputError(f"{option('every')} is no whole number of nanoseconds")


class Edges(NamedTuple):
    """Where some bars begin, as values of `dtype`. Any rank may raise."""

    bars: Bars
    dtype: np.dtype
    zone: str | None = None  # of the calendar

    @property
    def _is_by_calendar(self) -> bool:
        return bool(self.bars.span.months or self.bars.calendar_days)

    @property
    def _ticks(self) -> int:
        """The length of a bar of integers or of fixed times."""
        return min(int(self.bars.span.size / (self.dtype.kind in "mM" and tick_of(self.dtype) or 1)), HIGHEST)

    def starts(self, numbers: np.ndarray) -> np.ndarray:
        """Where the bars with these numbers begin."""
        if self._is_by_calendar:
            return self._midnights(numbers)
        if self.dtype.kind == "f":
            size = self.bars.span.size
            return (numbers * float(size.numerator) / float(size.denominator)).astype(self.dtype)
        if int(np.abs(numbers).max(initial=0)) * self._ticks > HIGHEST:
            raise InputError(f"a bar of {option('every')} reaches beyond what {self.dtype} holds")
        return (numbers * self._ticks).view(self.dtype)

    def _midnights(self, numbers: np.ndarray) -> np.ndarray:
        """A day whose midnight the clocks repeat or skip begins at its first instant."""
        months, (_, days, first_day) = self.bars.span.months, self.bars
        dates = (numbers * months).view("M8[M]").astype(DAYS) if months else (numbers * days + first_day).view(DAYS)
        if self.zone:
            offsets, unclear, _, before, _ = offsets_of_walls(walls := dates.astype("M8[s]"), self.zone)
            offsets[unclear] = before
            dates = walls - offsets
        return neighbours(self.dtype, dates, "dates").values

    def numbers(self, keys: np.ndarray) -> np.ndarray:
        """The bar in which each key lies. There must be some."""
        if self._is_by_calendar:
            months, (_, days, first_day) = self.bars.span.months, self.bars
            dates = rounded_down(np.array([keys.min(), keys.max()]), DAYS)[0]
            low, high = (
                dates.astype("M8[M]").view(np.int64) // months if months else (dates.view("i8") - first_day) // days
            )
            starts = self.starts(np.arange(low - MARGIN, high + MARGIN + 1)).view(np.int64)
            return low - MARGIN - 1 + starts.searchsorted(keys.astype(self.dtype, copy=False).view(np.int64), "right")
        values, sides, _ = neighbours(self.dtype, keys, "keys")
        too_large = InputError(f"a key is too large for bars of {option('every')}, whose edges are {self.dtype}")
        if sides.any():
            raise too_large
        if self.dtype.kind != "f":
            return values.view(np.int64) // self._ticks
        estimates = np.floor(values.astype(np.float64) / float(self.bars.span.size))
        if not (np.abs(estimates) < 2.0 ** np.finfo(self.dtype).nmant).all():  # else two edges could be one float
            raise too_large
        numbers = estimates.astype(np.int64)
        return numbers - (self.starts(numbers) > values) + (self.starts(numbers + 1) <= values)

    def numbers_before(self, keys: np.ndarray) -> np.ndarray:
        """The bar in which the instant before each key lies."""
        numbers = self.numbers(keys)
        return numbers - (signs(self.starts(numbers), keys, "keys") == 0)
