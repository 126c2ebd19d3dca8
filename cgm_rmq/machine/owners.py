"""Asking the ranks that own some rows about them. What a rank owns itself is answered in place, and is never packed."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..local.fields import Fields, fields_of, put_fields, take_fields
from ..local.rows import records, take
from .balancing import Balance, Copy, route_with
from .machine import Machine
from .routing import Errand, route_each

FEW_LEAVE = 0.25  # of the requests: below that, picking out the others costs more than answering these in vain


class Owner(Protocol):
    """As `balancing.Service`, but its requests and replies are named arrays."""

    def extent(self, requests: np.ndarray) -> tuple[Sequence[np.ndarray], Sequence[np.ndarray]]: ...

    def stretch(self, lows: np.ndarray, highs: np.ndarray) -> tuple[int, int]: ...

    def rows(self, start: int, stop: int) -> np.ndarray: ...

    def answer(self, requests: Fields, copy: Copy | None) -> Fields:
        """A reply to each request, in arrays of their own. One that is meant for another rank may get any reply."""


def ask_owners(
    machine: Machine, owner: Owner, ranks: np.ndarray, requests: Fields, balance: Balance, also: Sequence[Errand] = ()
) -> tuple[Fields, list[np.ndarray]]:
    """The reply of ranks[i] to request i, and the replies of the errands. `balance` is NEVER or ALWAYS.

    It takes two rounds. Balancing takes six, and two more for any errands; it spreads a rank's own requests too.
    """
    if machine.size == 1:
        return owner.answer(requests, None), [errand.answer(errand.requests) for errand in also]
    leaves = (ranks != machine.rank) | (balance is Balance.ALWAYS)
    leaving, service = np.flatnonzero(leaves), _Packing(owner)
    outgoing = take(ranks, leaving), records(**take_fields(requests, leaving))
    if also and balance is Balance.NEVER:
        replies, *others = route_each(machine, [Errand(*outgoing, lambda got: service.answer(got, None)), *also])
    else:
        replies, others = route_with(machine, service, *outgoing, balance), route_each(machine, also) if also else []

    if len(leaving) < FEW_LEAVE * len(ranks):
        found = owner.answer(requests, None)
    else:
        staying = np.flatnonzero(~leaves)
        own = owner.answer(take_fields(requests, staying), None)
        found = {name: np.empty((len(ranks), *field.shape[1:]), field.dtype) for name, field in own.items()}
        put_fields(found, staying, own)
    put_fields(found, leaving, fields_of(replies))
    return found, others


class _Packing(NamedTuple):
    """An owner as a `balancing.Service`, whose requests and replies are records."""

    owner: Owner

    def extent(self, requests: np.ndarray) -> tuple[Sequence[np.ndarray], Sequence[np.ndarray]]:
        return self.owner.extent(requests)

    def stretch(self, lows: np.ndarray, highs: np.ndarray) -> tuple[int, int]:
        return self.owner.stretch(lows, highs)

    def rows(self, start: int, stop: int) -> np.ndarray:
        return self.owner.rows(start, stop)

    def answer(self, requests: np.ndarray, copy: Copy | None) -> np.ndarray:
        return records(**self.owner.answer(fields_of(requests), copy))
