"""Windows around events: from some span before each event's time up to some span after it."""

import datetime
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..aggregates.ranges import OpenSides, RangeQueries, Ranges
from ..columns.calendar_steps import seconds_of_step
from ..columns.column import Column
from ..columns.domain import EXACT_IN_FLOATS
from ..columns.exact import neighbours
from ..columns.gregorian import SECONDS
from ..columns.inputs import as_list
from ..columns.locations import Location, refuse_column, refuse_rows
from ..errors import InputError
from ..local.order import HIGHEST
from ..machine.balancing import Balance
from ..notes import all_options, option
from ..series.series import Series
from .window import BACK, ON, Unit, Window, as_span

ZONE_DAYS = 4  # by which a step of months may differ between two zones: from 28 February or from 1 March
MOST_ROWS = 2**61  # more than any table has, and safe to add
NO_SPAN = Window(Fraction(0), Unit.PLAIN)
Spans = dict[str, Window]  # by their spellings


def as_spans(given: Any) -> Spans:
    """The spans in an option's value: one, or a list, or several with commas."""
    each = (part for one in as_list(given) for part in (one.split(",") if isinstance(one, str) else [one]))
    return {_spelled(one): as_span(one) for one in each}


def _spelled(given: Any) -> str:
    if not isinstance(given, datetime.timedelta | np.timedelta64):
        return str(given).strip()
    span = as_span(given)
    return f"{span.months}mo" if span.months else f"{span.size // SECONDS[span.time_unit]}{span.time_unit.lower()}"


