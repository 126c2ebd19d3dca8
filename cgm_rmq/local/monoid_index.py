"""The block index for any monoid: the state of a range of rows, and the first row at which that state passes a limit.

Level 0 is the rows, and a *node* of each higher level has the combined state of 32 of the level below. A node also has
the states of its 32 siblings up to it and from it on. So a range takes a head and a tail of rows, and two states from
each level. For states of 24 bytes the index takes 2.3 bytes a row.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from ..jit.decorators import inline, kernel, signed, unsigned
from ..jit.intrinsics import load_like, method, pointer, prefetch, store_tuple
from ..jit.threads import in_slices

SHIFT = 5
FAN_OUT = 1 << SHIFT
OWN, UP_TO, FROM = range(3)  # the states of a node
AHEAD = 8  # prefetch distance, in ranges
WORDS_A_LINE = 8


class Monoid(Protocol):
    """A NamedTuple whose methods are compiled with `inline`. A state is a tuple of 64-bit numbers of one type."""

    @property
    def empty(self) -> tuple[Any, ...]:
        """The state of no rows."""

    def of_row(self, value: Any) -> tuple[Any, ...]: ...

    def combine(self, earlier: Any, later: Any) -> tuple[Any, ...]:
        """The state of two neighbouring runs of rows. It must be exactly associative."""


class MonoidIndex(NamedTuple):
    monoid: Monoid
    rows: np.ndarray  # values; or in two dimensions, states
    skipped: np.ndarray | None  # marks the rows whose state is empty
    nodes: np.ndarray  # by OWN, UP_TO or FROM, and then by level and number
    level_starts: np.ndarray  # of level 1 and up, among the nodes; the last is their count
    threads: int

    def states(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """The state of each range of rows."""
        found = np.empty((len(starts), self.nodes.shape[2]), self.nodes.dtype)
        starts, stops = starts.astype(np.int64, copy=False), stops.astype(np.int64, copy=False)
        in_slices(self.threads, len(starts), lambda part: _reduce(self, starts[part], stops[part], found[part]))
        return found

    def search(self, starts: np.ndarray, stops: np.ndarray, limits: np.ndarray, carried: np.ndarray) -> np.ndarray:
        """The first row of each range with which its state passes its limit; or else its stop. O(log n) each.

        Each search begins with a `carried` state, of the rows before its start. The monoid needs a method
        `passes(state, limit)`, which once it is true stays so with any further rows.
        """
        found, states = starts.astype(np.int64), np.ascontiguousarray(carried)
        in_slices(self.threads, len(found), lambda at: _search(self, found[at], stops[at], limits[at], states[at]))
        return found


def empty_states(monoid: Monoid, count: int) -> np.ndarray:
    return np.tile(np.array(monoid.empty), (count, 1))


def combined(monoid: Monoid, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """`Monoid.combine` for arrays of states."""
    found = np.array(earlier, order="C")
    _combine_each(monoid, found, np.ascontiguousarray(later))
    return found


def build(monoid: Monoid, rows: np.ndarray, skipped: np.ndarray | None = None, threads: int = 1) -> MonoidIndex:
    counts = [len(rows) >> shift for shift in range(SHIFT, max(len(rows).bit_length(), SHIFT + 1), SHIFT)]
    nodes = np.empty((3, sum(counts), len(monoid.empty)), np.array(monoid.empty).dtype)
    skipped = skipped if skipped is not None and skipped.any() else None
    index = MonoidIndex(monoid, np.ascontiguousarray(rows), skipped, nodes, np.cumsum([0, *counts]), threads)
    in_slices(threads, counts[0], lambda part: _fill_lowest_level(index, part.start, part.stop))
    _fill_other_states(index)
    return index


@inline
def _combine(index: MonoidIndex, earlier: Any, later: Any) -> Any:
    return method(index.monoid, "combine")(index.monoid, earlier, later)


@inline
def _row(monoid: Monoid, rows: np.ndarray, skipped: np.ndarray | None, row: int) -> Any:
    if skipped is not None and skipped[unsigned(row)]:
        return monoid.empty
    if rows.ndim == 2:
        return load_like(monoid.empty, pointer(rows), row)
    return method(monoid, "of_row")(monoid, pointer(rows)[row])


@inline
def _node(index: MonoidIndex, which: int, number: int) -> Any:
    return load_like(index.monoid.empty, pointer(index.nodes), which * index.nodes.shape[1] + number)


@inline
def _set_node(index: MonoidIndex, which: int, number: int, state: Any) -> None:
    store_tuple(pointer(index.nodes), which * index.nodes.shape[1] + number, state)


@inline
def _scan(index: MonoidIndex, start: int, stop: int) -> Any:
    state = index.monoid.empty
    for row in range(start, stop):
        state = _combine(index, state, _row(index.monoid, index.rows, index.skipped, row))
    return state


@kernel
def _fill_lowest_level(index: MonoidIndex, first: int, stop: int) -> None:
    for node in range(first, stop):
        _set_node(index, OWN, node, _scan(index, node << SHIFT, (node + 1) << SHIFT))


@kernel
def _fill_other_states(index: MonoidIndex) -> None:
    for level in range(len(index.level_starts) - 1):
        start, stop = index.level_starts[level], index.level_starts[level + 1]
        for first in range(start, stop, FAN_OUT):
            last, up_to, onwards = min(first + FAN_OUT, stop) - 1, index.monoid.empty, index.monoid.empty
            for step in range(last + 1 - first):
                up_to = _combine(index, up_to, _node(index, OWN, first + step))
                onwards = _combine(index, _node(index, OWN, last - step), onwards)
                _set_node(index, UP_TO, first + step, up_to)
                _set_node(index, FROM, last - step, onwards)
            if first + FAN_OUT <= stop:
                _set_node(index, OWN, stop + ((first - start) >> SHIFT), up_to)


@inline
def _request(index: MonoidIndex, start: int, stop: int) -> None:
    """Prefetch the head and the tail of a range, and its two states of level 1."""
    for word in range(0, FAN_OUT + 1, WORDS_A_LINE):
        prefetch(pointer(index.rows), min(start + word, start | (FAN_OUT - 1)))
        prefetch(pointer(index.rows), max(stop - word, stop & -FAN_OUT))
    count, width = index.nodes.shape[1], index.nodes.shape[2]
    for word in (0, width - 1):
        prefetch(pointer(index.nodes), (FROM * count + ((start + FAN_OUT - 1) >> SHIFT)) * width + word)
        prefetch(pointer(index.nodes), (UP_TO * count + (stop >> SHIFT) - 1) * width + word)


@kernel
def _reduce(index: MonoidIndex, starts: np.ndarray, stops: np.ndarray, found: np.ndarray) -> None:
    states = pointer(found)
    for i in range(len(starts)):
        later = min(i + AHEAD, len(starts) - 1)
        _request(index, starts[later], stops[later])
        first, stop, level = (starts[i] + FAN_OUT - 1) >> SHIFT, stops[i] >> SHIFT, 0
        head_stop = min(first << SHIFT, stops[i])
        left, right = _scan(index, starts[i], head_stop), _scan(index, max(stop << SHIFT, head_stop), stops[i])
        while first < stop:
            base = index.level_starts[level]
            if first >> SHIFT == (stop - 1) >> SHIFT:  # the last few are siblings
                for node in range(base + first, base + stop):
                    left = _combine(index, left, _node(index, OWN, node))
                break
            left = _combine(index, left, _node(index, FROM, base + first))
            right = _combine(index, _node(index, UP_TO, base + stop - 1), right)
            first, stop, level = (first >> SHIFT) + 1, (stop - 1) >> SHIFT, level + 1
        store_tuple(states, i, _combine(index, left, right))


@kernel
def _search(index: MonoidIndex, rows: np.ndarray, stops: np.ndarray, limits: np.ndarray, carried: np.ndarray) -> None:
    """Move each row on by the largest nodes that fit. A node with which the state would pass is searched in turn."""
    monoid, states = index.monoid, pointer(carried)
    for i in range(len(rows)):
        later = rows[min(i + AHEAD, len(rows) - 1)]
        _request(index, later, later)
        row, stop, state, level = rows[i], signed(stops[i]), load_like(monoid.empty, states, i), 0
        while row < stop:
            size = 1 << (SHIFT * level)
            if row + size > stop:
                level -= 1
                continue
            if level:
                further = _combine(index, state, _node(index, OWN, index.level_starts[level - 1] + row // size))
            else:
                further = _combine(index, state, _row(monoid, index.rows, index.skipped, row))
            if method(monoid, "passes")(monoid, further, limits[i]):
                stop = row + size - 1  # so if no earlier row passes, the search ends at this node's last
            else:
                state, row = further, row + size
                if row & (size * FAN_OUT - 1) == 0:
                    level += 1
        rows[i] = row


@kernel
def _combine_each(monoid: Monoid, earlier: np.ndarray, later: np.ndarray) -> None:
    firsts, seconds = pointer(earlier), pointer(later)
    for i in range(len(earlier)):
        first, second = load_like(monoid.empty, firsts, i), load_like(monoid.empty, seconds, i)
        store_tuple(firsts, i, method(monoid, "combine")(monoid, first, second))
