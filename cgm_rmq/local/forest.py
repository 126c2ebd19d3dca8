"""Depth, preorder and subtree size of a whole forest, in three passes and without recursion."""

import numpy as np

from ..jit.decorators import kernel
from ..jit.intrinsics import pointer, prefetch

AHEAD = 24


def number(parents: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The depth, preorder number and subtree size of each node. A node on or below a cycle gets depth -1."""
    index = np.int32 if len(parents) < 2**31 - 1 else np.int64
    nodes = np.zeros(len(parents) + 1, [(name, index) for name in ("up", "size", "depth", "preorder")])
    _number(parents, nodes, np.empty(len(nodes), index))
    depth, preorder, size = (nodes[name][1:].astype(np.int64) for name in ("depth", "preorder", "size"))
    return depth, preorder, size


@kernel
def _number(parents: np.ndarray, nodes: np.ndarray, queue: np.ndarray) -> None:
    """Fill in size, depth and preorder. Node v is nodes[v + 1], and nodes[0] is a virtual parent of the roots."""
    n, memory, order = len(parents), pointer(nodes), pointer(queue)

    # Children before parents. Until a node is queued, `depth` counts its unfinished children.
    for v in range(1, n + 1):
        prefetch(memory, parents[min(v + AHEAD, n - 1)] + 1)
        nodes[v].up, nodes[v].size = parents[v - 1] + 1, 1
        nodes[parents[v - 1] + 1].depth += 1
    nodes[0].depth += 1
    done, queued = 0, 0
    for v in range(1, n + 1):
        order[queued] = v
        queued += nodes[v].depth == 0
    while done < queued:
        prefetch(memory, order[min(done + 2 * AHEAD, queued - 1)])
        prefetch(memory, nodes[order[min(done + AHEAD, queued - 1)]].up)
        node = nodes[order[done]]
        parent = nodes[node.up]
        parent.size, parent.depth = parent.size + node.size, parent.depth - 1
        order[queued] = node.up
        done, queued = done + 1, queued + (parent.depth == 0)

    # Each node's preorder offset from its parent. Now `depth` sums the sizes of the children so far.
    for v in range(n + 1):
        on_cycle = nodes[v].depth > 0 and v > 0  # it was never queued
        nodes[v].depth = -1 if on_cycle else 0
    for v in range(1, n + 1):
        prefetch(memory, nodes[min(v + AHEAD, n)].up)
        parent = nodes[nodes[v].up]
        if parent.depth >= 0:
            nodes[v].preorder = parent.depth + 1
            parent.depth += nodes[v].size

    # Parents before children.
    nodes[0].depth = nodes[0].preorder = -1
    for done in range(queued - 1, -1, -1):
        prefetch(memory, order[max(done - 2 * AHEAD, 0)])
        prefetch(memory, nodes[order[max(done - AHEAD, 0)]].up)
        node = nodes[order[done]]
        parent = nodes[node.up]
        below_cycle = parent.depth < 0 and node.up > 0
        node.depth = -1 if below_cycle else parent.depth + 1
        node.preorder += parent.preorder
