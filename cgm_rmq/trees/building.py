"""Building a forest and its node ids from a caller's parents or edges."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ..columns.column import Column
from ..columns.inputs import as_column, as_shaped, refuse
from ..errors import InputError, quoted
from ..machine.machine import Machine
from ..machine.partition import Partition
from . import forest, ranking
from .forest import Forest, build_forest
from .node_ids import Ids, as_ids, is_none, number_by_appearance, unique_ids
from .tour import root_edges

_OPENING = np.dtype([("length", np.int64), ("names", bool)])
_NAMING_ROUNDS = 14  # extra for named nodes: numbering them, entering them, finding the root, naming the parents


class Nodes(NamedTuple):
    """This rank's share of a tree's nodes, before the tree is built."""

    partition: Partition
    parents: np.ndarray  # as positions
    ids: Ids | None
    parent_ids: Column
    lengths: np.ndarray | None = None
    generated_names: bool = False  # nodes without a label of their own are called node<k>

    def name(self, local: int) -> str:
        return (self.ids or self.partition).name(local)


class Built(NamedTuple):
    forest: Forest
    ids: Ids | None
    parent: Column  # as ids, if there are any


def from_parents(machine: Machine, parents: Any, ids: Any, lengths: Any) -> Built:
    with machine.operation("Tree", forest.rounds(machine.size) + 5, _OPENING):
        parts = {"whether there are ids": ids is not None, "whether there are lengths": lengths is not None}
        machine.require_same(**parts)
        above = as_column(parents, "parents", text=ids is not None)
        own = None if ids is None else as_column(ids, "ids", text=True)
        if own is not None and len(own) != len(above):
            raise InputError(f"ids must be {len(above)} numbers or strings, one for each parent")
        edges = _lengths(lengths, len(above), "parent")
        partition, names = _open(machine, above[:0] if own is None else own, len(above))
        above = as_ids(above, "parents", names, missing=-1)
        if own is None:
            return finish(machine, Nodes(partition, above.array, None, above, edges))
        own = as_ids(own, "ids", names)
        labels = unique_ids(machine, partition, own.take(np.arange(len(own))))  # a copy, which the caller cannot change
        positions = labels.find(above)
        is_unknown, problem = (positions < 0) & ~is_none(above), "is not among the nodes; list the roots too"
        refuse(is_unknown, lambda i: f"the parent of node {own.show(i)}, {above.show(i)}, {problem}")
        return finish(machine, Nodes(partition, positions, labels, above, edges))


def from_edges(machine: Machine, u: Any, v: Any, root: Any, lengths: Any) -> Built:
    rounds = forest.rounds(machine.size) + ranking.rounds(machine.size) + 7 + _NAMING_ROUNDS
    with machine.operation("Tree.from_edges", rounds, _OPENING):
        if not isinstance(root, Integral | str):
            raise InputError(f"the root must be a node, not {root!r}")
        machine.require_same(root=root, **{"whether there are lengths": lengths is not None})
        ends = as_column(u, "u", text=True), as_column(v, "v", text=True)
        if len(ends[0]) != len(ends[1]):
            raise InputError(f"u and v must have the same shape, but have ({len(ends[0])},) and ({len(ends[1])},)")
        given = _lengths(lengths, len(ends[0]), "edge")
        edges, names = _open(machine, ends[0], len(ends[0]))
        if names != isinstance(root, str):
            kind = "names" if names else "integers"
            raise InputError(f"the root must be one of the nodes, which are {kind}; pass root=")
        first, second = as_ids(ends[0], "u", names), as_ids(ends[1], "v", names)
        if not names:
            nodes, parents, above = root_edges(machine, edges, first.array, second.array, int(root), given)
            return finish(machine, Nodes(nodes, parents, None, Column(parents), above))

        in_turn = np.arange(2 * len(first)).reshape(2, -1).T.ravel()
        numbers, own = number_by_appearance(machine, Column.concatenate([first, second]).take(in_turn))
        nodes = machine.partition(len(own))
        if nodes.n != edges.n + 1:
            raise InputError(f"a tree of {nodes.n} nodes has {nodes.n - 1} edges, not {edges.n}")
        ids = unique_ids(machine, nodes, own)
        if (top := int(ids.find(as_shaped(root, "root", text=True).column)[0])) < 0:
            raise InputError(f"the root, {quoted(str(root))}, is not among the nodes")
        nodes, parents, above = root_edges(machine, edges, numbers[0::2], numbers[1::2], top, given)
        return finish(machine, Nodes(nodes, parents, ids, ids.at(parents), above))


def finish(machine: Machine, nodes: Nodes) -> Built:
    """Build the forest from the parents' positions, and pair it with its ids and its parents' ids."""
    partition, parents, ids, parent_ids, lengths, _ = nodes
    built = build_forest(machine, partition, parents, lengths, nodes.name)
    if ids is None:
        return Built(built, None, Column(built.parents))
    if parent_ids.is_text:
        return Built(built, ids, Column(parent_ids.text.take(np.where(built.parents < 0, -1, np.arange(len(parents))))))
    return Built(built, ids, Column(np.where(built.parents < 0, -1, parent_ids.array)))


def _open(machine: Machine, ids: Column, length: int) -> tuple[Partition, bool]:
    """The partition of the rows among the ranks, and whether the ids are strings. One round."""
    everyone = machine.allgather(np.array((length, ids.is_text), _OPENING))
    return Partition(everyone["length"], machine.rank), bool(everyone["names"].any())


def _lengths(given: Any, count: int, each: str) -> np.ndarray | None:
    if given is None:
        return None
    column = as_column(given, "lengths")
    if len(column) != count or column.dtype.kind in "mM":
        raise InputError(f"lengths must be {count} numbers, one for each {each}")
    return np.where(column.is_missing(), np.nan, column.array) if column.has_gaps else column.array
