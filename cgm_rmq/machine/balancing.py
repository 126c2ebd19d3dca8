"""Load balancing for requests that crowd a few ranks: copy the hot rows, and spread the requests over the copies.

An owner that is asked for k fair shares of all requests gets k - 1 *helpers*, the ranks with the least to do. Each
holds a copy of the stretch of its block that the requests touch. No rank sends the stretch more than once: the owner
gives each helper a slice, and the helpers swap their slices. A copy is made only if it is smaller than the requests and
replies that it takes over, so a rank's traffic is O(n/p + q/p) either way.
"""

from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any, NamedTuple, Protocol

import numpy as np

from .machine import Allocate, Machine
from .routing import ByOwner, route

ROUNDS = 6  # or four, if no copy is made
FEWEST_IN_A_CROWD = 1 << 13  # queries: fewer are answered before a copy would be made
SAMPLE = 256  # requests of a rank that are sampled to detect crowding
_DEMAND = np.dtype([("requests", np.int64), ("start", np.int64), ("stop", np.int64)])
_FAVOURITE = np.dtype([("owner", np.int32), ("requests", np.float32), ("of", np.float32)])  # fits in a handshake


class Balance(Enum):
    """Whether requests that crowd a few owners are spread. Its value is the most rounds that they then take."""

    NEVER = 2
    ALWAYS = ROUNDS
    IF_CROWDED = 1 + ROUNDS

    @classmethod
    def of(cls, wanted: object) -> "Balance":
        """NEVER if `wanted` is False, or else ALWAYS, so it also accepts an argument that is not yet validated."""
        return cls.NEVER if wanted is False else cls.ALWAYS

    @classmethod
    def for_batch(cls, queries: int) -> "Balance":
        """The default for a batch of `queries` queries over all ranks, where the caller has not chosen."""
        return cls.IF_CROWDED if queries >= FEWEST_IN_A_CROWD else cls.NEVER

    @property
    def rounds(self) -> int:
        return self.value

    def settled(self, machine: Machine, counts: Callable[[], np.ndarray], among: int = 0) -> "Balance":
        """Resolve to ALWAYS or NEVER. IF_CROWDED takes a round, using this rank's (sampled) `counts` for each owner.

        If those are what is left of a batch, `among` is its size: a fair share is then one of the whole batch.
        """
        if machine.size == 1:
            return Balance.NEVER
        return Balance.of(_is_crowded(machine, counts(), among)) if self is Balance.IF_CROWDED else self


class Copy(NamedTuple):
    owner: int
    start: int  # within the owner's block
    rows: np.ndarray


class Service(Protocol):
    """The callbacks with which a rank answers requests about its block, or lets helpers copy part of it."""

    def extent(self, requests: np.ndarray) -> tuple[Sequence[np.ndarray], Sequence[np.ndarray]]:
        """Arrays (lows, highs), an entry a request, whose minima and maxima bound the rows that the requests touch."""

    def stretch(self, lows: np.ndarray, highs: np.ndarray) -> tuple[int, int]:
        """The (start, stop) within this rank's block of the rows that the reduced bounds from `extent` cover."""

    def rows(self, start: int, stop: int) -> np.ndarray: ...

    def answer(self, requests: np.ndarray, copy: Copy | None) -> np.ndarray:
        """The replies to `requests`, from `copy` or, if that is None, from this rank's own block."""


def route_with(
    machine: Machine, service: Service, owners: np.ndarray, requests: np.ndarray, balance: Balance
) -> np.ndarray:
    """Send each request to its owner and return the replies in request order, as `routing.route` but with balancing."""
    if machine.size == 1:
        return route(machine, owners, requests, lambda incoming: service.answer(incoming, None))
    by_owner = ByOwner.of(owners, machine.size)
    return by_owner.unsort(ask(machine, service, by_owner.sort(requests), by_owner.counts, balance))


def ask(
    machine: Machine,
    service: Service,
    requests: np.ndarray,
    counts: np.ndarray,
    balance: Balance,
    room: tuple[Allocate, Allocate] = (np.empty, np.empty),
) -> np.ndarray:
    """The replies to requests that are sorted by owner, counts[r] of them for rank r: `Machine.ask` with balancing."""
    if balance.settled(machine, lambda: counts) is Balance.ALWAYS:
        return _ask_balanced(machine, service, requests, counts)
    return machine.ask(requests, counts, lambda incoming: service.answer(incoming, None), room)


