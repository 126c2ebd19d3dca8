import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import strategies as st
from support import Spy, assert_same, everyone, for_all, joined, rank_and_size, share, tree_shapes

from cgm_rmq import InputError, Tree, evaluate_expression, measure, rank_list
from cgm_rmq.trees import ranking, tour

seeds = st.integers(0, 2**32)


def walk(parents):
    """depth, preorder, postorder, size and the tour, by a plain depth-first search."""
    children = {v: [] for v in range(-1, len(parents))}
    for v, parent in enumerate(parents):
        children[parent].append(v)
    depth, preorder, postorder, size = (np.zeros(len(parents), int) for _ in range(4))
    visits, entered, left, stack = [], 0, 0, [(v, True) for v in children[-1][::-1]]
    while stack:
        v, entering = stack.pop()
        if entering:
            depth[v], preorder[v], entered = depth[parents[v]] + 1 if parents[v] >= 0 else 0, entered, entered + 1
            stack += [(v, False), *((child, True) for child in children[v][::-1])]
            visits.append(v)
        else:
            postorder[v], size[v], left = left, entered - preorder[v], left + 1
            visits += [parents[v]] * bool(parents[v] >= 0)
    return depth, preorder, postorder, size, np.array(visits, int)


def path_to_root(parents, v):
    path = []
    while v >= 0:
        path, v = [*path, v], parents[v]
    return path


def common_ancestor(parents, nodes):
    paths = [path_to_root(parents, v) for v in nodes]
    return next((v for v in paths[0] if all(v in path for path in paths)), -1) if paths else -1


@for_all(st.sampled_from([0, 1, 2, 30, 3000]), st.sampled_from([0, 0.02, 0.5]), st.booleans(), seeds, examples=12)
def test_rank_list(comm, n, breaks, shuffled, seed):
    rng = np.random.default_rng(seed)
    order, weights = rng.permutation(n) if shuffled else np.arange(n), rng.integers(-9, 9, n)
    successors, expected, total = np.full(n, -1), np.zeros(n, int), 0
    for element, following in zip(order, [*order[1:], -1], strict=False):
        successors[element] = following if rng.random() >= breaks else -1
        expected[element], total = total, (total + weights[element]) * (successors[element] >= 0)
    weights, expected = (weights / 4, expected / 4) if seed % 3 == 0 else (weights, expected)
    assert_same(rank_list(share(comm, successors, seed), share(comm, weights, seed), comm), share(comm, expected, seed))


def test_rank_list_rounds_depend_on_p_alone(comm):
    spent = set()
    for n in (5, 60_000):
        order, successors = np.random.default_rng(0).permutation(n), np.full(n, -1)
        successors[order[:-1]] = order[1:]
        with measure() as cost:
            ranks = rank_list(share(comm, successors), comm=comm)
        assert_same(ranks, share(comm, order.argsort()))
        spent.add(cost.rounds)
    assert len(spent) == 1 and spent.pop() <= 23 + 11 * math.log2(rank_and_size(comm)[1])


@pytest.mark.parametrize(
    ("successors", "weights", "message"),
    [
        ([1, -1, 3, 4, 2], None, "element 2 is on a cycle"),
        ([-1, 1], [0.5, 1], "element 1 is on a cycle"),
        ([-1, *range(2, 20_000), 1], None, "element 1 is on a cycle"),
        ([2, 2, -1], None, "element 2 is the successor of 2"),
        ([1, 7], None, "element 1, 7, does not exist"),
        ([1, 2, -1], [1e308, 1e308, 1], "before element 2 overflows float64"),
        ([1, 2, 3, -1], [2**62] * 4, "before element 2 overflows"),
    ],
)
def test_bad_lists(comm, successors, weights, message):
    with pytest.raises(InputError, match=message):
        rank_list(share(comm, np.array(successors)), weights and share(comm, np.array(weights)), comm)


