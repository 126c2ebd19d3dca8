"""Times that a table holds in another form: a date beside a time of day, or a count since 1970. Any rank may raise."""

import numpy as np

from ..notes import option
from .column import Column, Meaning
from .places import Place, refuse_column, refuse_rows
from .zones import in_stated_zone

_FINER = {"s": ("us", 10**6), "ms": ("us", 10**3), "us": ("ns", 10**3), "ns": ("ns", 1)}  # for numbers with fractions


def joined(parts: list[Column], place: Place) -> Column:
    """One column as it is, or a date and a time of day as one."""
    if len(parts) == 1:
        return parts[0]
    date, time = parts
    if date.dtype.kind != "M":
        refuse_column(place, date, "is not a date")
    if time.dtype.kind != "m":
        refuse_column(place, time, "is not a time of day")
    return Column(date.array + time.array, None, date.meaning) if date.dtype.kind + time.dtype.kind == "Mm" else date


def as_key(column: Column, epoch: str | None, zone: str | None, place: Place) -> Column:
    """With `epoch`, numbers are times since 1970 in that unit. Times without a zone are in `zone`."""
    if epoch and column.dtype.kind in "iuf":
        column = _since_1970(column, epoch, place)
    return in_stated_zone(column, zone, place)


def _since_1970(column: Column, unit: str, place: Place) -> Column:
    missing = column.is_missing()
    numbers, scale = np.where(missing, 0, column.array) if missing.any() else column.array, 1
    if numbers.dtype.kind == "f":
        unit, scale = _FINER[unit]
    beyond = np.abs(numbers, dtype=np.float64) * scale >= 2.0**63
    refuse_rows(place, beyond, f"is too far from 1970 for a time; see {option('epoch')}", column)
    ticks = numbers.astype(np.int64) * scale
    if numbers.dtype.kind == "f":
        ticks += np.rint((numbers - np.trunc(numbers)).astype(np.float64) * scale).astype(np.int64)
    return Column(np.where(missing, np.datetime64("NaT"), ticks.view(f"M8[{unit}]")), None, Meaning("UTC"))
