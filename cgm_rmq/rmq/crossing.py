"""Threshold search in four rounds: ask the rank where the search starts, then the next rank whose minimum crosses.

A search is a position, a *limit* (the highest key that crosses its threshold), and whether it is still *pending*.
"""

from collections.abc import Iterator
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
from ..machine.partition import position_type
from .index import Index

ROUNDS = 4
CHUNK = 1 << 16  # searches whose temporaries exist at one time


class Searches(NamedTuple):
    positions: np.ndarray
    limits: np.ndarray
    pending: np.ndarray


class Crossings:
    """It searches the tiers of `blocked`. The index's own serve, unless a NaN could hide a number in them."""

    def __init__(self, index: Index) -> None:
        own, overview = index.own, index.overview
        self.index, self.order = index, own.domain.order(own.settings.largest)  # of the limits: missing values lose
        missing_wins = own.order != self.order and overview.B["key"][index.machine.rank] == ~self.order.top
        if isinstance(own.engine, Blocked) and not missing_wins:
            self.tiers, self.nbytes = own.engine.tiers, 0
        else:
            self.tiers = blocked.build(own.bits, self.order)
            self.nbytes = self.tiers.nbytes
        self.shift = self.tiers.order.bias - self.order.bias  # from a limit to a key of the tiers
        self.holders = np.flatnonzero(overview.partition.lengths)
        self.floors = blocked.build(keys_of(overview.floors[self.holders], self.order), Order(0, 0, 0, self.order.top))

    def search(self, origins: np.ndarray, thresholds: Column, strict: bool, step: int) -> np.ndarray:
        """The first position from each origin on, in the direction `step`, whose value crosses its threshold, or -1.

        The result takes the place of `origins`.
        """
        searches = Searches(origins, np.empty(len(origins), self.tiers.bits.dtype), np.empty(len(origins), bool))
        for rows in _chunks(len(origins)):
            searches.limits[rows], possible = self.limits(thresholds[rows], strict)
            searches.pending[rows] = possible & (origins[rows].view(np.uint64) < self.index.overview.partition.n)
            np.copyto(origins[rows], -1, where=~searches.pending[rows])
        self._ask_owners(searches, step)  # rounds 1 and 2
        self._move_on(searches, step)
        self._ask_owners(searches, step)  # rounds 3 and 4, in which every search finds its answer
        return origins

    def limits(self, thresholds: Column, strict: bool) -> tuple[np.ndarray, np.ndarray]:
        """The highest key that crosses each threshold, and whether there is one."""
        own = self.index.own
        values, sides, missing = own.domain.neighbours(thresholds, "thresholds")
        limits, sides = keys_of(values, self.order), -sides if own.settings.largest else sides
        short = sides >= 0 if strict else sides > 0  # the neighbouring value itself does not cross
        return limits - short, ~(missing | (short & (limits == ~self.order.top)))

    def _ask_owners(self, searches: Searches, step: int) -> None:
        machine, partition = self.index.machine, self.index.overview.partition
        request = np.dtype([("position", position_type(partition.n)), ("limit", searches.limits.dtype)])
        counts = np.zeros(machine.size, np.int64)
        if machine.size > 1:
            _count(partition.offsets, machine.rank, searches, counts)
        requests, slots = np.empty(counts.sum(), request), counts.cumsum() - counts
        if len(requests):
            _pack(partition.offsets, machine.rank, searches, slots.copy(), requests)
        asked, due = machine.alltoallv(requests, counts)
        del requests
        unanswered = np.ones(len(asked), bool)
        self._search_block(Searches(asked["position"], asked["limit"], unanswered), step)
        replies = np.where(unanswered, partition.n, asked["position"])  # n stands for no crossing in this block
        del asked, unanswered
        replies, _ = machine.alltoallv(replies, due)
        if len(replies):
            _unpack(partition.offsets, machine.rank, searches, slots, replies)
        self._search_block(searches, step)

    def _search_block(self, searches: Searches, step: int) -> None:
        start, threads = self.index.overview.partition.start, self.index.own.settings.threads
        if searches.pending.any():
            in_slices(
                threads,
                len(searches.pending),
                lambda rows: crossing.search(self.tiers, step, start, self.shift, *(part[rows] for part in searches)),
            )

    def _move_on(self, searches: Searches, step: int) -> None:
        """Take each pending search to the near end of the next block whose floor crosses, or end it with -1."""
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


def _chunks(count: int) -> Iterator[slice]:
    return (slice(start, start + CHUNK) for start in range(0, count, CHUNK))


@kernel
def _count(offsets: np.ndarray, me: int, searches: Searches, counts: np.ndarray) -> None:
    """The pending searches that start on each other rank."""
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
    """Walk through the searches as `_pack` did."""
    for i in range(unsigned(len(searches.pending))):
        owner = block_of(pointer(offsets), len(slots), searches.positions[i])
        if searches.pending[i] and owner != me:
            position = signed(replies[unsigned(slots[owner])])
            slots[owner] += 1
            if position != offsets[-1]:
                searches.positions[i], searches.pending[i] = position, False