def check_tree(comm, parents, seed, with_ids):
    n, rng = len(parents), np.random.default_rng(seed)
    ids = np.append(rng.choice(2**62, n, replace=False) * rng.choice([-2, 2], n) if with_ids else np.arange(n), -1)
    lengths = rng.normal(size=n) * rng.integers(0, 2, n) if seed % 2 else None
    given = np.where((parents < 0) & (rng.random(n) < 0.5), ids[:-1], ids[parents])
    block = [
        None if array is None else share(comm, array, seed)
        for array in (given, ids[:-1] if with_ids else None, lengths)
    ]
    tree = Tree(*block, comm)

    *numbers, visits = walk(parents)
    for found, expected in zip(
        (tree.parent, tree.depth, tree.preorder, tree.postorder, tree.size), (ids[parents], *numbers), strict=True
    ):
        assert_same(found, share(comm, expected, seed))
    assert_same(tree.euler_tour(), (share(comm, ids[visits]), share(comm, numbers[0][visits])))

    u, v = (share(comm, side) for side in rng.integers(0, max(n, 1), (2, 40 * bool(n))))
    ancestors = np.array([common_ancestor(parents, pair) for pair in zip(u, v, strict=True)], int)
    assert_same(tree.lca(ids[u], ids[v]), ids[ancestors])
    assert tree.is_ancestor(ids[u], ids[v]).tolist() == [
        a in path_to_root(parents, b) for a, b in zip(u, v, strict=True)
    ]
    paths = [list(set(path_to_root(parents, a)) ^ set(path_to_root(parents, b))) for a, b in zip(u, v, strict=True)]
    expected = [len(path) if lengths is None else math.fsum(lengths[path]) for path in paths]
    expected = np.where(ancestors < 0, -1 if lengths is None else np.nan, expected)
    np.testing.assert_allclose(tree.distance(ids[u], ids[v]), expected, rtol=5e-16)

    offsets = np.sort(rng.integers(0, len(u) + 1, 8))
    groups = [u[start:stop] for start, stop in zip(offsets, offsets[1:], strict=False)]
    assert_same(tree.lca_groups(ids[u], offsets), ids[[common_ancestor(parents, group) for group in groups]])


@pytest.mark.parametrize("shape", tree_shapes(5))
def test_trees_of_every_shape(comm, shape):
    check_tree(comm, tree_shapes(150)[shape], 1, with_ids=False)
    check_tree(comm, tree_shapes(40)[shape], 2, with_ids=True)


def test_no_node_and_one(comm):
    check_tree(comm, np.zeros(0, int), 1, with_ids=True)
    check_tree(comm, np.array([-1]), 0, with_ids=False)


def test_counters_too_large_to_pack(comm, monkeypatch):
    monkeypatch.setattr(tour, "PACKED_BELOW", 0)
    monkeypatch.setattr(ranking, "SMALL", 4)
    check_tree(comm, tree_shapes(200)["forest"], 3, with_ids=True)


def test_the_slides_tree(comm):
    tree = Tree(share(comm, np.array([1, 1, 2, 2, 4, 4, 4, 1, 1])), share(comm, np.arange(1, 10)), comm=comm)
    nodes, depths = (joined(comm, part).tolist() for part in tree.euler_tour())
    assert nodes == [1, 2, 3, 2, 4, 5, 4, 6, 4, 7, 4, 2, 1, 8, 1, 9, 1]
    assert depths == [0, 1, 2, 1, 2, 3, 2, 3, 2, 3, 2, 1, 0, 1, 0, 1, 0]
    assert tree.lca(4, 8) == 1 and tree.is_ancestor(2, 4) and tree.distance(5, 3) == 3
    assert tree.lca_groups([5, 77, 6, 88], [0, 3, 4], unknown="skip").tolist() == [4, -1]
    with pytest.raises(InputError, match=r"v\[1\] is 77, which is not in the tree"):
        tree.lca(4, [5, 77 if rank_and_size(comm)[0] == 0 else 5])
    with pytest.raises(InputError, match=r"v\[0\] is 88"):
        tree.lca([4, 77], [88, 4])
    for offset in (3, -(2**63)):
        with pytest.raises(InputError, match=rf"offsets\[1\] is {offset}"):
            tree.lca_groups([5, 6], [1, offset])


def test_a_giant_edge_does_not_blur_other_distances(comm):
    tree = Tree(
        share(comm, np.array([-1, 0, 1, 1, 0])), lengths=share(comm, np.array([np.nan, 1e12, 0.1, 0.2, 0.3])), comm=comm
    )
    assert tree.distance([2, 0], [3, 4]).tolist() == [0.1 + 0.2, 0.3]


@pytest.mark.parametrize("shape", ["path", "star", "shuffled"])
def test_from_edges(comm, shape):
    for n in (1, 90):
        parents, rng = tree_shapes(n)[shape], np.random.default_rng(n)
        children = rng.permutation(np.flatnonzero(parents >= 0))
        u, v = rng.permuted([children, parents[children]], axis=0)
        tree = Tree.from_edges(share(comm, u, 1), share(comm, v, 1), int(parents.argmin()), comm)
        assert_same(tree.parent, share(comm, parents))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([-1, 0, 4, 4, 3],), "node 2 leads to no root"),
        (([1, 0],), "node 0 leads to no root"),
        (([-1, 5],), "parent of node 1, 5, is not among"),
        (([-1, 7, 9], [7, 8, 7]), "the id 7 occurs more than once"),
        (([-1, 7, 6], [7, 8, 9]), "parent of node 9, 6, is not among"),
        (([-1, 9, 8], [7, 8, 9]), "node 8 leads to no root"),
        (([-1, 7], [7, -1]), "the id -1"),
        (([-1, 0], None, [0, np.inf]), "length above node 1 is inf"),
    ],
)
def test_bad_trees(comm, arguments, message):
    with pytest.raises(InputError, match=message):
        Tree(*(array and share(comm, np.array(array)) for array in arguments), comm=comm)


