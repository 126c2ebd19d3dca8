"""The keys at which rolling windows start and stop, as probes for a search."""

import math
from fractions import Fraction

import numpy as np

from ..columns.calendar_steps import seconds_of_step
from ..columns.column import Column
from ..columns.gregorian import tick_of
from ..errors import InputError
from ..local.order import HIGHEST, bits_of
from ..series.key_index import KeyIndex, Probes
from .window import ON, Window

NEARLY_BEYOND = 2.0**63 - 2**12  # what int64 holds, as far as floats can tell


def limits_of(keys: KeyIndex, values: np.ndarray, window: Window, direction: int, is_closed: bool) -> Probes:
    """Probes for where the windows of the rows with these keys end, in one direction."""
    size, after_equal = window.size / 2 if window.center else window.size, is_closed == (direction == ON)
    if not len(values):
        return keys.probes(Column(values), after_equal, "keys")
    if values.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return keys.probes(Column(np.add(values, direction * float(size), dtype=np.float64)), after_equal, "keys")
    if window.months:
        return _by_calendar(keys, values, window, direction, is_closed)
    if values.dtype.kind in "mM":
        if not (tick := tick_of(values.dtype)):
            raise InputError(f"keys of the type {values.dtype} have no unit of fixed length; convert them to days")
        size /= tick
    kind = values.dtype.kind
    integers = values.view(np.int64 if kind in "mM" else np.uint8 if kind == "b" else values.dtype)
    limits = np.iinfo(integers.dtype)
    lowest = limits.min + (values.dtype.kind in "mM")  # that one is NaT

    # The start is the first key within the reach, and the stop comes after the last. Both saturate.
    span = min(_whole_steps(size, is_closed), limits.max - lowest)
    step = np.array(direction * span % 2**limits.bits, f"u{integers.itemsize}").view(integers.dtype)
    clipped = np.minimum(integers, limits.max - span) if direction == ON else np.maximum(integers, lowest + span)
    return Probes(bits_of(np.add(clipped, step, out=clipped)), np.broadcast_to(direction == ON, len(values)))


def _whole_steps(size: Fraction, is_closed: bool) -> int:
    """The most whole steps that lie within `size`, which counts itself only if the window `is_closed`."""
    return math.floor(size) if is_closed else math.ceil(size) - 1


def _by_calendar(keys: KeyIndex, values: np.ndarray, window: Window, direction: int, is_closed: bool) -> Probes:
    """`limits_of` for a window with months. Those and the days go by the keys' calendar; the rest is fixed."""
    times = values.astype(np.result_type(values, "M8[s]"), copy=False)
    tick, ticks = tick_of(times.dtype), times.view(np.int64)
    assert tick
    seconds = seconds_of_step(times, keys.domain.meaning.zone, direction * window.months, direction * window.days)
    rest = direction * min(_whole_steps(window.size / tick, is_closed), 2**64)
    limits = ticks + seconds * int(1 / tick) + np.array(rest % 2**64, np.uint64).view(np.int64)  # which may wrap around
    limits[np.abs(ticks + seconds * float(1 / tick) + float(rest)) >= NEARLY_BEYOND] = direction * HIGHEST
    return keys.probes(Column(limits.view(times.dtype)), direction == ON, "keys")
