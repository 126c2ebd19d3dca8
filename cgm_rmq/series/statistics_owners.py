"""Asking for order statistics of ranges that each lie within one rank's block."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..local.fields import Fields, fields_of, slice_fields
from ..local.order_statistics import OrderStatistics
from ..local.rows import records
from ..machine.balancing import Balance, Copy
from ..machine.machine import Machine
from ..machine.owners import ask_owners
from ..machine.partition import Partition, position_type
from .finders import ByIndex, in_swept_order

Reply = Callable[[list[OrderStatistics], np.ndarray, np.ndarray, Fields], Fields]  # from starts, stops and requests


class Owners(NamedTuple):
    """Rows that are split among the ranks, with this rank's statistics of some of their columns."""

    machine: Machine
    partition: Partition
    own: list[OrderStatistics]
    has_groups: bool = False

    def ask(self, starts: np.ndarray, stops: np.ndarray, requests: Fields, reply: Reply, balance: Balance) -> Fields:
        """The reply of each range's owner, in the rounds of `balance`."""
        machine = self.machine
        if machine.size == 1 and not self.has_groups:
            return reply(self.own, starts, stops, requests)
        ranks, kind = self.partition.owners(starts), position_type(self.partition.n) if machine.size > 1 else np.int64
        balance = balance.settled(machine, lambda: np.bincount(ranks, minlength=1))
        requests = requests | {"start": starts.astype(kind, copy=False), "stop": stops.astype(kind, copy=False)}
        owner = _Owner(self, ByIndex(self.partition, self.has_groups), reply)
        return ask_owners(machine, owner, ranks, requests, balance)[0]

    @property
    def rows(self) -> Fields:
        """All that this rank's statistics are made of."""
        arrays = {f"{name} {at}": getattr(one, name) for at, one in enumerate(self.own) for name in ("bits", "weights")}
        return {name: array for name, array in arrays.items() if array is not None}

    def statistics_of(self, rows: Fields) -> list[OrderStatistics]:
        """Those of a copy of any rank's `rows`."""
        return [
            OrderStatistics(rows[f"bits {at}"], one.order, rows.get(f"weights {at}"), one.threads)
            for at, one in enumerate(self.own)
        ]


class _Owner(NamedTuple):
    """An `owners.Owner`."""

    owners: Owners
    finder: ByIndex
    reply: Reply

    def answer(self, requests: Fields, copy: Copy | None) -> Fields:
        statistics = self.owners.statistics_of(fields_of(copy.rows)) if copy else self.owners.own

        def in_order(asked: Fields) -> Fields:
            starts, stops, _ = self.finder.pieces(asked, copy)
            return self.reply(statistics, starts, stops, asked)

        return in_order(requests) if copy else in_swept_order(self.finder, requests, in_order)

    def extent(self, requests: np.ndarray) -> tuple[Sequence[np.ndarray], Sequence[np.ndarray]]:
        return self.finder.extent(requests)

    def stretch(self, lows: np.ndarray, highs: np.ndarray) -> tuple[int, int]:
        (start,), (stop,), _ = self.finder.touched(lows, highs)
        return int(start), int(stop)

    def rows(self, start: int, stop: int) -> np.ndarray:
        return records(**slice_fields(self.owners.rows, slice(start, stop)))
