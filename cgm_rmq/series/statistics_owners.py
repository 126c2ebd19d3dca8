"""Asking for order statistics of ranges that each lie within one rank's block."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..local.fields import Fields, fields_of
from ..local.order_statistics import OrderStatistics
from ..local.rows import records
from ..machine.balancing import Balance, Copy
from ..machine.machine import Machine
from ..machine.owners import ask_owners
from ..machine.partition import Partition, position_type
from .finders import ByIndex, in_swept_order

Reply = Callable[[list[OrderStatistics], np.ndarray, np.ndarray, Fields], Fields]  # from starts, stops and requests


def ask_statistics(
    machine: Machine,
    partition: Partition,
    own: list[OrderStatistics],
    reply: Reply,
    starts: np.ndarray,
    stops: np.ndarray,
    requests: Fields,
    balance: Balance,
    has_groups: bool = False,
) -> Fields:
    """The reply of each range's owner, from its `own` statistics, in the rounds of `balance`."""
    if machine.size == 1 and not has_groups:
        return reply(own, starts, stops, requests)
    ranks, kind = partition.owners(starts), position_type(partition.n) if machine.size > 1 else np.int64
    balance = balance.settled(machine, lambda: np.bincount(ranks, minlength=1))
    requests = requests | {"start": starts.astype(kind, copy=False), "stop": stops.astype(kind, copy=False)}
    return ask_owners(machine, _Owner(ByIndex(partition, has_groups), own, reply), ranks, requests, balance)[0]


class _Owner(NamedTuple):
    """An `owners.Owner`. The holder of a copy makes statistics of its own."""

    finder: ByIndex
    own: list[OrderStatistics]
    reply: Reply

    def answer(self, requests: Fields, copy: Copy | None) -> Fields:
        def in_order(asked: Fields) -> Fields:
            starts, stops, _ = self.finder.pieces(asked, copy)
            return self.reply(self._of_copy(copy) if copy else self.own, starts, stops, asked)

        return in_order(requests) if copy else in_swept_order(self.finder, requests, in_order)

    def extent(self, requests: np.ndarray) -> tuple[Sequence[np.ndarray], Sequence[np.ndarray]]:
        return self.finder.extent(requests)

    def stretch(self, lows: np.ndarray, highs: np.ndarray) -> tuple[int, int]:
        (start,), (stop,), _ = self.finder.touched(lows, highs)
        return int(start), int(stop)

    def rows(self, start: int, stop: int) -> np.ndarray:
        arrays = {f"{name} {at}": getattr(one, name) for at, one in enumerate(self.own) for name in ("bits", "weights")}
        return records(**{name: array[start:stop] for name, array in arrays.items() if array is not None})

    def _of_copy(self, copy: Copy) -> list[OrderStatistics]:
        rows = {name: field.copy() for name, field in fields_of(copy.rows).items()}
        each = enumerate(self.own)
        return [OrderStatistics(rows[f"bits {at}"], one.order, rows.get(f"weights {at}")) for at, one in each]
