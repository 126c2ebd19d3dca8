"""Tree: the public face of a forest, with ids in place of positions if it has them."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Literal, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from ..columns.column import Column
from ..columns.column_states import column_from, state_of_column
from ..columns.inputs import (
    Array,
    Integer,
    Positions,
    Values,
    as_balance,
    as_column,
    as_nodes,
    as_shaped,
    check_choice,
    shaped,
)
from ..docstrings import documented_like
from ..errors import InputError
from ..machine.balancing import Balance
from ..machine.communicator import Comm
from ..machine.machine import Machine
from ..machine.stored import Stored
from . import building
from . import tree_state as stored
from .building import Built
from .forest import query_rounds
from .node_groups import Replacements
from .node_ids import as_ids
from .pairs import Meetings
from .single import SinglePair

Node: TypeAlias = Integer | str


class Tree(Stored):
    """A tree or a forest, indexed for lowest common ancestors and distances.

    Parameters
    ----------
    parents : array or column
        The parent of each of this rank's nodes, in any order. A root's is -1, "", missing or itself.
    ids : array or column, optional
        Integers other than -1, or strings other than "". With them, parents, arguments and answers are ids; without,
        they are global positions.
    lengths : array or column, optional
        The length of the edge above each node. A root's is ignored.
    comm : mpi4py communicator, optional
        With one, building and every method are collective.

    Attributes
    ----------
    depth, preorder, postorder, size : ndarray of int64
        Read-only, for this rank's nodes, from 0. Children, and the trees of a forest, are ordered by position.
    ids, parent : ndarray
        Likewise. Strings come as an array of objects.

    Raises
    ------
    InputError
        For a cycle, a repeated id, a parent that is no node, or a length that is not finite.

    Notes
    -----
    Rounds: O(log p), whatever the tree's size and shape. A pickle holds one rank's part, and loads on the same rank of
    as many.

    Examples
    --------
    >>> tree = cgm_rmq.Tree([-1, 0, 0, 1])
    >>> tree.depth, tree.lca(3, 2)
    (array([0, 1, 1, 2]), np.int64(0))
    """

    _internals = "_forest", "_labels", "_parent", "_single", "parent", "ids", "depth", "preorder", "postorder", "size"

    def __init__(
        self, parents: Array, ids: Array | None = None, lengths: Array | None = None, comm: Comm | None = None
    ) -> None:
        self._adopt(building.from_parents(Machine(comm), parents, ids, lengths))

    @classmethod
    def from_edges(
        cls, u: Array, v: Array, root: Node = 0, comm: Comm | None = None, lengths: Array | None = None
    ) -> "Tree":
        """One tree from its undirected edges.

        Parameters
        ----------
        u, v : array or column
            The ends of this rank's edges: the nodes 0 to m of a tree with m edges, or names.
        root : node
            The node to hang it from.
        comm : mpi4py communicator, optional
            With one, the call is collective.
        lengths : array or column, optional
            The length of each edge.

        Returns
        -------
        Tree
            Its nodes are evenly split. Names are in the order in which the edges first mention them.

        Raises
        ------
        InputError
            If the edges are not those of one tree.

        Notes
        -----
        Rounds: O(log p).

        Examples
        --------
        >>> cgm_rmq.Tree.from_edges([0, 2], [1, 1], root=1, lengths=[2.5, 4]).distance(0, 2)
        np.float64(6.5)
        """
        return cls._of(building.from_edges(Machine(comm), u, v, root, lengths))

    @classmethod
    def _of(cls, built: Built) -> "Tree":
        tree = cls.__new__(cls)
        tree._adopt(built)
        return tree

    def _adopt(self, built: Built) -> None:
        self._forest, self._labels, self._parent = built
        self._machine, numbering = built.forest.machine, built.forest.numbering
        self.depth: Positions = _read_only(numbering.depth)
        self.preorder: Positions = _read_only(numbering.preorder)
        self.postorder: Positions = _read_only(numbering.postorder)
        self.size: Positions = _read_only(numbering.size)

    @cached_property
    def parent(self) -> Values:
        """The parent of each of this rank's nodes; -1 or "" for a root."""
        return _read_only(shaped(self._parent, (len(self._parent),)))

    @cached_property
    def ids(self) -> Values:
        """The id of each of this rank's nodes, or without ids its position."""
        own, share = self._labels and self._labels.own, self._forest.partition
        return _read_only(np.arange(share.start, share.stop) if own is None else shaped(own, (len(own),)))

    @cached_property
    def _single(self) -> SinglePair | None:
        return SinglePair.of(self._forest, self._labels)

    def __repr__(self) -> str:
        kind = "named " if self._named else ""
        has_lengths = self._forest.distances.block.ndim > 1
        extras = ", with ids" * bool(self._labels and not kind) + ", with lengths" * has_lengths
        return f"<{type(self).__name__} of {self._forest.partition.n:,} {kind}nodes{extras}{self._machine.describe()}>"

    def euler_tour(self) -> tuple[Values, Positions]:
        """The nodes in the order of a walk around the tree: 2k - 1 visits for each tree of k nodes.

        Returns
        -------
        nodes, depths : ndarray
            This rank's even share of the visits.

        Notes
        -----
        Rounds: 3, or 5 with ids.

        Examples
        --------
        >>> cgm_rmq.Tree([-1, 0, 0]).euler_tour()
        (array([0, 1, 0, 2, 0]), array([0, 1, 0, 1, 0]))
        """
        with self._machine.operation("euler_tour", rounds=5):
            nodes, depths = self._forest.euler_tour()
            return self._answers(nodes), depths

    @overload
    def lca(self, u: str, v: str, *, balance: bool = ...) -> str: ...
    @overload
    def lca(self, u: Integer, v: Integer, *, balance: bool = ...) -> np.int64: ...
    @overload
    def lca(self, u: Node | Array, v: Node | Array, *, balance: bool = ...) -> Values: ...
    def lca(self, u: Any, v: Any, *, balance: bool = False) -> Any:
        """The lowest common ancestor of each pair.

        Parameters
        ----------
        u, v : node, array or column
            This rank's pairs, which broadcast as in NumPy.
        balance : bool
            Spread queries that crowd a few ranks over copies of the crowded stretches. The answers are the same.

        Returns
        -------
        node or ndarray
            -1 or "" for nodes of different trees.

        Raises
        ------
        InputError
            If a node is not in the tree, or the shapes do not broadcast.

        Notes
        -----
        Rounds: 6, or 10 with ids, and with `balance` up to three times that.

        Examples
        --------
        >>> tree = cgm_rmq.Tree(["", "r", "r", "a"], ids=["r", "a", "b", "c"], lengths=[0, 1, 2, 4])
        >>> tree.lca("c", ["a", "b"])
        array(['a', 'r'], dtype=object)
        """
        if np.isscalar(u) and balance is False and self._single and (ancestor := self._single.lca(u, v)) is not None:
            return ancestor
        with self._querying("lca", balance) as spreading:
            meetings, shape = self._meet(u, v, spreading)
            ancestors = self._answers(meetings.ancestors, spreading)
            return shaped(meetings.for_each_pair(lambda at: at.lca(ancestors)), shape)

    @overload
    def is_ancestor(self, u: Node, v: Node, *, balance: bool = ...) -> np.bool_: ...
    @overload
    def is_ancestor(self, u: Node | Array, v: Node | Array, *, balance: bool = ...) -> NDArray[np.bool_]: ...
    @documented_like(lca)
    def is_ancestor(self, u: Any, v: Any, *, balance: bool = False) -> Any:
        """Whether u is v or above it.

        Returns
        -------
        bool or ndarray of bool
            In the shape of the pairs.

        Notes
        -----
        Rounds: 6, or 8 with ids, and with `balance` up to three times that.

        Examples
        --------
        >>> cgm_rmq.Tree([-1, 0, 0, 1]).is_ancestor([0, 2], 3)
        array([ True, False])
        """
        with self._querying("is_ancestor", balance) as spreading:
            meetings, shape = self._meet(u, v, spreading)
            return shaped(meetings.for_each_pair(lambda at: at.lca(meetings.ancestors) == at.u(meetings.u)), shape)

    @overload
    def distance(self, u: Node, v: Node, *, balance: bool = ...) -> np.float64 | np.int64: ...
    @overload
    def distance(self, u: Node | Array, v: Node | Array, *, balance: bool = ...) -> Values: ...
    @documented_like(lca)
    def distance(self, u: Any, v: Any, *, balance: bool = False) -> Any:
        """The length of the path between each pair.

        Returns
        -------
        number or ndarray
            The sum of `lengths` as float64, with NaN across two trees; without lengths, the number of edges, or -1.

        Notes
        -----
        Rounds: 8, or 10 with ids, and with `balance` up to three times that.
        The result is the same, to the last bit, on any number of ranks.

        Examples
        --------
        >>> tree = cgm_rmq.Tree(["", "r", "r", "a"], ids=["r", "a", "b", "c"], lengths=[0, 1, 2, 4])
        >>> tree.distance(tree.ids[2:, None], tree.ids[2:])
        array([[0., 7.],
               [7., 0.]])
        """
        if np.isscalar(u) and balance is False and self._single and (length := self._single.distance(u, v)) is not None:
            return length
        with self._querying("distance", balance) as spreading:
            meetings, shape = self._meet(u, v, spreading)
            return shaped(self._forest.distance(meetings, spreading), shape)

    def lca_groups(
        self,
        nodes: Array,
        offsets: Array,
        unknown: Literal["raise", "skip"] = "raise",
        *,
        balance: bool = False,
        merged: tuple[Array, Array] | None = None,
    ) -> Values:
        """The lowest common ancestor of each group of nodes.

        Parameters
        ----------
        nodes : array or column
            This rank's groups, one after the other.
        offsets : array or column
            Group g is ``nodes[offsets[g]:offsets[g + 1]]``.
        unknown : {"raise", "skip"}
            A node that is not in the tree is an error, or is left out of its group.
        balance : bool
            Spread queries that crowd a few ranks over copies of the crowded stretches. The answers are the same.
        merged : (array, array), optional
            This rank's block of retired ids and of their replacements, as in NCBI's merged.dmp.

        Returns
        -------
        ndarray
            A node for each group; -1 or "" for one that is empty or spans two trees.

        Raises
        ------
        InputError
            If a node is unknown, or the offsets do not ascend within `nodes`.

        Notes
        -----
        Rounds: 6, or 10 with ids, and with `balance` up to three times that. `merged` takes 7 more.

        Examples
        --------
        >>> cgm_rmq.Tree([-1, 0, 0, 1, 1]).lca_groups([3, 4, 3, 4, 2], [0, 2, 5])
        array([1, 0])
        """
        with self._querying("lca_groups", balance, steps=1 + (merged is not None)) as spreading:
            check_choice("unknown", unknown, "raise", "skip")
            self._machine.require_same(unknown=unknown, merged=merged is not None)
            members, bounds = as_column(nodes, "nodes", text=True), as_nodes(offsets, "offsets")
            if len(wrong := np.flatnonzero((np.diff(bounds, prepend=0) < 0) | (bounds < 0) | (bounds > len(members)))):
                rule = f"they must ascend from 0 to {len(members)}"
                raise InputError(f"offsets[{wrong[0]}] is {bounds[wrong[0]]}, but {rule}")
            if merged is not None:
                members = self._replacements(merged).applied_to(as_ids(members, "nodes", self._named, -1), spreading)
            (positions,) = self._positions(unknown == "skip", nodes=members)
            ancestors = self._forest.lca_groups(positions, bounds if len(bounds) else np.zeros(1, int), spreading)
            return self._answers(ancestors, spreading)

    def _replacements(self, merged: Any) -> Replacements:
        sides = [as_column(side, "merged", text=True) for side in merged] if isinstance(merged, tuple | list) else []
        if len(sides) != 2 or len(sides[0]) != len(sides[1]):
            raise InputError("merged must be a pair of columns of one length: retired ids and their replacements")
        return Replacements.of(self._machine, *(as_ids(side, "merged", self._named, None) for side in sides))

    @property
    def _named(self) -> bool:
        return self._labels is not None and self._labels.own.is_text

    @contextmanager
    def _querying(self, name: str, balance: bool, steps: int = 1) -> Iterator[Balance]:
        with self._machine.operation(name, steps * query_rounds(Balance.of(balance))):
            yield as_balance(self._machine, balance)

    def _meet(self, u: Any, v: Any, balance: Balance) -> tuple[Meetings, tuple[int, ...]]:
        left, right = as_shaped(u, "u", text=True), as_shaped(v, "v", text=True)
        try:
            shape = np.broadcast_shapes(left.shape, right.shape)
        except ValueError:
            shapes = f"{left.shape} and {right.shape}"
            raise InputError(f"u and v must have the same shape or broadcast, but have {shapes}") from None
        first, second = self._positions(False, u=left.column, v=right.column)
        return self._forest.meet(first.reshape(left.shape), second.reshape(right.shape), balance), shape

    def _positions(self, skip: bool, **arguments: Column) -> list[np.ndarray]:
        """With `skip`, an unknown or missing node is -1."""
        ids = [as_ids(column, name, self._named, -1 if skip else None) for name, column in arguments.items()]
        if self._labels:
            found = np.split(self._labels.find(Column.concatenate(ids)), [len(ids[0])])[: len(ids)]
        else:
            found = [column.array for column in ids]
        n = self._forest.partition.n
        if all(positions.view(np.uint64).max(initial=0) < n for positions in found):  # -1 is large as unsigned
            return found
        unknown = [positions.view(np.uint64) >= n for positions in found]
        if not skip and any(marks.any() for marks in unknown):
            at, number = min((int(marks.argmax()), number) for number, marks in enumerate(unknown) if marks.any())
            raise InputError(f"{list(arguments)[number]}[{at}] is {ids[number].show(at)}, which is not in the tree")
        return [np.where(marks, -1, positions) for marks, positions in zip(unknown, found, strict=True)]

    def _answers(self, positions: np.ndarray, balance: Balance = Balance.NEVER) -> np.ndarray:
        return self._labels.answers(positions, balance) if self._labels else positions

    def _stored(self) -> dict[str, Any]:
        return {
            "parent": state_of_column(self._parent),
            "labels": self._labels and stored.state_of_ids(self._labels),
            "forest": stored.state_of_forest(self._forest),
        }

    def _restore(self, machine: Machine, state: dict[str, Any]) -> None:
        forest = stored.forest_from(machine, state["forest"])
        ids = state["labels"] and stored.ids_from(forest, state["labels"])
        self._adopt(Built(forest, ids, column_from(state["parent"])))


def _read_only(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array
