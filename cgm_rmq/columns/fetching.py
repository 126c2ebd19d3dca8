"""Fetching rows of a distributed array, column or table by their global positions."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ..local.hashing import distinct, homes
from ..local.rows import records, take
from ..machine.balancing import Balance, Copy, route_with
from ..machine.machine import Machine
from ..machine.owners import FEW_LEAVE
from ..machine.partition import Partition
from . import arrow_tables, exchange
from .column import Column

Rows = TypeVar("Rows")  # an array, a dict of arrays, a Column or an Arrow table


def fetch(
    machine: Machine,
    partition: Partition,
    block: Rows,
    positions: np.ndarray,
    balance: Balance = Balance.NEVER,
    repeats: bool = True,
    absent: Any = -1,
) -> Rows:
    """The rows at these global positions, of which this rank holds `block`. Two rounds, unless it balances.

    The position -1 gives `absent` in an array, and a missing value in a column or a table. If there may be `repeats`,
    each position is asked for once, so that a popular one does not swamp its owner.
    """
    if machine.size == 1:
        return _take(block, positions, absent)
    if isinstance(block, np.ndarray) and balance is Balance.NEVER:
        leaving = np.flatnonzero((positions >= partition.stop) | ((positions >= 0) & (positions < partition.start)))
        if len(leaving) < FEW_LEAVE * len(positions):  # the others are taken in place
            own = np.subtract(positions, partition.start, dtype=np.int64)
            own[leaving] = -1
            rows = _take(block, own, absent)
            rows[leaving] = _from_owners(machine, partition, block, positions[leaving], balance, repeats, absent)
            return cast(Rows, rows)
    return _from_owners(machine, partition, block, positions, balance, repeats, absent)


def _from_owners(
    machine: Machine,
    partition: Partition,
    block: Rows,
    positions: np.ndarray,
    balance: Balance,
    repeats: bool,
    absent: Any,
) -> Rows:
    wanted, replies = positions, None  # the latter: which reply belongs to each position
    if repeats:
        firsts, replies = distinct(positions)
        wanted = take(positions, firsts)
    if not (is_given := wanted >= 0).all():
        among_given = np.where(is_given, is_given.cumsum() - 1, -1)
        wanted, replies = wanted[is_given], among_given if replies is None else take(among_given, replies)
    found = _ask_owners(machine, partition, block, wanted, balance)
    return found if replies is None else _take(found, replies, absent)


def _take(block: Any, indices: np.ndarray, absent: Any) -> Any:
    if isinstance(block, dict):
        return {name: _take(array, indices, absent) for name, array in block.items()}
    if not isinstance(block, np.ndarray):
        return block.take_some(indices) if isinstance(block, Column) else arrow_tables.take_some(block, indices)
    if indices.min(initial=0) >= 0:
        return take(block, indices)
    rows = (
        take(block, np.maximum(indices, 0)) if len(block) else np.empty((len(indices), *block.shape[1:]), block.dtype)
    )
    rows[indices < 0] = absent
    return rows


def _ask_owners(machine: Machine, partition: Partition, block: Any, positions: np.ndarray, balance: Balance) -> Any:
    if isinstance(block, np.ndarray):
        return _ask_owners(machine, partition, {"row": block}, positions, balance)["row"]
    owners = partition.owners(positions)
    if isinstance(block, dict):
        rows = route_with(machine, _Owner(partition, block), owners, positions, balance)
        return {name: np.ascontiguousarray(rows[name]) for name in block}

    # Text has no rows of one size to copy. So to balance, each position's hashed home asks the owner for all ranks.
    is_crowded = balance.settled(machine, lambda: np.bincount(owners, minlength=1)) is Balance.ALWAYS

    def answer(incoming: np.ndarray) -> Any:
        if is_crowded:
            return fetch(machine, partition, block, incoming)
        return _take(block, incoming - partition.start, None)

    servers = homes(positions, machine.size) if is_crowded else owners
    if isinstance(block, Column):
        return exchange.route(machine, servers, [Column(positions)], lambda incoming: [answer(incoming[0].array)])[0]
    return arrow_tables.route(machine, servers, positions, answer)


class _Owner(NamedTuple):
    """This rank's block of some arrays, as the Service of `machine.balancing`. It answers a position with a record."""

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
