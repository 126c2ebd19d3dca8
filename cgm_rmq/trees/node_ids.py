"""Nodes by their ids, which are int64 or text. Among them -1 and "" mean none."""

from typing import Any, NamedTuple

import numpy as np

from ..columns import exchange
from ..columns.column import Column
from ..columns.fetching import fetch
from ..columns.inputs import integers_of, refuse
from ..columns.label_table import LabelTable, enter_labels
from ..errors import InputError
from ..local.hashing import distinct
from ..local.text import Text
from ..machine.balancing import Balance
from ..machine.machine import Machine
from ..machine.partition import Partition


class Ids(NamedTuple):
    """Each method that takes ids or positions is collective, and takes two rounds unless it balances."""

    partition: Partition
    own: Column
    table: LabelTable

    def name(self, local: int) -> str:
        return self.own.show(local)

    def find(self, ids: Column) -> np.ndarray:
        """Positions, or -1 for an unknown id."""
        return self.table.find(ids)

    def at(self, positions: np.ndarray, balance: Balance = Balance.NEVER) -> Column:
        if self.own.is_text:
            return Column(fetch(self.table.machine, self.partition, self.own, positions, balance).values)
        return Column(fetch(self.table.machine, self.partition, self.own.array, positions, balance))

    def answers(self, positions: np.ndarray, balance: Balance) -> np.ndarray:
        """`at`, as a caller gets it. Equal names share one of Python's strings."""
        if not self.own.is_text:
            return self.at(positions, balance).array
        firsts, numbers = distinct(positions)
        return self.at(positions[firsts], balance).text.to_objects()[numbers]


def enter_ids(machine: Machine, partition: Partition, ids: Column) -> tuple[Ids, np.ndarray]:
    """Two rounds. Also returns for each node the position of the first one with its id."""
    table, firsts = enter_labels(machine, ids, np.arange(partition.start, partition.stop))
    return Ids(partition, Column(ids.values), table), firsts


def unique_ids(machine: Machine, partition: Partition, ids: Column) -> Ids:
    """Two rounds. A duplicate raises on some ranks only, so another round must follow."""
    entered, firsts = enter_ids(machine, partition, ids)
    refuse(is_none(ids), lambda i: f"node number {partition.start + i} has the id {ids.show(i)}, which means none")
    is_repeated = firsts != np.arange(partition.start, partition.stop)
    refuse(is_repeated, lambda i: f"the id {ids.show(i)} occurs more than once")
    return entered


def is_none(ids: Column) -> np.ndarray:
    return ids.text.lengths == 0 if ids.is_text else ids.array == -1


def as_ids(column: Column, name: str, text: bool, missing: Any = None) -> Column:
    """In the type of a tree's ids. With `missing` = -1, a missing one means none; otherwise it is an error."""
    if text and column.is_text:
        refuse(column.is_missing() & (missing is None), f"{name}[{{}}] is missing".format)
        return Column(column.values)
    if len(column) == 0 or (missing is not None and column.is_missing().all()):
        return Column(Text.blank(len(column)) if text else np.full(len(column), -1))
    if text or column.is_text:
        kind = "strings" if text else "integers"
        raise InputError(f"{name} must hold {kind}, as the tree's nodes are: not {column.show(0)}")
    return Column(integers_of(column, name, missing))


def number_by_appearance(machine: Machine, labels: Column) -> tuple[np.ndarray, Column]:
    """Number the different labels in the order in which they first appear. Eight rounds.

    Returns the number of each label, and an even share of the different ones.
    """
    given = machine.partition(len(labels))
    local_firsts, numbers = distinct(labels.values)
    _, firsts = enter_labels(machine, labels.take(local_firsts), given.start + local_firsts)
    new = local_firsts[firsts == given.start + local_firsts]
    found = machine.partition(len(new))
    number_at = np.zeros(len(labels), np.int64)
    number_at[new] = np.arange(found.start, found.stop)
    (different,), _ = exchange.rebalance(machine, [labels.take(new)])
    return fetch(machine, given, number_at, firsts, repeats=False)[numbers], different
