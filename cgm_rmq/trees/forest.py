"""A numbered forest whose nodes are their positions, and its lowest common ancestors as range minima.

List the nodes in preorder. After u and up to v, the shallowest nodes are children of LCA(u, v). This is the Euler tour
reduction of Berkman and Vishkin on half the array.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..columns.column import Column
from ..columns.fetching import fetch
from ..columns.inputs import refuse
from ..machine.balancing import Balance
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..machine.routing import rebalance, store
from ..rmq.block_index import Settings
from ..rmq.index import Index, build_index
from ..rmq.routed import query_routed
from . import tour
from .lengths import RootDistances, sum_lengths
from .pairs import Meetings, PairGrid, Picks, is_grid


def query_rounds(balance: Balance) -> int:
    """The most for an LCA or a distance: to find the ids, and then four steps that may each meet a crowd."""
    return 2 + 4 * balance.rounds


def rounds(p: int) -> int:
    return tour.rounds(p) + 8


def checked_parents(partition: Partition, parents: np.ndarray) -> np.ndarray:
    """With -1 for a node that is its own parent."""
    outside = (parents < -1) | (parents >= partition.n)
    refuse(outside, lambda i: f"the parent of node {partition.start + i}, {parents[i]}, is not among the nodes")
    return np.where(parents == np.arange(partition.start, partition.stop), -1, parents)


def build_forest(
    machine: Machine, partition: Partition, parents: np.ndarray, lengths: np.ndarray | None, name: Callable[[int], str]
) -> "Forest":
    parents = checked_parents(partition, parents)
    numbering = tour.number(machine, partition, parents, name)

    # The depths in preorder, indexed for range minima, and beside them the parents.
    rows = np.empty((len(parents), 2), _narrow(partition))
    rows[:, 0], rows[:, 1] = numbering.depth, parents
    even = Partition.even(partition.n, machine.rank, machine.size)
    depths, parents_in_preorder = map(np.copy, store(machine, even, numbering.preorder.astype(rows.dtype), rows).T)
    index = build_index(machine, Column(depths), Settings(nan="omit"))

    if lengths is None:
        distances = RootDistances(numbering.depth)
    else:
        distances = sum_lengths(machine, partition, parents, numbering, lengths, name)
    return Forest(machine, partition, parents, numbering, index, parents_in_preorder, distances)


def _narrow(partition: Partition) -> type[np.signedinteger]:
    return np.int32 if partition.n < 2**31 else np.int64


@dataclass
class Forest:
    """Every method is collective, and trusts its nodes to exist."""

    machine: Machine
    partition: Partition
    parents: np.ndarray
    numbering: tour.Numbering
    depths: Index
    parents_in_preorder: np.ndarray
    distances: RootDistances

    def __post_init__(self) -> None:
        self.preorder: np.ndarray = self.numbering.preorder.astype(_narrow(self.partition))

    def _at(self, block: np.ndarray, balance: Balance, *nodes: np.ndarray) -> list[np.ndarray]:
        found = fetch(self.machine, self.partition, block, np.concatenate(nodes), balance)
        return np.split(found, np.cumsum([len(part) for part in nodes[:-1]], dtype=int))

    def meet(self, u: np.ndarray, v: np.ndarray, balance: Balance) -> Meetings:
        """The LCAs of pairs that broadcast. Six rounds, unless it balances."""
        if not is_grid(u.shape, v.shape):
            u, v = (side.reshape(-1) for side in np.broadcast_arrays(u, v))
            first, second = self._at(self.preorder, balance, u, v)
            return Meetings(u, v, self._span_lca(np.minimum(first, second), np.maximum(first, second), u, balance)[0])
        nodes = np.append(u, v)
        preorder = self._at(self.preorder, balance, nodes)[0]
        indices, chosen, ranks = np.unique(preorder, return_index=True, return_inverse=True)
        between, depths = self._span_lca(indices[:-1], indices[1:], nodes[chosen[1:]], balance)
        grid = PairGrid(ranks[: u.size].reshape(u.shape), ranks[u.size :].reshape(v.shape), depths)
        return Meetings(u.reshape(-1), v.reshape(-1), np.append(between, nodes[chosen]), grid)

    def lca_groups(self, nodes: np.ndarray, offsets: np.ndarray, balance: Balance) -> np.ndarray:
        """That of a group's first and last node in preorder. Nodes that are -1 are left out."""
        counts = np.diff(np.append(0, (nodes >= 0).cumsum())[offsets])
        nodes = nodes[offsets[0] : offsets[-1]]
        nodes, filled = nodes[nodes >= 0], counts > 0
        (indices,), starts = self._at(self.preorder, balance, nodes), (counts.cumsum() - counts)[filled]
        found = np.full(len(counts), -1)
        firsts, lasts = np.minimum.reduceat(indices, starts), np.maximum.reduceat(indices, starts)
        found[filled], _ = self._span_lca(firsts, lasts, nodes[starts], balance)
        return found

    def _span_lca(
        self, first: np.ndarray, last: np.ndarray, alone: np.ndarray, balance: Balance
    ) -> tuple[np.ndarray, np.ndarray]:
        """The LCA of the nodes at two indices in preorder, and its children's depth; `alone` for equal indices."""
        starts, stops = np.add(first, 1, dtype=np.int64), np.add(last, 1, dtype=np.int64)
        indices, depths = query_routed(self.depths, starts, stops, on_refused=lambda: None, balance=balance)
        parents = fetch(self.machine, self.depths.overview.partition, self.parents_in_preorder, indices, balance)
        return np.where(indices < 0, alone, parents), depths

    def distance(self, meetings: Meetings, balance: Balance) -> np.ndarray:
        """Two rounds, unless it balances."""
        u, v, ancestors, _ = meetings
        to_u, to_v, shared = self._at(self.distances.block, balance, u, v, np.maximum(ancestors, 0))
        apart = ancestors < 0

        def along_path(at: Picks) -> np.ndarray:
            return self.distances.value(at.u(to_u) + at.v(to_v) - 2 * at.lca(shared), at.lca(apart))

        return meetings.for_each_pair(along_path)

    def euler_tour(self) -> tuple[np.ndarray, np.ndarray]:
        """An even share of the nodes in the order of their visits, and their depths. Three rounds."""
        machine, depth = self.machine, self.numbering.depth
        visited = np.concatenate((np.arange(self.partition.start, self.partition.stop), self.parents))
        rows = np.column_stack((visited, np.concatenate((depth, depth - 1))))
        arcs = Partition.even(2 * self.partition.n, machine.rank, machine.size)
        rows = store(machine, arcs, self.numbering.arcs(), rows)
        nodes, depths = rebalance(machine, rows[rows[:, 0] >= 0])[0].T  # leaving a root visits nothing
        return nodes.copy(), depths.copy()
