"""The common ancestors of groups of ids, some of which may be retired or unknown. Everything here is collective."""

from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from ..machine.balancing import Balance
from ..machine.machine import Machine
from .building import Built
from .node_ids import Ids, unique_ids
from .pairs import Meetings


class Replacements(NamedTuple):
    """Retired ids and those that replace them, as in NCBI's merged.dmp."""

    retired: Ids
    successors: Ids  # at the same positions

    @classmethod
    def of(cls, machine: Machine, old: Column, new: Column) -> "Replacements":
        retired = unique_ids(machine, machine.partition(len(old)), old)
        return cls(retired, retired._replace(own=new))

    def applied_to(self, ids: Column, balance: Balance) -> Column:
        found, indices = self.retired.find(ids), np.arange(len(ids))
        old_and_new = Column.concatenate([ids, self.successors.at(found, balance)])
        return old_and_new.take(np.where(found < 0, indices, len(ids) + indices))


def positions_of(tree: Built, ids: Column) -> np.ndarray:
    """The position of each id in the tree, or -1 for an unknown id."""
    if tree.ids:
        return tree.ids.find(ids)
    return np.where((ids.array >= 0) & (ids.array < tree.forest.partition.n), ids.array, -1)


def ids_at(tree: Built, positions: np.ndarray, balance: Balance) -> Column:
    return tree.ids.at(positions, balance) if tree.ids else Column(positions)


def pair_distances(
    tree: Built, positions: np.ndarray, offsets: np.ndarray, ancestors: np.ndarray, balance: Balance
) -> np.ndarray:
    """The distance within each group of two known nodes. Other groups get -1 or NaN, like a pair in two trees."""
    pairs, whole = np.full((2, len(ancestors)), -1), np.diff(offsets) == 2
    pairs[:, whole] = positions[offsets[:-1][whole]], positions[offsets[:-1][whole] + 1]
    u, v = np.maximum(pairs, 0)
    return tree.forest.distance(Meetings(u, v, np.where(pairs.min(axis=0) < 0, -1, ancestors)), balance)
