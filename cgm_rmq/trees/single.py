"""A fast path for one pair of nodes on one process. A result of None means that the batch path must answer."""

from typing import Any

import numpy as np

from ..local.text import Text
from ..machine.meter import is_metered
from ..rmq.single import INTEGERS, SingleRange
from .forest import Forest
from .node_ids import Ids

INT64 = range(-(2**63), 2**63)


class SinglePair:
    @classmethod
    def of(cls, forest: Forest, labels: Ids | None) -> "SinglePair | None":
        depths = SingleRange.of(forest.depths)
        return cls(forest, labels, depths) if depths else None

    def __init__(self, forest: Forest, labels: Ids | None, depths: SingleRange) -> None:
        self._forest, self._labels, self._shallowest = forest, labels, depths.position
        self._named, self._nodes = labels is not None and labels.own.is_text, range(forest.partition.n)

    def lca(self, u: Any, v: Any) -> str | np.int64 | None:
        if not (nodes := self._meet(u, v)):
            return None
        if self._labels is None:
            return np.int64(nodes[2])
        return self._labels.own.text.item(nodes[2]) if self._named else self._labels.own.array[nodes[2]]

    def distance(self, u: Any, v: Any) -> np.number | None:
        if not (nodes := self._meet(u, v)):
            return None
        return self._forest.distances.of_path(*nodes)

    def _meet(self, u: Any, v: Any) -> tuple[int, int, int] | None:
        """The positions of two nodes of one tree, and of their LCA."""
        u, v = self._positions(u, v)
        if u not in self._nodes or v not in self._nodes or is_metered():
            return None
        first, last = sorted((self._forest.preorder.item(u), self._forest.preorder.item(v)))
        ancestor = u if u == v else self._forest.parents_in_preorder.item(self._shallowest(first + 1, last + 1))
        return (u, v, ancestor) if ancestor >= 0 else None

    def _positions(self, u: Any, v: Any) -> list[int]:
        """The positions of the nodes with the ids u and v. One that is unknown gets -1, or is out of range."""
        if self._labels and self._named:
            plain = isinstance(u, str) and isinstance(v, str) and u.isprintable() and v.isprintable()
            return self._labels.table.at_home.find(Text.of_strings((u, v))).tolist() if plain else [-1, -1]
        if not (type(u) in INTEGERS and type(v) in INTEGERS and int(u) in INT64 and int(v) in INT64):
            return [-1, -1]
        pair = [int(u), int(v)]
        return self._labels.table.at_home.find(np.array(pair)).tolist() if self._labels else pair