@pytest.mark.parametrize(
    "edges", [[(0, 1), (1, 2), (2, 0)], [(0, 1), (2, 3), (3, 2)], [(0, 0)], [(0, 1), (0, 1), (0, 1)]]
)
def test_edges_with_a_cycle(comm, edges):
    with pytest.raises(InputError, match="cycle"):
        Tree.from_edges(*share(comm, np.array(edges)).T, comm=comm)


@pytest.mark.mpi
@pytest.mark.parametrize("shape", tree_shapes(5))
def test_no_rank_receives_more_than_its_share(comm, shape):
    each = 3000
    tree = Tree(share(comm, tree_shapes(each * comm.size)[shape]), comm=(spy := Spy(comm)))
    assert max(everyone(comm, spy.bytes_received)) <= 260 * each
    before, pairs = spy.bytes_received, np.random.default_rng(comm.rank).integers(0, each * comm.size, (2, 500))
    tree.lca(*pairs * (np.arange(500) % 2))  # half of them ask for node 0
    assert max(everyone(comm, spy.bytes_received - before)) <= 80 * 500


def random_expression(leaves, chain, rng):
    """Parents, in shuffled positions, and the nodes with children before parents."""
    parents, tips = [-1], [0]
    for _ in range(leaves - 1):
        tip = tips.pop(rng.integers(-2 if chain and len(tips) > 1 else -len(tips), 0))
        tips += [len(parents), len(parents) + 1]
        parents += [tip, tip]
    place = np.append(rng.permutation(len(parents)), -1)
    shuffled = np.empty(len(parents), int)
    shuffled[place[:-1]] = place[parents]
    return shuffled, place[-2::-1]


@for_all(
    st.sampled_from([1, 2, 9, 200]),
    st.booleans(),
    st.sampled_from([None, 1, 97, 2**32 + 15, 2**63 - 1]),
    seeds,
    examples=10,
)
def test_expressions(comm, leaves, chain, modulus, seed):
    rng = np.random.default_rng(seed)
    parents, upward = random_expression(leaves, chain, rng)
    operators = rng.choice(["+", "*"], len(parents))
    values = rng.random(len(parents)) if modulus is None else rng.integers(-(2**63), 2**63, len(parents))
    results = {v: [] for v in range(-1, len(parents))}
    for v in upward:
        combined = (sum if operators[v] == "+" else math.prod)(results[v]) if results[v] else Fraction(values[v].item())
        results[parents[v]].append(combined % modulus if modulus else combined)
    found = evaluate_expression(*(share(comm, array, seed) for array in (parents, operators, values)), modulus, comm)
    assert found == (results[-1][0] if modulus else pytest.approx(float(results[-1][0]), rel=1e-12))
    assert found == evaluate_expression(parents, "".join(operators).encode(), values, modulus)


def test_labels_far_out_of_range_and_ignored_entries(comm):
    parents, values = np.array([-1, 0, 1, 2, 2, 1, 0]), np.array([0, 0, 0, 1e300, 1, 1e-200, 1e-200])
    for scale in (1, -1):
        operators = share(comm, np.array(["*", b"*", 42, None, "", 0, "?"], object))
        found = evaluate_expression(
            share(comm, parents), operators, share(comm, np.where(values, values, 1) ** scale), comm=comm
        )
        assert found == pytest.approx(1e-100**scale, rel=1e-14, abs=0)
    with pytest.raises(InputError, match="sequence of characters"):
        evaluate_expression([-1], np.zeros(1, "M8[D]"), [1], comm=comm)


@pytest.mark.parametrize(
    ("parents", "operators", "values", "modulus", "message"),
    [
        ([-1, 0, 0], "*  ", [0, 1e200, 1e200], None, "overflows"),
        ([-1, 0, 0], "+  ", [0, 2**53 + 1, 1], None, "leaf 1, 9007199254740993, is not a finite float"),
        ([-1, 0, 0], "+  ", [0, 1, 0.5], 7, "leaf 2, 0.5, is not an integer"),
        ([-1, 0, 0], "-  ", [0, 1, 1], None, r"node 0 .* must be \+ or \*"),
        ([-1, 0, 0, 0], "+   ", [0, 1, 1, 1], None, "node 0 must have two children"),
        ([-1, 0], "+ ", [0, 1], None, "node 0 must have two children"),
        ([-1, -1], "  ", [0, 1], None, "one root, not 2"),
    ],
)
def test_bad_expressions(comm, parents, operators, values, modulus, message):
    with pytest.raises(InputError, match=message):
        evaluate_expression(*(share(comm, np.array(list(a))) for a in (parents, operators, values)), modulus, comm)
