"""LCAs of all the pairs that two broadcast arrays of nodes make, such as those of a distance matrix.

Sort m nodes by preorder. The LCA of any two is the shallowest among the LCAs of the neighbours between them. So the
ranks answer only those m - 1 pairs, and a small local index does the rest, a chunk at a time.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..local import engines
from ..local.order import order_of
from ..local.rows import take

CHUNK = 1 << 15  # pairs

Pick = Callable[[np.ndarray], np.ndarray]


class Picks(NamedTuple):
    """Functions that pick, for a chunk of pairs, their rows of an array aligned with `u`, `v` or `ancestors`."""

    u: Pick
    v: Pick
    lca: Pick


def is_grid(u_shape: tuple[int, ...], v_shape: tuple[int, ...]) -> bool:
    """Whether broadcasting the two shapes makes more pairs than there are nodes in both."""
    return math.prod(np.broadcast_shapes(u_shape, v_shape)) > math.prod(u_shape) + math.prod(v_shape)


class PairGrid(NamedTuple):
    """Finds each pair's LCA in `Meetings.ancestors`: the LCAs of the m - 1 preorder neighbours, then the m nodes."""

    u_ranks: np.ndarray  # each node's index among the sorted nodes, in the shape of the argument
    v_ranks: np.ndarray
    depths: np.ndarray  # of the children of each two neighbours' LCA

    def chunks(self) -> Iterator[Picks]:
        engine = engines.build("blocked", self.depths, order_of(self.depths.dtype))
        numbers = [np.arange(side.size).reshape(side.shape) for side in (self.u_ranks, self.v_ranks)]
        for i, j in np.nditer(numbers, ["external_loop", "buffered"], order="C", buffersize=CHUNK):
            a, b = self.u_ranks.take(i), self.v_ranks.take(j)
            shallowest = np.empty(len(a), np.int64)
            engine.query(np.minimum(a, b), np.maximum(a, b), shallowest, np.empty(len(a), self.depths.dtype))
            yield Picks(_picker(i), _picker(j), _picker(np.where(a == b, len(self.depths) + a, shallowest)))


def _picker(indices: np.ndarray) -> Pick:
    return lambda rows: rows.take(indices) if rows.dtype.hasobject else take(rows, indices)


class Meetings(NamedTuple):
    """Pairs of nodes and their LCAs, as flat arrays. Without a grid, each array has one entry for each pair."""

    u: np.ndarray
    v: np.ndarray
    ancestors: np.ndarray
    grid: PairGrid | None = None

    def for_each_pair(self, compute: Callable[[Picks], np.ndarray]) -> np.ndarray:
        if self.grid is None:
            return compute(Picks(np.asarray, np.asarray, np.asarray))
        parts = map(compute, self.grid.chunks())
        first = next(parts)
        results, done = np.empty(np.broadcast(self.grid.u_ranks, self.grid.v_ranks).size, first.dtype), 0
        for part in itertools.chain([first], parts):
            results[done : done + len(part)], done = part, done + len(part)
        return results
