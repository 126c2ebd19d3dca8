"""Threshold search in four rounds: ask the rank where the search starts, then the next rank whose minimum crosses.

A search is a position, a *limit* (the highest key that crosses its threshold), and whether it is still *pending*.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from ..jit.decorators import kernel, signed, unsigned
from ..jit.intrinsics import pointer
from ..jit.threads import in_slices
from ..local import blocked, crossing
from ..local.engines import Blocked
from ..local.grouping import block_of
from ..local.order import Order, keys_of
from ..machine.balancing import Balance, Copy, ask
from ..machine.partition import position_type
from .block_index import BlockIndex
from .index import Index

CHUNK = 1 << 16  # searches whose temporaries exist at one time


def rounds(balance: Balance) -> int:
    return 2 * balance.rounds


class Searches(NamedTuple):
    positions: np.ndarray
    limits: np.ndarray
    pending: np.ndarray


def limits_of(own: BlockIndex, order: Order, thresholds: Column, strict: bool) -> tuple[np.ndarray, np.ndarray]:
    """The highest key in this order that crosses each threshold, and whether there is one."""
    values, sides, missing = own.domain.neighbours(thresholds, "thresholds")
    limits, sides = keys_of(values, order), -sides if own.settings.largest else sides
    short = sides >= 0 if strict else sides > 0  # the neighbouring value itself does not cross
    return limits - short, ~(missing | (short & (limits == ~order.top)))


class Crossings:
    """Threshold search on a `blocked` index: the range index's own, or a new one if a NaN could hide a number in it."""

    def __init__(self, index: Index) -> None:
        own, overview = index.own, index.overview
        self.index, self.order = index, own.domain.order(own.settings.largest)  # for limits: missing values lose
        missing_wins = own.order != self.order and overview.B["key"][index.machine.rank] == ~self.order.top
        if isinstance(own.engine, Blocked) and not missing_wins:
            self.tiers, self.nbytes = own.engine.tiers, 0
        else:
            self.tiers = blocked.build(own.bits, self.order)
            self.nbytes = self.tiers.nbytes
        self.shift = self.tiers.order.bias - self.order.bias  # from a limit to a key of the tiers
        self.holders = np.flatnonzero(overview.partition.lengths)
        self.floors = blocked.build(keys_of(overview.floors[self.holders], self.order), Order(0, 0, 0, self.order.top))

    def search(self, origins: np.ndarray, thresholds: Column, strict: bool, step: int, balance: Balance) -> np.ndarray:
        """The first position from each origin on, in the direction `step`, whose value crosses its threshold, or -1.

        The result overwrites `origins`.
        """
        searches = Searches(origins, np.empty(len(origins), self.tiers.bits.dtype), np.empty(len(origins), bool))
        for rows in _chunks(len(origins)):
            searches.limits[rows], possible = limits_of(self.index.own, self.order, thresholds[rows], strict)
            searches.pending[rows] = possible & (origins[rows].view(np.uint64) < self.index.overview.partition.n)
            np.copyto(origins[rows], -1, where=~searches.pending[rows])
        self._ask_owners(searches, step, balance)  # rounds 1 and 2
        self._move_on(searches, step)
        self._ask_owners(searches, step, balance)  # rounds 3 and 4, in which every search finds its answer
        return origins

    def _ask_owners(self, searches: Searches, step: int, balance: Balance) -> None:
        machine, partition = self.index.machine, self.index.overview.partition
        request = np.dtype([("position", position_type(partition.n)), ("limit", searches.limits.dtype)])
        counts = np.zeros(machine.size, np.int64)
        if machine.size > 1:
            _count(partition.offsets, machine.rank, searches, counts)
        requests, slots = np.empty(counts.sum(), request), counts.cumsum() - counts
        if len(requests):
            _pack(partition.offsets, machine.rank, searches, slots.copy(), requests)
        owner = _Owner(self, step)
        replies = ask(machine, owner, requests, counts, balance)
        if len(replies):
            _unpack(partition.offsets, machine.rank, searches, slots, replies)
        owner.search(searches, None)

    def _move_on(self, searches: Searches, step: int) -> None:
        """Move each pending search to the near end of the next block whose best value crosses, or end it with -1."""
        partition = self.index.overview.partition
        for rows in _chunks(len(searches.pending)):
            waiting = rows.start + np.flatnonzero(searches.pending[rows])
            if not len(waiting):
                continue
            holder = self.holders.searchsorted(partition.owners(searches.positions[waiting])) + step
            in_vain = np.ones(len(waiting), bool)
            crossing.search(self.floors, step, 0, 0, holder, searches.limits[waiting], in_vain)
            owners = self.holders[np.where(in_vain, 0, holder)]
            ends = partition.offsets[owners] if step > 0 else partition.offsets[owners + 1] - 1
            searches.positions[waiting], searches.pending[waiting] = np.where(in_vain, -1, ends), ~in_vain


