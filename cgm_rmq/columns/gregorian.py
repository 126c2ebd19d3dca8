"""The Gregorian calendar, and NumPy's units of time."""

from fractions import Fraction

import numpy as np

from ..local.digits import SECONDS_A_DAY

DAYS = np.dtype("M8[D]")
TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
SECONDS = {  # of each unit that has a fixed length
    "W": Fraction(7 * SECONDS_A_DAY),
    "D": Fraction(SECONDS_A_DAY),
    "h": Fraction(3600),
    "m": Fraction(60),
    **{unit: Fraction(1, 1000**power) for power, unit in enumerate(["s", "ms", "us", "ns", "ps", "fs", "as"])},
}
UNIT_WORDS = {
    "D": "day",
    "h": "hour",
    "m": "minute",
    "s": "second",
    "ms": "millisecond",
    "us": "microsecond",
    "ns": "nanosecond",
}


def tick_of(dtype: np.dtype) -> Fraction | None:
    """The unit of a dtype of times, in seconds. Months and years have no fixed one."""
    unit, count = np.datetime_data(dtype)
    return SECONDS[unit] * count if unit in SECONDS else None


def has_whole_steps(dtype: np.dtype) -> bool:
    """Whether a key of this type stands for a whole step, as an integer or a date does. Any other is a point."""
    return dtype.kind in "iub" or dtype == DAYS


def days_of(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The dates as datetime64, and a mask of the valid ones (30 February is not)."""
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    return days, (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
