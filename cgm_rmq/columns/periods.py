"""The periods of pandas, as the times at which they start. They are stored as counts since 1970."""

import json
import re
from typing import Any

import numpy as np

from ..errors import InputError, quoted
from .arrow import nulls, to_numpy
from .column import Column

EXTENSION = "pandas.period"

_UNITS = {"D": "D", "h": "h", "H": "h", "min": "m", "T": "m", "s": "s", "S": "s", "ms": "ms", "us": "us", "ns": "ns"}
_MONTHS_IN = {"M": 1, "Q": 3, "Y": 12, "A": 12}
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()
_WEEKDAYS = "MON TUE WED THU FRI SAT SUN".split()
_MONDAY_OF_WEEK_0 = np.datetime64("1969-12-22")  # among weeks that end on a Sunday


def frequency_of(field: Any) -> str | None:
    """The frequency of an Arrow field of pandas periods, or None. Its type shows it only once pandas is imported."""
    if getattr(field.type, "extension_name", None) == EXTENSION:
        return json.loads(field.type.__arrow_ext_serialize__())["freq"]
    if (field.metadata or {}).get(b"ARROW:extension:name") == EXTENSION.encode():
        return json.loads(field.metadata[b"ARROW:extension:metadata"])["freq"]
    return None


def starts(periods: Any, frequency: str, name: str) -> Column:
    """The start time of each period. A frequency such as Q-MAR names the month or day that ends its year or week."""
    base, _, last = re.sub(r"^\d+", "", frequency).partition("-")
    stored = getattr(periods, "storage", periods)
    missing = nulls(stored)
    counts = np.where(missing, 0, to_numpy(stored))
    if base in _UNITS:
        times = counts.view(f"M8[{_UNITS[base]}]")
        times = times.astype("M8[s]") if _UNITS[base] in ("h", "m") else times
    elif base in _MONTHS_IN and (last or "DEC") in _MONTHS:
        months_early = len(_MONTHS) - 1 - _MONTHS.index(last or "DEC")
        times = (counts * _MONTHS_IN[base] - months_early).view("M8[M]").astype("M8[D]")
    elif base == "W" and (last or "SUN") in _WEEKDAYS:
        times = _MONDAY_OF_WEEK_0 + (7 * counts + (_WEEKDAYS.index(last or "SUN") + 1) % 7).view("m8[D]")
    else:
        raise InputError(f"{name} holds periods of the frequency {quoted(frequency)}; convert them to times")
    return Column(np.where(missing, np.datetime64("NaT"), times))