def _ask_balanced(machine: Machine, service: Service, requests: np.ndarray, counts: np.ndarray) -> np.ndarray:
    # Rounds 1 and 2: each owner learns what it will be asked, and tells all.
    heard, _ = machine.alltoallv(_extents(service, requests, counts), np.ones(machine.size, np.int64))
    asking = heard[heard["count"] > 0]
    stretch = service.stretch(asking["lows"].min(axis=0), asking["highs"].max(axis=0)) if len(asking) else (0, 0)
    demands = machine.allgather(np.array((heard["count"].sum(), *stretch), _DEMAND))
    nothing = service.answer(requests[:0], None)
    helped = _assign_helpers(demands, service.rows(0, 0).itemsize, requests.itemsize + nothing.itemsize)
    if (helped < 0).all():
        return ask(machine, service, requests, counts, Balance.NEVER)
    machine.copies += int((helped >= 0).sum())

    # Rounds 3 and 4: the copies.
    copy = _copy(machine, service, demands, helped)

    # Round 5: each rank deals its requests for an owner evenly to that owner and its helpers.
    parts = _parts(machine.rank, counts, helped)
    sent = np.bincount([to for to, _ in parts], [rows.stop - rows.start for _, rows in parts], machine.size)
    dealt = [requests[:0], *(requests[rows] for _, rows in parts)]
    incoming, due = machine.alltoallv(np.concatenate(dealt), sent.astype(int))

    # Round 6: the replies. From each sender, the requests for this rank's own block came first.
    own = _part_size(heard["count"], 1 + (helped == machine.rank).sum(), 0, np.arange(machine.size))
    is_own = np.tile([True, False], machine.size).repeat(np.column_stack((own, due - own)).ravel())
    replies = np.empty(len(incoming), nothing.dtype)
    replies[is_own] = service.answer(incoming[is_own], None)
    if copy:
        replies[~is_own] = service.answer(incoming[~is_own], copy)
    del incoming, copy
    replies, _ = machine.alltoallv(replies, due)
    in_order, at = np.empty_like(replies), 0
    for _, rows in parts:
        in_order[rows], at = replies[at : at + rows.stop - rows.start], at + rows.stop - rows.start
    return in_order


def _extents(service: Service, requests: np.ndarray, counts: np.ndarray) -> np.ndarray:
    lows, highs = service.extent(requests)
    extent = [("count", np.int64), ("lows", np.int64, (len(lows),)), ("highs", np.int64, (len(highs),))]
    extents = np.zeros(len(counts), extent)
    extents["count"], firsts = counts, (counts.cumsum() - counts)[counts > 0]
    for name, reduce, arrays in ("lows", np.minimum.reduceat, lows), ("highs", np.maximum.reduceat, highs):
        extents[name][counts > 0] = np.column_stack([reduce(array, firsts) for array in arrays])
    return extents


def _assign_helpers(demands: np.ndarray, row_bytes: int, request_bytes: int) -> np.ndarray:
    """The owner that each rank helps, or -1. All ranks compute the same."""
    load, size = demands["requests"], len(demands)
    fair_shares = load * size // max(load.sum(), 1)
    affordable = load * request_bytes // np.maximum((demands["stop"] - demands["start"]) * row_bytes, 1)
    wanted = np.maximum(np.minimum(fair_shares, affordable) - 1, 0)
    idle_first = np.lexsort((load, wanted > 0))  # the fair shares sum to at most p, so enough ranks want no help
    helped = np.full(size, -1)
    helped[idle_first[: wanted.sum()]] = np.arange(size).repeat(wanted)
    return helped


def _copy(machine: Machine, service: Service, demands: np.ndarray, helped: np.ndarray) -> Copy | None:
    helpers, counts = np.flatnonzero(helped == machine.rank), np.zeros(machine.size, np.int64)
    _, start, stop = demands[machine.rank].item() if len(helpers) else (0, 0, 0)
    counts[helpers] = np.diff(np.arange(len(helpers) + 1) * (stop - start) // max(len(helpers), 1))
    piece, _ = machine.alltoallv(service.rows(start, stop), counts)

    owner = int(helped[machine.rank])
    fellows = (helped == owner) & (owner >= 0)
    rows, _ = machine.alltoallv(np.tile(piece, fellows.sum()), fellows * len(piece))
    return Copy(owner, int(demands["start"][owner]), rows) if owner >= 0 else None


def _part_size(count: Any, servers: Any, server: Any, sender: Any) -> Any:
    """How many of a sender's `count` requests go to server number `server`. The remainder rotates with the sender."""
    return count // servers + ((server - sender) % servers < count % servers)


def _parts(rank: int, counts: np.ndarray, helped: np.ndarray) -> list[tuple[int, slice]]:
    """Each part of this rank's requests with its destination, in the order in which they are sent."""
    parts, at = [], 0
    for owner in np.flatnonzero(counts).tolist():
        servers = [owner, *np.flatnonzero(helped == owner).tolist()]
        for number, server in enumerate(servers):
            size = int(_part_size(counts[owner], len(servers), number, rank))
            parts.append((server, number > 0, slice(at, at + size)))
            at += size
    return [(server, rows) for server, _, rows in sorted(parts, key=lambda part: part[:2])]


def sample_of(count: int) -> np.ndarray:
    return np.arange(0, count, count // SAMPLE + 1)


def has_favourite(requests: np.ndarray, size: int) -> bool:
    """Whether a single repeated request makes up at least a quarter of an owner's fair share, going by a sample."""
    _, repeats = np.unique(requests[sample_of(len(requests))], return_counts=True)
    return bool(4 * size * repeats.max(initial=0) >= repeats.sum())


def _is_crowded(machine: Machine, counts: np.ndarray, among: int) -> bool:
    """Whether some owner will get about two fair shares or more. In one round, each rank names its most asked owner."""
    favourite = np.array((counts.argmax(), counts.max(), max(counts.sum(), among)), _FAVOURITE)
    favourites = machine.allgather(favourite)
    most = np.bincount(favourites["owner"], favourites["requests"]).max()
    return bool(most * machine.size >= 2 * favourites["of"].sum(dtype=np.float64) > 0)
