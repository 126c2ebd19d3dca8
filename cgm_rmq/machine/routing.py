"""Sending rows to the ranks that own them, and bringing replies back."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..local.fields import Fields, fields_of
from ..local.grouping import count_sort
from ..local.rows import as_bytes, put, records, take, width
from ..local.sorting import indices_of_runs, take_runs
from .machine import Machine
from .partition import Partition

STORING_ROUNDS = 2  # of `store_runs`


class ByOwner(NamedTuple):
    """Rows in the order of their owners: rank r gets counts[r] of them, and row i goes to the index slots[i]."""

    counts: np.ndarray
    slots: np.ndarray | None  # None if they are in that order already, as ranges often are

    @classmethod
    def of(cls, owners: np.ndarray, size: int) -> "ByOwner":
        if (owners[1:] >= owners[:-1]).all():
            return cls(np.diff(owners.searchsorted(np.arange(size + 1, dtype=owners.dtype))), None)
        counts, slots = np.zeros(size, np.int64), np.empty(len(owners), np.int32 if len(owners) < 2**31 else np.int64)
        count_sort(np.ascontiguousarray(owners, np.int32), counts, slots)
        return cls(counts, slots)

    def sort(self, rows: np.ndarray) -> np.ndarray:
        if self.slots is None:
            return np.ascontiguousarray(rows)
        sorted_rows = np.empty(rows.shape, rows.dtype)
        put(sorted_rows, self.slots, rows)
        return sorted_rows

    def unsort(self, rows: np.ndarray) -> np.ndarray:
        return rows if self.slots is None else take(rows, self.slots)


def deliver(machine: Machine, owners: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """One round: row i goes to rank owners[i]. Rows arrive by sender, and from each in their order."""
    if machine.size == 1:
        return machine.alltoallv(rows, np.array([len(rows)]))[0]
    by_owner = ByOwner.of(owners, machine.size)
    return machine.alltoallv(by_owner.sort(rows), by_owner.counts)[0]


def alltoallv_each(machine: Machine, parts: list[tuple[np.ndarray, np.ndarray]]) -> list[tuple[np.ndarray, np.ndarray]]:
    """`Machine.alltoallv` for several pairs of rows and counts in one round. A packet begins with its counts."""
    counts, widths = np.column_stack([each for _, each in parts]).astype(np.int64), [width(rows) for rows, _ in parts]
    packets = zip(counts, *(np.split(rows, each.cumsum()[:-1]) for rows, each in parts), strict=True)
    outgoing = np.concatenate([as_bytes(piece) for packet in packets for piece in packet])
    received, sizes = machine.alltoallv(outgoing, counts[0].nbytes + counts @ widths)
    by_sender = np.split(received, sizes.cumsum()[:-1])
    headers, bodies = zip(*(np.split(one, [counts[0].nbytes]) for one in by_sender), strict=True)
    due = np.stack(headers).view(np.int64)
    split_bodies = (np.split(body, (each * widths).cumsum()[:-1]) for body, each in zip(bodies, due, strict=True))
    by_part = zip(*split_bodies, strict=True)
    each_part = zip(by_part, parts, due.T, strict=True)
    return [(np.concatenate(pieces).view(rows.dtype), each) for pieces, (rows, _), each in each_part]


def route(
    machine: Machine, owners: np.ndarray, requests: np.ndarray, answer: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Two rounds: rank owners[i] answers request i. Returns the replies in request order."""
    by_owner = ByOwner.of(owners, machine.size) if machine.size > 1 else None
    outgoing = (by_owner.sort(requests), by_owner.counts) if by_owner else (requests, np.array([len(requests)]))
    replies = machine.ask(*outgoing, answer)
    return by_owner.unsort(replies) if by_owner else replies


class Errand(NamedTuple):
    """The arguments of `route`."""

    owners: np.ndarray
    requests: np.ndarray
    answer: Callable[[np.ndarray], np.ndarray]


def route_each(machine: Machine, errands: Sequence[Errand]) -> list[np.ndarray]:
    """`route` for several errands in the same two rounds."""
    orders = [ByOwner.of(errand.owners, machine.size) for errand in errands]
    outgoing = [(order.sort(errand.requests), order.counts) for order, errand in zip(orders, errands, strict=True)]
    incoming = zip(errands, alltoallv_each(machine, outgoing), strict=True)
    told = alltoallv_each(machine, [(errand.answer(requests), due) for errand, (requests, due) in incoming])
    return [order.unsort(replies) for order, (replies, _) in zip(orders, told, strict=True)]


def store(
    machine: Machine, partition: Partition, positions: np.ndarray, rows: np.ndarray, absent: int | np.ndarray = 0
) -> np.ndarray:
    """One round: put rows at different global positions. Returns this rank's block, with `absent` in the gaps."""
    block = np.full((partition.stop - partition.start, *rows.shape[1:]), absent, rows.dtype)
    is_own = (partition.start <= positions) & (positions < partition.stop)
    leaving = np.flatnonzero(~is_own)
    outgoing = records(position=take(positions, leaving), row=take(rows, leaving))
    received = deliver(machine, partition.owners(outgoing["position"]), outgoing)
    put(block, received["position"], received["row"], partition.start)
    own = is_own if len(leaving) else slice(None)
    put(block, positions[own], rows[own], partition.start)
    return block


def store_runs(
    machine: Machine, partition: Partition, targets: np.ndarray, lengths: np.ndarray, rows: Fields
) -> Fields:
    """Two rounds: put runs of rows at global positions, which ascend. Returns this rank's block; they must fill it.

    `rows` has the runs one after the other, and is emptied so that they can be freed.
    """
    targets, stops = targets[lengths > 0], (targets + lengths)[lengths > 0]
    firsts = partition.owners(targets)
    pieces = partition.owners(stops - 1) - firsts + 1
    owners = indices_of_runs(firsts, pieces)
    targets = np.maximum(targets.repeat(pieces), partition.offsets[owners])
    lengths = np.minimum(stops.repeat(pieces), partition.offsets[owners + 1]) - targets
    runs, _ = machine.alltoallv(records(target=targets, length=lengths), np.bincount(owners, minlength=machine.size))
    counts = np.bincount(owners, lengths, machine.size).astype(np.int64)
    arrived, _ = machine.alltoallv(records(**{name: rows.pop(name) for name in list(rows)}), counts)
    starts, by_target = runs["length"].cumsum() - runs["length"], runs["target"].argsort()
    return {
        name: take_runs(own, starts[by_target], runs["length"][by_target]) for name, own in fields_of(arrived).items()
    }


def rebalance(machine: Machine, rows: np.ndarray) -> tuple[np.ndarray, Partition]:
    """Two rounds: the same rows in the same order, evenly split."""
    held = machine.partition(len(rows))
    even = Partition.even(held.n, machine.rank, machine.size)
    return machine.alltoallv(rows, held.overlaps(even))[0], even
