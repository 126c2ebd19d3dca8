"""A numbered forest whose nodes are their positions, and its lowest common ancestors as range minima.

List the nodes in preorder. After u and up to v, the shallowest nodes are children of LCA(u, v). This is the Euler tour
reduction of Berkman and Vishkin on half the array.
"""

from collections.abc import Callable

import numpy as np

from ..columns.inputs import refuse
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..machine.routing import fetch, fetch_some, rebalance, store
from ..rmq.index import build_index
from ..rmq.routed import query_routed
from . import tour
from .lengths import RootDistances

LCA_ROUNDS = 6


def rounds(p: int) -> int:
    return tour.rounds(p) + 8


def checked_parents(partition: Partition, parents: np.ndarray) -> np.ndarray:
    """With -1 for a node that is its own parent."""
    outside = (parents < -1) | (parents >= partition.n)
    refuse(outside, lambda i: f"the parent of node {partition.start + i}, {parents[i]}, is not among the nodes")
    return np.where(parents == np.arange(partition.start, partition.stop), -1, parents)


class Forest:
    """Every method is collective, and trusts its nodes to exist."""

    def __init__(
        self,
        machine: Machine,
        partition: Partition,
        parents: np.ndarray,
        lengths: np.ndarray | None,
        name: Callable[[int], str],
    ) -> None:
        self.machine, self.partition, self.parents = machine, partition, checked_parents(partition, parents)
        self.numbering = tour.number(machine, partition, self.parents, name)
        narrow = np.int32 if partition.n < 2**31 else np.int64
        self._preorder = self.numbering.preorder.astype(narrow)
        rows = np.empty((len(parents), 2), narrow)
        rows[:, 0], rows[:, 1] = self.numbering.depth, self.parents
        rows = store(machine, Partition.even(partition.n, machine.rank, machine.size), self._preorder, rows)
        self._depths = build_index(machine, rows[:, 0].copy(), largest=False, nan="omit", engine_name="blocked")
        self._parents_in_preorder = rows[:, 1].copy()
        self._distances = RootDistances(machine, partition, self.parents, self.numbering, lengths, name)

    def _at(self, block: np.ndarray, *nodes: np.ndarray) -> list[np.ndarray]:
        return np.split(fetch(self.machine, self.partition, block, np.concatenate(nodes), repeats=True), len(nodes))

    def lca(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        first, second = self._at(self._preorder, u, v)
        return self._span_lca(np.minimum(first, second), np.maximum(first, second), u)

    def lca_groups(self, nodes: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """That of a group's first and last node in preorder. Nodes that are -1 are left out."""
        counts = np.diff(np.append(0, (nodes >= 0).cumsum())[offsets])
        nodes = nodes[offsets[0] : offsets[-1]]
        nodes, filled = nodes[nodes >= 0], counts > 0
        (places,), starts = self._at(self._preorder, nodes), (counts.cumsum() - counts)[filled]
        found = np.full(len(counts), -1)
        found[filled] = self._span_lca(
            np.minimum.reduceat(places, starts), np.maximum.reduceat(places, starts), nodes[starts]
        )
        return found

    def _span_lca(self, first: np.ndarray, last: np.ndarray, alone: np.ndarray) -> np.ndarray:
        """The LCA of the nodes at two places in preorder; `alone` is the node if they are the same."""
        places, _ = query_routed(
            self._depths, np.add(first, 1, dtype=np.int64), np.add(last, 1, dtype=np.int64), lambda: None
        )
        return np.where(
            places < 0, alone, fetch_some(self.machine, self._depths.partition, self._parents_in_preorder, places, -1)
        )

    def distance(self, u: np.ndarray, v: np.ndarray, ancestors: np.ndarray) -> np.ndarray:
        """Two rounds, given the LCAs."""
        from_u, from_v, shared = self._at(self._distances.block, u, v, np.where(ancestors < 0, u, ancestors))
        return self._distances.value(from_u + from_v - 2 * shared, ancestors < 0)

    def euler_tour(self) -> tuple[np.ndarray, np.ndarray]:
        """An even share of the nodes in the order of their visits, and their depths. Three rounds."""
        machine, depth = self.machine, self.numbering.depth
        visited = np.concatenate((np.arange(self.partition.start, self.partition.stop), self.parents))
        rows = np.column_stack((visited, np.concatenate((depth, depth - 1))))
        rows = store(
            machine, Partition.even(2 * self.partition.n, machine.rank, machine.size), self.numbering.arcs(), rows
        )
        nodes, depths = rebalance(machine, rows[rows[:, 0] >= 0])[0].T  # leaving a root visits nothing
        return nodes.copy(), depths.copy()
