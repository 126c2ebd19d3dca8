"""Leaving out the blocks of rows that a job cannot need, going by what a file says of them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from .reading import Field


class MinMax(NamedTuple):
    """Of one column in each of some blocks: no value there is below its low or above its high."""

    lows: Column
    highs: Column

    @classmethod
    def concatenate(cls, parts: Sequence["MinMax"]) -> "MinMax":
        return cls(*map(Column.concatenate, zip(*parts, strict=True)))


class Predicate(NamedTuple):
    """`keeps` gets a number of blocks, and each field's extent or None. It marks those that may be needed."""

    fields: list[Field]
    keeps: Callable[[int, list[MinMax | None]], np.ndarray]


class Skip(NamedTuple):
    after: int  # so many rows that are read
    rows: int


class Skips:
    """The rows that are read are numbered as if there were no others. This gives them their numbers in the source."""

    def __init__(self, skips: Sequence[Skip] = ()) -> None:
        self._afters = np.array([skip.after for skip in skips], np.int64)
        self._totals = np.cumsum([0, *(skip.rows for skip in skips)])
        self.rows = int(self._totals[-1])

    def in_source(self, positions: np.ndarray) -> np.ndarray:
        """-1 stays."""
        return positions + self._totals[self._afters.searchsorted(positions, "right")] if self.rows else positions

    def unbroken(self, row: int, count: int) -> tuple[int, int]:
        """Where this row is in the source, and how many of the `count` from it on stand together there."""
        passed = int(self._afters.searchsorted(row, "right"))
        return row + int(self._totals[passed]), int(min([count, *self._afters[passed : passed + 1] - row]))


def skips_among(lengths: np.ndarray, kept: np.ndarray) -> list[Skip]:
    """Of consecutive blocks with so many rows."""
    afters, which = np.unique((lengths * kept).cumsum()[~kept], return_inverse=True)
    np.add.at(rows := np.zeros(len(afters), np.int64), which, lengths[~kept])
    return list(map(Skip, afters.tolist(), rows.tolist()))
