"""Coverage: which keys of which groups some ranges hold, in a bounded size. It may err only by holding too much."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from ..columns.exact import neighbours
from ..columns.ids import as_names, spelled_integers
from ..columns.inputs import in_one_dtype
from ..local.hashing import HashTable, distinct
from ..local.text import Text
from .doubts.spellings import folded

MOST_SPANS = 1 << 16  # over all ranks
FEWEST_SPANS = 16  # that a rank may have


class Coverage(NamedTuple):
    """Span i is from starts[i] to stops[i], both included, in the group names[groups[i]]. Any rank may raise."""

    starts: np.ndarray
    stops: np.ndarray
    groups: np.ndarray
    names: Text | None  # None if the spans hold for all groups

    @classmethod
    def of(cls, starts: Column, stops: Column, groups: Column | None, ranks: int) -> "Coverage":
        """The coverage of one or more ranges, in the room that one of so many ranks has."""
        first, last = (column.array for column in in_one_dtype([starts, stops], "the bounds"))
        if groups is None:
            return cls(first, last, np.zeros(len(first), np.int32), None)._merged(ranks)
        firsts, numbers = distinct(groups.values)
        return cls(first, last, numbers, _loosely(groups.take(firsts)))._merged(ranks)

    @classmethod
    def union(cls, parts: Sequence["Coverage"], ranks: int) -> "Coverage":
        """The coverage of all parts, in the room that one of so many ranks has."""
        bounds = in_one_dtype([Column(side) for part in parts for side in (part.starts, part.stops)], "the bounds")
        starts, stops = (Column.concatenate(bounds[side::2]) for side in (0, 1))
        names = [part.names.take(part.groups) for part in parts if part.names is not None]
        return cls.of(starts, stops, Column(Text.concatenate(names)) if len(names) == len(parts) else None, ranks)

    def _merged(self, ranks: int) -> "Coverage":
        """Fewer spans that cover as much. With each side sorted, a gap is a start beyond the stop before it."""
        most = max(MOST_SPANS // ranks, FEWEST_SPANS)
        if self.names is None or len(self.names) > most:
            names, groups = None, np.zeros(len(self.starts), np.int32)
            starts, stops = _sorted(_numbers(self.starts)), _sorted(_numbers(self.stops))
        else:
            names, groups = self.names, np.sort(self.groups)
            starts, stops = (side[np.lexsort((side, self.groups))] for side in map(_numbers, (self.starts, self.stops)))
        is_new_group = groups[1:] != groups[:-1]
        gaps = np.flatnonzero((starts[1:] > stops[:-1]) & ~is_new_group)
        lasts = np.union1d(gaps[:: len(gaps) // most + 1], np.flatnonzero(np.append(is_new_group, True)))
        firsts, dtype = np.append(0, lasts[:-1] + 1), self.starts.dtype
        return Coverage(starts[firsts].view(dtype), stops[lasts].view(dtype), groups[firsts], names)

    def has_group(self, groups: Column) -> np.ndarray:
        return np.ones(len(groups), bool) if self.names is None else self._numbers_of(groups)[0] >= 0

    def touches(self, blocks: int, lows: Column | None, highs: Column | None, groups: Column | None) -> np.ndarray:
        """Which blocks, with keys from a low to a high, some span touches. One of several groups has a missing one.

        The spans that touch a block are those that start up to its high, less those that stop before its low. Without
        `lows`, no span ever stops; and without `highs`, all have always begun.
        """
        starts, stops = _numbers(self.starts), _numbers(self.stops)
        started = np.full(blocks, len(starts))
        started = started if highs is None else np.sort(starts).searchsorted(self._near(highs), "right")
        stopped = np.zeros_like(started) if lows is None else np.sort(stops).searchsorted(self._near(lows))
        if groups is None or self.names is None:
            return started > stopped
        of_blocks, spans = self._numbers_of(groups)

        def within_groups(bounds: np.ndarray, counts: np.ndarray) -> np.ndarray:
            """How many of the lowest so many bounds are in each block's group, plus all of the groups before it."""
            room = len(bounds) + 1
            by_group = np.sort(spans[bounds.argsort()] * room + np.arange(len(bounds)))
            return by_group.searchsorted(of_blocks * room + counts)

        in_own_group = (of_blocks >= 0) & (within_groups(starts, started) > within_groups(stops, stopped))
        return np.where(groups.is_missing(), started > stopped, in_own_group)

    def _near(self, keys: Column) -> np.ndarray:
        """Keys as their neighbours in the bounds' type. No bound lies in between, so they touch the same spans."""
        return _numbers(neighbours(self.starts.dtype, keys.array, "keys").values)

    def _numbers_of(self, groups: Column) -> tuple[np.ndarray, np.ndarray]:
        """A number for each of these groups, with -1 for one that has no span; and that of each span's group."""
        assert self.names is not None
        table = HashTable(self.names)
        return table.find(_loosely(groups)).astype(np.int64), table.firsts[self.groups].astype(np.int64)


def _sorted(numbers: np.ndarray) -> np.ndarray:
    return numbers if (numbers[1:] >= numbers[:-1]).all() else np.sort(numbers)


def _numbers(keys: np.ndarray) -> np.ndarray:
    """Times as integers, which NumPy sorts faster. Numbers stay as they are."""
    return keys.view(np.int64) if keys.dtype.kind in "mM" else keys


def _loosely(groups: Column) -> Text:
    """Groups in a spelling that is the same for all that may match or collide: 7, 7.0 and 007; ACME and Acme."""
    text = as_names(groups).text
    integers, _ = spelled_integers(text)
    rows = np.arange(len(text))
    both = Text.concatenate([text, as_names(integers).text])
    plain = both.take(np.where(integers.is_missing(), rows, rows + len(text)))
    return folded(plain, between_tables=True).text