class Around(NamedTuple):
    """The windows of each event. Their ranges are listed by event, and then by window."""

    befores: list[Window]
    afters: list[Window]
    suffixes: list[str]  # of each window's columns in the result

    @classmethod
    def of(cls, before: Spans, after: Spans) -> "Around":
        if len(before) > 1 and len(after) > 1:
            raise InputError(f"{all_options('before', 'after')} both list several spans; only one of them may")
        several = max(before, after, key=len)
        count = max(len(several), 1)
        sides = ((list(side.values()) or [NO_SPAN]) for side in (before, after))
        befores, afters = (side * (count // len(side)) for side in sides)
        return cls(befores, afters, [f"_{name}" for name in several] if count > 1 else [""])

    @classmethod
    def of_rolling(cls, window: Window) -> "Around":
        """A rolling window, around its own row."""
        half = window._replace(size=window.size / 2)
        before, after = (half, half) if window.center else (NO_SPAN, window) if window.forward else (window, NO_SPAN)
        return cls([before], [after], [""])

    def has(self, unit: Unit, direction: int | None = None) -> bool:
        """Whether some span on that side, or on either, is of this unit and is not 0."""
        spans = self.befores * (direction != ON) + self.afters * (direction != BACK)
        return any(span.unit is unit and (span.size or span.months) for span in spans)

    def in_any_zone(self) -> "Around":
        """Windows that hold these, whichever zone's calendar their months go by."""
        befores, afters = (
            [one._replace(days=one.days + ZONE_DAYS * bool(one.months)) for one in side] for side in self[:2]
        )
        return Around(befores, afters, self.suffixes)

    def bounds(self, events: Column, zone: str | None, location: Location) -> tuple[Column, Column]:
        """The starts and the stops. Months go by the calendar of `zone`, and a span of rows moves no bound yet."""

        def side(spans: list[Window], direction: int) -> Column:
            each = [_moved(events, span, direction, zone, location) for span in spans]
            if each[1:]:
                dtype = np.result_type(*each)
                each = [np.column_stack([neighbours(dtype, one, "bounds").values for one in each]).ravel()]
            return Column(each[0], None, events.meaning)

        return side(self.befores, BACK), side(self.afters, ON)

    def by_rows(self, series: Series, queries: RangeQueries, balance: Balance) -> Ranges:
        """The ranges within `bounds`, each widened by its spans of rows. The series must be sorted across the ranks."""
        assert queries.stops is not None
        always = np.ones(len(queries.starts), bool)

        def up_to(bounds: Column, inclusive: bool, is_open: np.ndarray) -> Ranges:
            from_first = RangeQueries(bounds, bounds, queries.groups, inclusive, open_sides=OpenSides(always, is_open))
            return series.locate(from_first, True, balance, str)

        group, starts = up_to(queries.starts, False, always), up_to(queries.starts, queries.excludes_start, ~always)
        numbers = self.by_position(starts.counts, up_to(queries.stops, queries.inclusive, ~always).counts, group.counts)
        return Ranges.consecutive(group.starts + numbers[0], group.starts + numbers[1], group.balance, group.codes)

    def by_position(
        self, starts: np.ndarray, stops: np.ndarray, counts: np.ndarray | int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Ranges of row numbers, cut to so many rows, and each widened by its spans of rows."""

        def rows(spans: list[Window]) -> np.ndarray:
            return np.resize([min(int(one.size), MOST_ROWS) * (one.unit is Unit.ROWS) for one in spans], len(starts))

        stops = (stops.clip(0, counts) + rows(self.afters)).clip(0, counts)
        return (starts.clip(0, counts) - rows(self.befores)).clip(0, stops), stops


def _moved(events: Column, span: Window, direction: int, zone: str | None, location: Location) -> np.ndarray:
    """Each event's time, moved by a span in one direction. It stops at the last value of its type."""
    values, name = events.array, option("before" if direction == BACK else "after")
    if span.unit is Unit.ROWS or not (span.size or span.months):
        return values
    if (span.unit is Unit.TIME) != (values.dtype.kind in "mM") or (span.months and values.dtype.kind != "M"):
        needs = "a time such as 7d" if span.unit is Unit.PLAIN else "without months" if span.months else "a number"
        refuse_column(location, events, f"is of the type {values.dtype}, so {name} must be {needs}")
        return values
    if span.unit is Unit.TIME:
        return _moved_times(values, span, direction, zone)
    if values.dtype.kind == "f" or span.size.denominator != 1:
        is_rounded = (np.abs(values, dtype=np.float64) >= EXACT_IN_FLOATS / 2) & (values.dtype.kind != "f")
        refuse_rows(location, is_rounded, f"is too large an integer for the fraction in {name}", events)
        return np.add(values, direction * float(span.size), dtype=np.float64)
    if values.dtype != np.uint64 or values.max(initial=0) <= HIGHEST:
        return _plus(values.astype(np.int64), direction * int(span.size))
    problem = f"less {name} is negative, and no integers hold both that and the largest events"
    refuse_rows(location, (values < int(span.size)) & (direction == BACK), problem, events)
    return _plus(values, direction * int(span.size))


def _moved_times(times: np.ndarray, span: Window, direction: int, zone: str | None) -> np.ndarray:
    are_dates = span.time_unit == "D" and times.dtype.kind == "M" and not zone
    unit = "D" if are_dates else span.tick_unit
    dtype = np.result_type(times, f"{times.dtype.kind}8[{unit}]")
    times, tick = neighbours(dtype, times, "times").values, SECONDS[np.datetime_data(dtype)[0]]
    ticks = times.view(np.int64)
    if span.months:
        steps = seconds_of_step(times, zone, direction * span.months, direction * span.days).view("m8[s]")
        steps = neighbours(np.dtype(dtype.str.replace("M8", "m8")), steps, "steps").values.view(np.int64)
        ticks = ticks.clip(-HIGHEST - np.minimum(steps, 0), HIGHEST - np.maximum(steps, 0)) + steps
    return np.maximum(_plus(ticks, direction * int(span.size / tick)), -HIGHEST).view(dtype)  # the lowest is NaT


def _plus(integers: np.ndarray, step: int) -> np.ndarray:
    limits = np.iinfo(integers.dtype)
    size = min(abs(step), limits.max - limits.min)
    clipped = np.minimum(integers, limits.max - size) if step > 0 else np.maximum(integers, limits.min + size)
    return clipped + np.array((size if step > 0 else -size) % 2**64, np.uint64).view(integers.dtype)
