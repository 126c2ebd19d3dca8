"""Routed queries: each rank brings its own, and two rounds answer them all.

A range that the summary does not settle goes to the ranks a and b that own its ends. They cover the ranks between
them too: with l the level below their LCA in the PS-tree, min(S'_a[l], P'_b[l]) is the minimum of ranks a+1 to b-1.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..jit.threads import at_once, in_slices
from ..machine.balancing import Balance, Copy, ask
from ..machine.partition import position_type
from . import routed_kernels as kernels
from .block_index import BlockIndex
from .index import Index
from .ps_arrays import INFINITY, construct_p_prime, construct_s_prime


def query_routed(
    index: Index,
    starts: np.ndarray,
    stops: np.ndarray,
    on_refused: Callable[[], None],
    balance: Balance = Balance.NEVER,
) -> tuple[np.ndarray, np.ndarray]:
    """Positions and bits. Empty and invalid ranges get position -1, after `on_refused` had its chance to raise."""
    machine, position = index.machine, position_type(index.overview.partition.n)
    positions, bits = np.empty(len(starts), np.int64), np.empty(len(starts), index.own.bits.dtype)

    # Settle what needs no owner, and list the pieces of the rest.
    plans, refused = _plan(index, starts, stops, positions, bits)
    if refused:
        on_refused()
    counts = _assign_slots(plans, machine.size)

    # Round 1 takes the pieces to their owners, and round 2 brings the replies. Balancing adds rounds before them.
    requests = index.buffers.get(
        "requests", counts.sum(), [("start", position), ("stop", position), ("flank", np.int8)]
    )
    at_once(lambda plan: plan.pack(requests), plans)
    room = partial(index.buffers.get, "asked"), partial(index.buffers.get, "answered")
    replies = ask(machine, _Owner(index), requests, counts, balance, room)
    at_once(lambda plan: plan.combine(replies), plans)
    return positions, bits


class _Plan:
    """One thread's share of a rank's queries."""

    def __init__(
        self,
        index: Index,
        starts: np.ndarray,
        stops: np.ndarray,
        positions: np.ndarray,
        bits: np.ndarray,
        room: np.ndarray,
    ) -> None:
        self.index, self.ranges, self.answers = index, (starts, stops), (positions, bits)
        listed, self.refused = kernels.plan(
            index.overview.summary, index.overview.partition.offsets, *self.ranges, *self.answers, room
        )
        self.pieces, tallies = room[:listed], _private(np.zeros((4, index.machine.size), np.int64))
        if listed:
            kernels.count(self.pieces, tallies)
        self.counts = tallies.sum(axis=0)  # for each owner
        self.slots = np.zeros_like(self.counts)  # where its pieces for each owner begin among all requests

    def pack(self, requests: np.ndarray) -> None:
        kernels.pack(self.index.overview.partition.offsets, *self.ranges, self.pieces, _private(self.slots), requests)

    def combine(self, replies: np.ndarray) -> None:
        kernels.combine(self.index.own.order, self.pieces, _private(self.slots), replies, *self.answers)


def _plan(
    index: Index, starts: np.ndarray, stops: np.ndarray, positions: np.ndarray, bits: np.ndarray
) -> tuple[list[_Plan], int]:
    """The plans that have pieces to send, and the number of refused ranges. A lone rank answers all at once."""
    split = partial(in_slices, index.own.settings.threads, len(starts))
    if index.machine.size == 1:
        return [], sum(split(lambda s: index.own.engine.query(starts[s], stops[s], positions[s], bits[s])))
    piece = [("query", position_type(len(starts))), ("owner", np.int32), ("flank", np.int8)]
    room = index.buffers.get("pieces", 2 * len(starts), piece)  # unused pages cost no memory
    plans = split(lambda s: _Plan(index, starts[s], stops[s], positions[s], bits[s], room[2 * s.start : 2 * s.stop]))
    return [plan for plan in plans if len(plan.pieces)], sum(plan.refused for plan in plans)


def _private(counters: np.ndarray) -> np.ndarray:
    """A copy that shares no cache line with another thread's."""
    room = np.empty(counters.size + 32, counters.dtype)[16:-16].reshape(counters.shape)
    room[...] = counters
    return room


def _assign_slots(plans: list[_Plan], p: int) -> np.ndarray:
    """Requests are ordered by owner, then by plan. Returns how many each owner gets."""
    counts = sum((plan.counts for plan in plans), np.zeros(p, np.int64))
    slots = counts.cumsum() - counts
    for plan in plans:
        plan.slots, slots = slots, slots + plan.counts
    return counts


class _Owner:
    """A rank's part as an owner, or as the holder of a copy: the Service of `machine.balancing`."""

    def __init__(self, index: Index) -> None:
        self.index = index

    def answer(self, requests: np.ndarray, copy: Copy | None) -> np.ndarray:
        """The block's own elements come from its index, and the ranks on its flank from its owner's P' or S'."""
        index, own, overview = self.index, self.index.own, self.index.overview
        reply = [("position", requests.dtype["start"]), ("bits", own.bits.dtype)]
        replies, offset = index.buffers.get("replies", len(requests), reply), overview.partition.start
        flanks = index.p_prime, index.s_prime
        if copy:
            own = BlockIndex(copy.rows, own.domain, own.settings._replace(engine="blocked"), index.machine.size)
            flanks = (
                construct_p_prime(overview.B, copy.owner, INFINITY),
                construct_s_prime(overview.B, copy.owner, INFINITY),
            )
            offset = int(overview.partition.offsets[copy.owner]) + copy.start
            requests["start"] -= copy.start
            requests["stop"] -= copy.start

        def answer(asked: np.ndarray, told: np.ndarray) -> None:
            own.engine.query(asked["start"], asked["stop"], told["position"], told["bits"], offset)
            kernels.add_flanks(own.order, *flanks, asked["flank"], told)

        if len(requests):
            in_slices(own.settings.threads, len(requests), lambda s: answer(requests[s], replies[s]))
        return replies

    def extent(self, requests: np.ndarray) -> tuple[Sequence[np.ndarray], Sequence[np.ndarray]]:
        return [requests["start"]], [requests["stop"]]

    def stretch(self, lows: np.ndarray, highs: np.ndarray) -> tuple[int, int]:
        return int(lows[0]), int(highs[0])

    def rows(self, start: int, stop: int) -> np.ndarray:
        return self.index.own.values[start:stop]
