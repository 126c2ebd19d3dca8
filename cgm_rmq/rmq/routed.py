"""Routed queries: each rank brings its own, and two rounds answer them all.

A range that the summary does not settle goes to the ranks a and b that own its ends. They cover the ranks between
them too: with l the level below their LCA in the PS-tree, min(S'_a[l], P'_b[l]) is the minimum of ranks a+1 to b-1.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..jit.threads import at_once, in_slices, slices_for
from ..machine.balancing import Balance, Copy, ask, sample_of
from ..machine.partition import position_type
from ..machine.routing import alltoallv_each
from . import routed_kernels as kernels
from .block_index import BlockIndex
from .index import Index
from .monotone import query_monotone
from .ps_arrays import INFINITY, construct_p_prime, construct_s_prime

SPARE_SHARE, SPARE_ROOM = 1.25, 64  # for an owner's requests, beyond the likely number: a factor, and so many more


def query_routed(
    index: Index,
    starts: np.ndarray,
    stops: np.ndarray,
    on_refused: Callable[[], None],
    balance: Balance = Balance.NEVER,
) -> tuple[np.ndarray, np.ndarray]:
    """The position and bits of each range's minimum. An empty or invalid one gets -1, unless `on_refused` raises."""
    if index.overview.trend and balance is Balance.NEVER:
        return query_monotone(index, starts, stops, on_refused)
    batch = _Batch(index, starts, stops)
    if any(plan.refused for plan in batch.plans):
        on_refused()

    # Round 1 takes the pieces to their owners, and round 2 brings the replies. Balancing adds rounds before them.
    room = partial(index.buffers.get, "incoming"), partial(index.buffers.get, "answered")
    return batch.combined(ask(index.machine, _Owner(index), batch.requests, batch.counts, balance, room))


