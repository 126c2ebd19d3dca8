"""higra as a peer for peers.py: range minima as its LCA on the Cartesian tree. Making the tree is not timed."""

import sys
import time

import higra
import numpy as np

from cgm_rmq import Tree, cartesian_tree


def children_first(tree: Tree) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The numbering that higra needs, of a tree without ids: the nodes in that order, their places, their parents."""
    in_postorder = np.empty(len(tree.size), np.int64)
    in_postorder[tree.postorder] = np.arange(len(tree.size))
    leaf = tree.size[in_postorder] == 1
    order, place = np.concatenate((in_postorder[leaf], in_postorder[~leaf])), np.empty_like(in_postorder)
    place[order] = np.arange(len(order))
    return order, place, place[np.where(tree.parent[order] < 0, order, tree.parent[order])]


if __name__ == "__main__":
    higra.set_num_threads(1)
    tree = Tree(cartesian_tree(np.fromfile(sys.argv[1], np.int32)))
    starts, stops = np.fromfile(sys.argv[2], np.int64).reshape(-1, 2).T
    order, place, parents = children_first(tree)
    first, last = place[starts], place[stops - 1]
    del tree, place

    start = time.perf_counter()
    index = higra.Tree(parents).lowest_common_ancestor_preprocess(algorithm="sparse_table_block")
    built = time.perf_counter()
    found = index.lca(first, last)
    print(built - start, time.perf_counter() - built)
    order[found].tofile(sys.argv[3])