class _Owner(NamedTuple):
    """The `balancing.Service` that answers threshold searches from this rank's block, or from a copy of another's."""

    crossings: Crossings
    step: int

    def search(self, searches: Searches, copy: Copy | None) -> None:
        """Resolve, in place, the pending searches that cross their threshold in this rank's block, or in `copy`."""
        if not searches.pending.any():
            return
        index, tiers, shift = self.crossings.index, self.crossings.tiers, self.crossings.shift
        start = index.overview.partition.start
        if copy:
            tiers, shift = blocked.build(copy.rows, self.crossings.order), 0
            start = int(index.overview.partition.offsets[copy.owner]) + copy.start
        in_slices(
            index.own.settings.threads,
            len(searches.pending),
            lambda rows: crossing.search(tiers, self.step, start, shift, *(part[rows] for part in searches)),
        )

    def answer(self, requests: np.ndarray, copy: Copy | None) -> np.ndarray:
        """The position where each request crosses its threshold, or the array's length if not in this block."""
        unanswered = np.ones(len(requests), bool)
        self.search(Searches(requests["position"], requests["limit"], unanswered), copy)
        return np.where(unanswered, self.crossings.index.overview.partition.n, requests["position"])

    def extent(self, requests: np.ndarray) -> tuple[Sequence[np.ndarray], Sequence[np.ndarray]]:
        return [requests["position"]], [requests["position"]]

    def stretch(self, lows: np.ndarray, highs: np.ndarray) -> tuple[int, int]:
        """The local (start, stop) that searches may touch: from the outermost origin to the block's far end."""
        partition = self.crossings.index.overview.partition
        start, stop = (int(lows[0]), partition.stop) if self.step > 0 else (partition.start, int(highs[0]) + 1)
        return start - partition.start, stop - partition.start

    def rows(self, start: int, stop: int) -> np.ndarray:
        return self.crossings.index.own.bits[start:stop]


def _chunks(count: int) -> Iterator[slice]:
    return (slice(start, start + CHUNK) for start in range(0, count, CHUNK))


@kernel
def _count(offsets: np.ndarray, me: int, searches: Searches, counts: np.ndarray) -> None:
    """Count the pending searches that start on each other rank."""
    for i in range(unsigned(len(searches.pending))):
        counts[block_of(pointer(offsets), len(counts), searches.positions[i])] += searches.pending[i]
    counts[me] = 0


@kernel
def _pack(offsets: np.ndarray, me: int, searches: Searches, slots: np.ndarray, requests: np.ndarray) -> None:
    for i in range(unsigned(len(searches.pending))):
        owner = block_of(pointer(offsets), len(slots), searches.positions[i])
        if searches.pending[i] and owner != me:
            request = requests[unsigned(slots[owner])]
            request.position, request.limit = searches.positions[i], searches.limits[i]
            slots[owner] += 1


@kernel
def _unpack(offsets: np.ndarray, me: int, searches: Searches, slots: np.ndarray, replies: np.ndarray) -> None:
    """Apply the replies to their searches, visiting these in the same order as `_pack`."""
    for i in range(unsigned(len(searches.pending))):
        owner = block_of(pointer(offsets), len(slots), searches.positions[i])
        if searches.pending[i] and owner != me:
            position = signed(replies[unsigned(slots[owner])])
            slots[owner] += 1
            if position != offsets[-1]:
                searches.positions[i], searches.pending[i] = position, False