def query_together(
    indexes: Sequence[Index], starts: np.ndarray, stops: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The positions and bits of the same ranges in several different indexes, which share the two rounds."""
    machine, batches = indexes[0].machine, [_Batch(index, starts, stops) for index in indexes]
    incoming = alltoallv_each(machine, [(batch.requests, batch.counts) for batch in batches])
    of_indexes = zip(indexes, incoming, strict=True)
    answers = [(_Owner(index).answer(requests, None), due) for index, (requests, due) in of_indexes]
    return [batch.combined(told) for batch, (told, _) in zip(batches, alltoallv_each(machine, answers), strict=True)]


class _Batch:
    """A rank's queries. It settles what needs no owner, and packs the pieces of the rest. A lone rank settles all."""

    def __init__(self, index: Index, starts: np.ndarray, stops: np.ndarray) -> None:
        self.answers = positions, bits = np.empty(len(starts), np.int64), np.empty(len(starts), index.own.bits.dtype)
        shares = slices_for(index.own.settings.threads, len(starts))
        self.plans = [_Plan(index, starts[own], stops[own], positions[own], bits[own]) for own in shares]
        if index.machine.size == 1:
            at_once(_Plan.answer, self.plans)
            self.requests, self.counts = np.empty(0, _request_type(index)), np.zeros(1, np.int64)
        else:
            self.requests, self.counts = _packed(index, self.plans)

    def combined(self, replies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        at_once(lambda plan: plan.combine(replies), [plan for plan in self.plans if len(plan.pieces)])
        return self.answers


def _request_type(index: Index) -> list[tuple[str, type]]:
    position = position_type(index.overview.partition.n)
    return [("start", position), ("stop", position), ("flank", np.int8)]


class _Plan:
    """One thread's share of a rank's queries."""

    def __init__(
        self, index: Index, starts: np.ndarray, stops: np.ndarray, positions: np.ndarray, bits: np.ndarray
    ) -> None:
        self.index, self.ranges, self.answers = index, (starts, stops), (positions, bits)
        self.count, self.refused = len(starts), 0
        self.pieces = self.slots = np.empty(0)  # the latter are where its requests for each owner begin

    def answer(self) -> None:
        self.refused = self.index.own.engine.query(*self.ranges, *self.answers)

    def likely_room(self) -> np.ndarray:
        """How many requests to expect for each owner: an even share, or more if a sample shows a crowd."""
        partition, ranks, sample = self.index.overview.partition, self.index.machine.size, sample_of(self.count)
        owners = partition.owners(np.concatenate([bounds[sample] for bounds in self.ranges]))
        sampled = np.bincount(owners, minlength=ranks) / max(len(sample), 1)
        likely = np.maximum(sampled, 2 / ranks) * self.count  # a range has at most two pieces
        return np.minimum(likely * SPARE_SHARE + SPARE_ROOM, self.count).astype(int)

    def pack(self, pieces: np.ndarray, requests: np.ndarray, firsts: np.ndarray, room: np.ndarray) -> np.ndarray:
        """Write the requests that have room, and return how many there are for each owner in all."""
        overview, out = self.index.overview, kernels.Outbox(pieces, requests, _private(firsts), firsts + room)
        offsets = overview.partition.offsets
        listed, self.refused = kernels.plan(overview.summary, offsets, *self.ranges, *self.answers, out)
        self.pieces = pieces[:listed]
        return out.cursors - firsts

    def combine(self, replies: np.ndarray) -> None:
        kernels.combine(self.index.own.order, self.pieces, _private(self.slots), replies, *self.answers)


def _packed(index: Index, plans: list[_Plan]) -> tuple[np.ndarray, np.ndarray]:
    """The requests, ordered by owner and then by plan; and how many each owner gets.

    It takes one pass if the guess of the room holds, and else a second. Unused pages cost no memory.
    """
    most_pieces = np.cumsum([0, *(2 * plan.count for plan in plans)])
    piece = [("query", position_type(int(most_pieces[-1]))), ("owner", np.int32)]
    pieces = np.split(index.buffers.get("pieces", most_pieces[-1], piece), most_pieces[1:-1])

    def pack(room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        requests, firsts = index.buffers.get("requests", room.sum(), _request_type(index)), _firsts(room)
        counts = at_once(lambda k: plans[k].pack(pieces[k], requests, firsts[:, k], room[:, k]), range(len(plans)))
        return requests, np.column_stack(counts)

    requests, counts = pack(room := np.column_stack([plan.likely_room() for plan in plans]))
    if (counts > room).any():
        requests, _ = pack(room := counts)
    slots, data, size = _firsts(counts), requests.view(np.uint8), requests.itemsize
    for old, new, length in (size * np.dstack((_firsts(room), slots, counts))[counts > 0]).tolist():  # close the gaps
        data[new : new + length] = data[old : old + length]
    for plan, own in zip(plans, slots.T, strict=True):
        plan.slots = own
    return requests[: counts.sum()], counts.sum(axis=1)


def _firsts(lengths: np.ndarray) -> np.ndarray:
    """The offsets of runs of these lengths, laid out by owner and then by plan."""
    return lengths.cumsum().reshape(lengths.shape) - lengths


def _private(counters: np.ndarray) -> np.ndarray:
    """A copy that shares no cache line with another thread's."""
    room = np.empty(counters.size + 32, counters.dtype)[16:-16]
    room[:] = counters
    return room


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
            B, owner = overview.B, copy.owner
            flanks = construct_p_prime(B, owner, INFINITY), construct_s_prime(B, owner, INFINITY)
            offset = int(overview.partition.offsets[copy.owner]) + copy.start
            requests["start"] -= copy.start
            requests["stop"] -= copy.start

        def answer(part: np.ndarray, told: np.ndarray) -> None:
            own.engine.query(part["start"], part["stop"], told["position"], told["bits"], offset)
            kernels.add_flanks(own.order, *flanks, part["flank"], told)

        if len(requests):
            in_slices(own.settings.threads, len(requests), lambda s: answer(requests[s], replies[s]))
        return replies

    def extent(self, requests: np.ndarray) -> tuple[Sequence[np.ndarray], Sequence[np.ndarray]]:
        return [requests["start"]], [requests["stop"]]

    def stretch(self, lows: np.ndarray, highs: np.ndarray) -> tuple[int, int]:
        return int(lows[0]), int(highs[0])

    def rows(self, start: int, stop: int) -> np.ndarray:
        return self.index.own.values[start:stop]
