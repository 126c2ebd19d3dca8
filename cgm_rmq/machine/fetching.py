"""Rows of a distributed array, by their global positions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..local.hashing import distinct
from ..local.rows import records, take
from .balancing import Balance, Copy, route_with
from .machine import Machine
from .partition import Partition
from .routing import route


class RowService(NamedTuple):
    """This rank's block of some arrays, as the Service of `balancing`. It answers a position with a record."""

    partition: Partition
    blocks: dict[str, np.ndarray]

    def extent(self, requests: np.ndarray) -> tuple[Sequence[np.ndarray], Sequence[np.ndarray]]:
        return [requests], [requests]

    def stretch(self, lows: np.ndarray, highs: np.ndarray) -> tuple[int, int]:
        return int(lows[0]) - self.partition.start, int(highs[0]) + 1 - self.partition.start

    def rows(self, start: int, stop: int) -> np.ndarray:
        return records(**{name: block[start:stop] for name, block in self.blocks.items()})

    def answer(self, requests: np.ndarray, copy: Copy | None) -> np.ndarray:
        if copy:
            return take(copy.rows, requests, int(self.partition.offsets[copy.owner]) + copy.start)
        return records(**{name: take(block, requests, self.partition.start) for name, block in self.blocks.items()})


def fetch(
    machine: Machine,
    partition: Partition,
    block: np.ndarray,
    positions: np.ndarray,
    repeats: bool = False,
    balance: Balance = Balance.NEVER,
) -> np.ndarray:
    """Two rounds, unless it balances: the rows at these positions of an array of which this rank holds `block`.

    With `repeats`, each position is asked for once, so that a popular one does not swamp its owner.
    """
    if repeats and machine.size > 1:
        firsts, numbers = distinct(positions)
        return take(fetch(machine, partition, block, take(positions, firsts), balance=balance), numbers)
    owners = partition.owners(positions)
    if balance is Balance.NEVER or machine.size == 1:  # without records
        return route(machine, owners, positions, lambda at: take(block, at, partition.start))
    return route_with(machine, RowService(partition, {"row": block}), owners, positions, balance)["row"]


def fetch_some(
    machine: Machine,
    partition: Partition,
    block: np.ndarray,
    positions: np.ndarray,
    absent: Any,
    balance: Balance = Balance.NEVER,
) -> np.ndarray:
    """`fetch` with repeats, and `absent` for the positions that are -1."""
    if machine.size == 1 and len(block):
        found = fetch(machine, partition, block, np.maximum(positions, 0))
    else:
        found, is_given = np.empty(len(positions), block.dtype), positions >= 0
        found[is_given] = fetch(machine, partition, block, positions[is_given], repeats=True, balance=balance)
    found[positions < 0] = absent
    return found
