"""The lengths of runs as whole numbers of *ticks*, so that they add up alike in any order.

A tick is one step of integers or times. Of floats it is a power of two, which the largest coordinate holds about 2^61
times. So only a coordinate that is hundreds of times nearer to zero can be rounded, and those are counted.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..columns.domain import Domain
from ..columns.exact import neighbours
from ..local.fields import Fields
from ..local.order import LOWEST
from .exact_sum import in_one_unit
from .ranges import endless
from .reduction import END, KEY, Reduction, RowBlock, State, Step

TICK_BITS = 61  # of the largest float coordinate
ALL, PRESENT, ROUNDED = "all", "present", "rounded"  # the fields of a state


class Ruler(NamedTuple):
    dtype: np.dtype  # of 64 bits, in which keys and ends are subtracted
    power: int = 0  # a tick of floats is 2^power

    @classmethod
    def of(cls, keys: np.dtype, ends: np.dtype, largest: float = 0) -> "Ruler":
        """The ruler for runs of these types. If either is of floats, no finite coordinate is above `largest`."""
        kinds = keys.kind + ends.kind
        if "f" in kinds:
            return cls(np.dtype(np.float64), math.frexp(largest)[1] - TICK_BITS)
        if keys.kind in "mM":
            return cls(in_one_unit(np.empty(0, keys), np.empty(0, ends))[0].dtype)
        return cls(np.dtype(np.uint64 if kinds == "uu" else np.int64))

    def coordinates(self, points: np.ndarray) -> np.ndarray:
        """Keys, ends or bounds as float64 or int64, in their order. Among integers they are floored, and clipped."""
        points = neighbours(self.dtype, points, "bounds").values
        return points if self.dtype.kind == "f" else points.view(np.int64) ^ LOWEST * (self.dtype.kind == "u")

    def lengths_of(self, runs: Fields) -> np.ndarray:
        """Those of some runs, by their labels. One that is too long for int64 wraps around."""
        return ticks_between(self.coordinates(runs[KEY]), self.coordinates(runs[END]), self.power)


def ticks_between(lows: np.ndarray, highs: np.ndarray, power: int | np.ndarray) -> np.ndarray:
    """The lengths from some coordinates to others. Only what is empty or reversed has none."""
    if lows.dtype.kind != "f":
        return (highs - lows) * (lows < highs)
    low, high = (np.rint(_in_ticks(points, power)).astype(np.int64) for points in (lows, highs))
    return np.maximum(high - low, 1) * (lows < highs)


def are_rounded(lows: np.ndarray, highs: np.ndarray, power: int | np.ndarray) -> np.ndarray:
    """Which of those lengths may be off, by one tick at most."""
    if lows.dtype.kind != "f":
        return np.zeros(len(lows), bool)
    low, high = _in_ticks(lows, power), _in_ticks(highs, power)
    return (lows < highs) & ((low != np.rint(low)) | (high != np.rint(high)) | (low == high))


def _in_ticks(points: np.ndarray, power: int | np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.ldexp(points, -power).clip(-(2.0**TICK_BITS), 2.0**TICK_BITS)


@dataclass(frozen=True)
class RunLengths(Reduction):
    """The ticks of ALL runs and of those whose value is PRESENT, which may wrap around; and how many are ROUNDED."""

    column: int
    domain: Domain
    keys: np.dtype
    ends: np.dtype

    def report(self, rows: RowBlock) -> float | None:
        """The size of the largest float coordinate."""
        if "f" not in self.keys.kind + self.ends.kind:
            return None
        sizes = (np.abs(rows.labels[side], dtype=np.float64) for side in (KEY, END))
        return max(float(own.max(initial=0, where=own < endless(own.dtype))) for own in sizes)

    def ruler(self, reports: list[Any]) -> Ruler:
        return Ruler.of(self.keys, self.ends, max(filter(None, reports), default=0))

    def step(self, rows: RowBlock, reports: list[Any]) -> Step:
        ruler, is_missing = self.ruler(reports), self.domain.is_missing(rows.columns[self.column])
        lengths = ruler.lengths_of(rows.labels)
        before = {ALL: np.append(0, lengths.cumsum())}
        before[PRESENT] = np.append(0, (lengths * ~is_missing).cumsum()) if is_missing.any() else before[ALL]
        if ruler.dtype.kind == "f":
            keys, ends = (ruler.coordinates(rows.labels[side]) for side in (KEY, END))
            before[ROUNDED] = np.append(0, are_rounded(keys, ends, ruler.power).cumsum())

        def find(starts: np.ndarray, stops: np.ndarray) -> State:
            return {
                name: sums.take(stops, mode="clip") - sums.take(starts, mode="clip") for name, sums in before.items()
            }

        return find

    def combine(self, earlier: State, later: State) -> State:
        return {name: earlier[name] + later[name] for name in earlier}
