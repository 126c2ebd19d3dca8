"""Tree: the public face of a forest, with ids in place of positions if it has them."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..columns.inputs import as_block, as_integers, as_nodes, check_choice, paired, shaped
from ..errors import InputError
from ..machine.machine import LENGTH, Machine
from ..machine.partition import Partition
from . import forest, ranking
from .forest import LCA_ROUNDS, Forest
from .labels import Labels
from .tour import root_edges


class Tree:
    """A tree or forest. With `comm`, every method is collective, and the arrays are about this rank's nodes.

    `parent`, `depth`, `preorder`, `postorder` and `size` are read-only int64 arrays. Children are ordered by position.
    """

    def __init__(
        self, parents: ArrayLike, ids: ArrayLike | None = None, lengths: ArrayLike | None = None, comm: Any = None
    ) -> None:
        """A root's parent is -1 or itself. With `ids`, parents, arguments and answers are ids. O(log p) rounds."""
        machine = Machine(comm)
        with machine.operation("Tree", forest.rounds(machine.size) + 5, opening=LENGTH):
            machine.require_same(
                **{"whether there are ids": ids is not None, "whether there are lengths": lengths is not None}
            )
            parents = as_nodes(parents, "parents")
            ids = None if ids is None else as_nodes(ids, "ids").copy()
            lengths = None if lengths is None else as_block(lengths, "lengths")
            for name, array in (("ids", ids), ("lengths", lengths)):
                if array is not None and (len(array) != len(parents) or array.dtype.kind in "mM"):
                    raise InputError(f"{name} must be {len(parents)} numbers, one for each parent")
            partition = machine.partition(len(parents))
            self._build(machine, partition, parents, ids, lengths)

    @classmethod
    def from_edges(cls, u: ArrayLike, v: ArrayLike, root: int = 0, comm: Any = None) -> "Tree":
        """From the m undirected edges of one tree on the nodes 0 to m, which end up evenly split."""
        machine, tree = Machine(comm), cls.__new__(cls)
        with machine.operation(
            "Tree.from_edges", forest.rounds(machine.size) + ranking.rounds(machine.size) + 7, opening=LENGTH
        ):
            if not isinstance(root, Integral):
                raise InputError(f"the root must be a node, not {root!r}")
            machine.require_same(root=root)
            u, v, _ = paired(as_nodes(u, "u"), as_nodes(v, "v"), "u and v")
            tree._build(machine, *root_edges(machine, u, v, int(root)), None, None)
        return tree

    def _build(
        self,
        machine: Machine,
        partition: Partition,
        parents: np.ndarray,
        ids: np.ndarray | None,
        lengths: np.ndarray | None,
    ) -> None:
        self._machine = machine
        self._labels = labels = None if ids is None else Labels(machine, partition, ids)
        positions = labels.parents(parents, roots=parents == -1) if labels else parents
        self._forest = Forest(machine, partition, positions, lengths, labels.name if labels else partition.name)
        self.parent = np.where(self._forest.parents < 0, -1, parents) if labels else self._forest.parents
        self.depth, self.preorder, self.size = self._forest.numbering
        self.postorder = self._forest.numbering.postorder
        for array in (self.parent, self.depth, self.preorder, self.postorder, self.size):
            array.flags.writeable = False

    def euler_tour(self) -> tuple[np.ndarray, np.ndarray]:
        """This rank's even share of the tour, as nodes and their depths: 2k - 1 visits for each tree of k nodes."""
        with self._machine.operation("euler_tour", rounds=5):
            nodes, depths = self._forest.euler_tour()
            return self._ids(nodes), depths

    def lca(self, u: ArrayLike, v: ArrayLike) -> Any:
        """The lowest common ancestor of each pair, or -1 across two trees."""
        with self._machine.operation("lca", LCA_ROUNDS + 4):
            u, v, shape = self._pairs(u, v)
            return shaped(self._ids(self._forest.lca(u, v)), shape)

    def is_ancestor(self, u: ArrayLike, v: ArrayLike) -> Any:
        """Whether u is v or above it."""
        with self._machine.operation("is_ancestor", LCA_ROUNDS + 2):
            u, v, shape = self._pairs(u, v)
            return shaped(self._forest.lca(u, v) == u, shape)

    def distance(self, u: ArrayLike, v: ArrayLike) -> Any:
        """The sum of `lengths` on the path (NaN across two trees), or without them the number of edges (-1)."""
        with self._machine.operation("distance", LCA_ROUNDS + 4):
            u, v, shape = self._pairs(u, v)
            return shaped(self._forest.distance(u, v, self._forest.lca(u, v)), shape)

    def lca_groups(self, nodes: ArrayLike, offsets: ArrayLike, unknown: str = "raise") -> np.ndarray:
        """The LCA of each group nodes[offsets[g]:offsets[g + 1]], or -1 for an empty one.

        With unknown="skip", a node that is not in the tree is left out of its group.
        """
        with self._machine.operation("lca_groups", LCA_ROUNDS + 4):
            check_choice("unknown", unknown, "raise", "skip")
            self._machine.require_same(unknown=unknown)
            nodes, offsets = as_nodes(nodes, "nodes"), as_nodes(offsets, "offsets")
            if len(wrong := np.flatnonzero((np.diff(offsets, prepend=0) < 0) | (offsets < 0) | (offsets > len(nodes)))):
                raise InputError(
                    f"offsets[{wrong[0]}] is {offsets[wrong[0]]}, but they must ascend from 0 to {len(nodes)}"
                )
            (positions,) = self._positions(unknown == "skip", nodes=nodes)
            return self._ids(self._forest.lca_groups(positions, offsets if len(offsets) else np.zeros(1, int)))

    def _pairs(self, u: ArrayLike, v: ArrayLike) -> tuple[np.ndarray, np.ndarray, tuple[int, ...]]:
        u, v, shape = paired(as_integers(u, "u"), as_integers(v, "v"), "u and v")
        u, v = self._positions(False, u=u, v=v)
        return u, v, shape

    def _positions(self, skip: bool, **arguments: np.ndarray) -> list[np.ndarray]:
        found, n = list(arguments.values()), self._forest.partition.n
        if self._labels:
            found = np.split(self._labels.find(np.concatenate(found)), len(found))
        if all(positions.view(np.uint64).max(initial=0) < n for positions in found):  # -1 is large as unsigned
            return found
        unknown = np.column_stack(found).view(np.uint64) >= n
        if unknown.any() and not skip:
            at, number = np.argwhere(unknown)[0]
            name, given = list(arguments.items())[number]
            raise InputError(f"{name}[{at}] is {given[at]}, which is not in the tree")
        return list(np.where(unknown.T, -1, found))

    def _ids(self, positions: np.ndarray) -> np.ndarray:
        return self._labels.at(positions) if self._labels else positions
