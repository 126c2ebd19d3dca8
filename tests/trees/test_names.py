"""Trees by name, and pairs that broadcast."""

import pickle
import tracemalloc

import numpy as np
import pytest
from support import assert_same, joined, share, tree_shapes

from cgm_rmq import InputError, Tree, measure
from cgm_rmq.trees import pairs


def named(comm, parents, kind=np.array):
    names = np.array([f"n{node}" + "é" * (node % 3) * 5 for node in range(len(parents))] + [""])
    lengths = np.arange(len(parents)) / 8
    own = (kind(share(comm, part, 2).tolist()) for part in (names[parents], names[:-1]))
    return Tree(*own, share(comm, lengths, 2), comm), Tree(parents, lengths=lengths), names


@pytest.mark.parametrize("shape", ["shuffled", "forest", "path"])
def test_names_and_grids_answer_as_positions_and_pairs_do(comm, shape, monkeypatch):
    monkeypatch.setattr(pairs, "CHUNK", 64)
    tree, plain, names = named(comm, tree_shapes(60)[shape], list if shape == "path" else np.array)
    tree = pickle.loads(pickle.dumps(tree))
    assert joined(comm, tree.ids).tolist() == names[:-1].tolist()
    assert joined(comm, tree.parent).tolist() == names[plain.parent].tolist()
    assert joined(comm, tree.euler_tour()[0]).tolist() == names[plain.euler_tour()[0]].tolist()
    rng = np.random.default_rng(0)
    for u_shape, v_shape in [
        ((17, 1), (23,)),
        ((3, 1, 4), (5, 1)),
        ((9,), (9,)),
        ((), (4,)),
        ((0, 1), (3,)),
        ((3, 1), (1, 3)),
    ]:
        u, v = (rng.integers(0, 60 if u_shape != (3, 1) else 1, size) for size in (u_shape, v_shape))
        flat = [side.copy() for side in np.broadcast_arrays(u, v)]
        with measure(max_rounds=10):
            found = tree.lca(names[u], names[v])
        assert found.tolist() == names[plain.lca(*flat)].tolist()
        assert_same(tree.distance(names[u], names[v]), plain.distance(*flat))
        assert_same(tree.is_ancestor(names[u], names[v]), plain.is_ancestor(*flat))
        assert_same(plain.lca(u, v), plain.lca(*flat))
    assert tree.lca_groups([names[3], "?", names[9], "?"], [0, 3, 4], "skip").tolist() == [names[plain.lca(3, 9)], ""]
    assert type(tree.lca(names[3], names[3])) is str


def test_an_unknown_name_is_quoted_and_cut_short(comm):
    tree = Tree(share(comm, np.array([None, "r"])), share(comm, np.array(["r", "a"])), comm=comm)
    with pytest.raises(InputError, match=r"v\[1\] is '\\x1bx{59}'\.\.\., which is not in the tree"):
        tree.lca("a", ["r", "\x1b" + "x" * 500])
    with pytest.raises(InputError, match="u must hold strings"):
        tree.lca(1, "a")
    with pytest.raises(InputError, match="broadcast"):
        tree.lca(["a"] * 2, ["a"] * 3)
    with pytest.raises(InputError, match="the id 'a' occurs more than once"):
        Tree(share(comm, np.array(["", "a"])), share(comm, np.array(["a", "a"])), comm=comm)


def test_edges_with_lengths_and_with_names(comm):
    u, v, lengths = (share(comm, np.array(part), 1) for part in ([3, 1, 1], [1, 0, 2], [0.5, 2, 4]))
    assert Tree.from_edges(u, v, 2, comm, lengths).distance([3, 3, 0], [0, 2, 2]).tolist() == [2.5, 4.5, 6]
    tree = Tree.from_edges(np.array(list("abcd"))[u], np.array(list("abcd"))[v], "c", comm, lengths)
    assert (joined(comm, tree.ids).tolist(), joined(comm, tree.parent).tolist()) == (list("dbac"), ["b", "c", "b", ""])
    assert tree.distance("d", "a") == 2.5


@pytest.mark.parametrize("ids", [[5, 6, 8], [-(2**63), 2**63 - 1, 0], [2**63 - 3, 2**63 - 2, 2**63 - 1]])
def test_dense_and_sparse_ids(ids):
    tree = Tree([-1, ids[0], ids[0]], ids)
    assert tree.ids.tolist() == ids and tree.lca(ids, ids[1]).tolist() == [ids[0], ids[1], ids[0]]
    assert tree.lca_groups([7, -(2**63) + 1, 2**62], [0, 3], "skip").tolist() == [-1]


def test_a_matrix_takes_little_more_memory_than_itself():
    tree, _, names = named(None, tree_shapes(1500)["shuffled"])
    tree.distance(names[:9, None], names[:9])
    tracemalloc.start()
    matrix = tree.distance(names[:-1, None], names[:-1])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * matrix.nbytes


@pytest.mark.parametrize("kind", [int, str])
def test_retired_ids_stand_for_their_replacements(comm, kind):
    def own(*ids):
        return share(comm, np.array(ids).astype(kind))

    tree = Tree(own(1, 1, 1, 2, 2), own(1, 2, 3, 4, 5), comm=comm)
    nodes, merged = np.array([4, 50, 4, 30, 99]).astype(kind), (own(30, 50), own(3, 5))
    with measure(max_rounds=17):
        assert tree.lca_groups(nodes, [0, 2, 5], "skip", merged=merged).tolist() == [kind(2), kind(1)]
    with pytest.raises(InputError, match="merged must be a pair of columns"):
        tree.lca_groups(nodes, [0, 2], merged={30: 3})
