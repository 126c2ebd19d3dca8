"""The Euler tour technique: a tree as one linked list of its arcs, and what ranking that list tells.

Node v has the arcs 2v, which enters it, and 2v + 1, which leaves it. The trees of a forest follow each other.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..columns.fetching import fetch
from ..columns.inputs import refuse
from ..errors import InputError
from ..local import forest
from ..local.hashing import distinct, homes
from ..local.lists import chain, link_arcs
from ..local.rows import records, take
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..machine.routing import deliver, route, store
from . import ranking

PACKED_BELOW = 2**31  # with fewer nodes, one int64 weight counts both the entries and the exits
ENTRY_SHIFT = 32  # the entries are then counted in its upper half


class Numbering(NamedTuple):
    depth: np.ndarray
    preorder: np.ndarray
    size: np.ndarray

    @property
    def postorder(self) -> np.ndarray:
        return self.preorder - self.depth + self.size - 1

    def arcs(self) -> np.ndarray:
        """Where on the tour all this rank's nodes are entered, and then where they are left."""
        entries = 2 * self.preorder - self.depth
        return np.concatenate((entries, entries + 2 * self.size - 1))


def rounds(p: int) -> int:
    return 2 * ranking.rounds(p) + 4


def number(machine: Machine, partition: Partition, parents: np.ndarray, name: Callable[[int], str]) -> Numbering:
    """`name` names one of this rank's nodes. A cycle raises on some ranks only, so another round must follow."""
    numbering = Numbering(*forest.number(parents)) if machine.size == 1 else _by_tour(machine, partition, parents)
    refuse(numbering.depth < 0, lambda i: f"node {name(i)} leads to no root: its parents go round in a cycle")
    return numbering


def _by_tour(machine: Machine, partition: Partition, parents: np.ndarray) -> Numbering:
    next_sibling, first_child = link_groups(machine, partition, parents, np.arange(partition.start, partition.stop))

    roots, heads = np.flatnonzero(parents < 0), np.zeros(2 * len(parents), bool)
    if not machine.allgather([len(roots)])[: machine.rank].any():
        heads[2 * roots[:1]] = True

    def before(entry_weight: int, exit_weight: int) -> np.ndarray:
        cells = np.empty(len(heads), ranking.cell_type(np.int64))
        link_arcs(partition.start, parents, first_child, next_sibling, entry_weight, exit_weight, cells)
        return ranking.rank(machine, Partition(2 * partition.lengths, machine.rank), cells, heads)

    if partition.n < PACKED_BELOW:
        both = before(1 << ENTRY_SHIFT, 1)
        entries, exits = both >> ENTRY_SHIFT, both[0::2] & ((1 << ENTRY_SHIFT) - 1)
    else:
        entries, exits = before(1, 0), before(0, 1)[0::2]
    preorder = entries[0::2].copy()
    return Numbering(np.where(preorder < 0, -1, preorder - exits), preorder, entries[1::2] - preorder)


def link_groups(
    machine: Machine, partition: Partition, nodes: np.ndarray, members: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Chain the members that belong to the same node (or to -1), in their order. Three rounds.

    Returns each member's successor, and the first member of each of this rank's nodes; -1 for none. A rank sends one
    record for each node, and sends it to the node's hashed home, so neither a star nor a hot block piles up anywhere.
    """
    firsts, groups = distinct(nodes)
    leaders = []

    def slot_of(node: np.ndarray) -> np.ndarray:
        """Each p consecutive nodes, from -1 on, share a slot."""
        return (node + 1) // machine.size

    def splice(chains: np.ndarray) -> np.ndarray:
        """At a node's home, the ranks' chains arrive in rank order."""
        slots, heads = slot_of(chains["node"]), np.full(partition.n // machine.size + 1, -1)
        following = np.empty(len(chains), np.int64)
        chain(slots, chains["first"], heads, following)
        leaders.append(take(chains, np.flatnonzero((take(heads, slots) == chains["first"]) & (chains["node"] >= 0))))
        return following

    # The nodes of a slot have different homes, turned by a hash of the slot.
    chains = records(node=take(nodes, firsts), first=take(members, firsts))
    owners = (chains["node"] + homes(slot_of(chains["node"]), machine.size)) % machine.size
    continuations, following = route(machine, owners, chains, splice), np.empty(len(members), np.int64)
    chain(groups, members, continuations, following)
    return following, store(machine, partition, leaders[0]["node"], leaders[0]["first"], absent=-1)


def prefix_sums(machine: Machine, n: int, indices: np.ndarray, weights: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Put weights at different indices below n. Returns the sums up to the wanted indices, inclusive. Four rounds."""
    partition = Partition.even(n, machine.rank, machine.size)
    sums = store(machine, partition, indices, weights, absent=0).cumsum(axis=0)
    sums += machine.allgather(sums[-1:].sum(axis=0))[: machine.rank].sum(axis=0)
    return fetch(machine, partition, sums, wanted, repeats=False)


def root_edges(
    machine: Machine, edges: Partition, u: np.ndarray, v: np.ndarray, root: int, lengths: np.ndarray | None
) -> tuple[Partition, np.ndarray, np.ndarray | None]:
    """An even share of the nodes, their parents, and the lengths above them.

    Of an edge's two arcs, the earlier on the tour goes down.
    """
    nodes = Partition.even(edges.n + 1, machine.rank, machine.size)

    def edge(i: int) -> str:
        return f"edge {edges.start + i}, from {u[i]} to {v[i]},"

    if not 0 <= root < nodes.n:
        raise InputError(f"the root must be one of the nodes 0 to {edges.n}, not {root}")
    outside = (np.minimum(u, v) < 0) | (np.maximum(u, v) > edges.n)
    refuse(outside, lambda i: f"{edge(i)} is outside the nodes 0 to {edges.n} of a tree with {edges.n} edges")

    # Arc 2e goes from u to v and arc 2e + 1 back. An arc is followed by the one after its reverse around their node.
    arcs = Partition(2 * edges.lengths, machine.rank)
    sources, numbers = np.column_stack((u, v)).ravel(), np.arange(arcs.start, arcs.stop)
    around, first_arcs = link_groups(machine, nodes, sources, numbers)
    last = np.flatnonzero(around < 0)
    firsts = fetch(machine, nodes, first_arcs, np.append(sources[last], root), repeats=False)
    around[last] = np.where(sources[last] == root, -1, firsts[:-1])
    cells = ranking.cells_of(around.reshape(-1, 2)[:, ::-1].ravel(), 1)
    ranks = ranking.rank(machine, arcs, cells, numbers == firsts[-1]).reshape(-1, 2)
    refuse(ranks.min(axis=1) < 0, lambda i: f"the edges hold a cycle: {edge(i)} is on it or cut off from the root")

    down = ranks[:, 0] < ranks[:, 1]
    hanging = {"child": np.where(down, v, u), "parent": np.where(down, u, v)}
    hanging |= {} if lengths is None else {"length": lengths.astype(np.float64)}
    arrived = deliver(machine, nodes.owners(hanging["child"]), records(**hanging))
    children, parents, above = arrived["child"], np.full(nodes.stop - nodes.start, -1), None
    parents[children - nodes.start] = arrived["parent"]
    if lengths is not None:
        above = np.zeros(len(parents))
        above[children - nodes.start] = arrived["length"]
    counts = np.bincount(children - nodes.start, minlength=len(parents)) + (np.arange(nodes.start, nodes.stop) == root)
    refuse(counts != 1, lambda i: f"the edges hold a cycle: node {nodes.start + i} is on it or cut off from the root")
    return nodes, parents, above
