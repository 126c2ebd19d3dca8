"""Trees: mpirun -n 2 python -m benchmarks.trees [--taxonomy FILE.npz] [--newick FILE]

The taxonomy has the arrays taxid and parent_taxid. The files are measured beside higra and SuchTree (extra [peers]).
"""

import argparse
import warnings
from functools import partial

import numpy as np

from cgm_rmq import Tree, read_tree

from .harness import COMM, SIZE, alone, mine, peak_bytes, race, report, together

NODES, PAIRS = 2**24, 2**21


def shuffled(parents: np.ndarray) -> np.ndarray:
    place = np.append(np.random.default_rng(0).permutation(len(parents)), -1)
    renumbered = np.empty_like(parents)
    renumbered[place[:-1]] = place[parents]
    return renumbered


def random_tree(n: int) -> np.ndarray:
    """Each node hangs from a random earlier one."""
    return np.append(-1, np.random.default_rng(1).integers(0, np.arange(1, n)))


def build(shape: str, parents: np.ndarray) -> dict[str, object]:
    distributed = partial(Tree, mine(parents), comm=COMM)
    time = race(repeats=3, one=alone(partial(Tree, parents)), ranks=together(distributed))
    peak = max(COMM.allgather(peak_bytes(distributed))) if COMM else peak_bytes(distributed)
    return {
        "tree": shape,
        "seconds, 1 rank": time["one"],
        f"seconds, {SIZE} ranks": time["ranks"],
        "ratio": time["ranks"] / time["one"],
        "peak bytes a local node": peak / (NODES / SIZE),
    }


def versus(task: str, ours: float, peer: float, each: int = 1) -> dict[str, object]:
    unit, scale = ("ns each", 1e9 / each) if each > 1 else ("ms", 1e3)
    return {"task": f"{task}, {unit}", "cgm_rmq": ours * scale, "peer": peer * scale, "speed-up": peer / ours}


def taxonomy(path: str) -> list[dict[str, object]]:
    import higra

    from .peer_higra import children_first

    higra.set_num_threads(1)
    ids, parent_ids = (np.load(path)[name] for name in ("taxid", "parent_taxid"))
    position = np.zeros(ids.max() + 1, np.int64)
    position[ids] = np.arange(len(ids))
    *_, parents = children_first(Tree(position[parent_ids]))  # both get higra's numbering, and neither is timed for it
    u, v = np.random.default_rng(0).integers(0, len(ids), (2, PAIRS))

    def theirs(algorithm: str) -> object:
        return higra.Tree(parents).lowest_common_ancestor_preprocess(algorithm=algorithm)

    tree, modes = Tree(parents), {name: theirs(name) for name in ("sparse_table", "sparse_table_block")}
    assert all(np.array_equal(tree.lca(u, v), mode.lca(u, v)) for mode in modes.values())
    queries = race(
        ours=alone(partial(tree.lca, u, v)), **{name: alone(partial(mode.lca, u, v)) for name, mode in modes.items()}
    )
    builds = race(
        3, ours=alone(lambda: Tree(parents).lca(0, 1)), **{name: alone(partial(theirs, name)) for name in modes}
    )
    plain, by_id = Tree(position[parent_ids]), Tree(parent_ids, ids)
    np.testing.assert_array_equal(by_id.lca(ids[u], ids[v]), ids[plain.lca(u, v)])
    with_ids = race(ours=alone(partial(by_id.lca, ids[u], ids[v])), peer=alone(partial(plain.lca, u, v)))
    return [
        versus("taxonomy, LCA by taxid (our own by position)", **with_ids, each=PAIRS),
        versus("taxonomy, LCA (higra)", queries.pop("ours"), min(queries.values()), PAIRS),
        versus("taxonomy, build (higra)", builds.pop("ours"), min(builds.values())),
    ]


def phylogeny(path: str) -> list[dict[str, object]]:
    from SuchTree import SuchTree

    warnings.filterwarnings("ignore", "inner labels that repeat")  # they are support values
    tree, theirs = read_tree(path), SuchTree(path)
    leaves = tree.ids[tree.size == 1]
    some = leaves[:5000]
    tree.distance(some[:9, None], some[:9])
    peak = peak_bytes(partial(tree.distance, some[:, None], some)) / (8 * len(some) ** 2)
    u, v = np.random.default_rng(0).choice(leaves, (2, 10**6)).tolist()
    ours, peer = partial(tree.distance, u, v), partial(theirs.distances_by_name, list(zip(u, v, strict=True)))
    np.testing.assert_allclose(ours(), peer(), rtol=1e-4, atol=1e-6)  # it keeps float32
    loads = race(2, ours=alone(partial(read_tree, path)), peer=alone(partial(SuchTree, path)))
    return [
        versus("Newick, load (SuchTree)", **loads),
        versus("Newick, distance by name (SuchTree)", **race(3, ours=alone(ours), peer=alone(peer)), each=len(u)),
        {"task": "5,000 x 5,000 distances, peak memory over the result", "cgm_rmq": peak},
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--taxonomy")
    parser.add_argument("--newick")
    options, up = parser.parse_args(), np.arange(NODES)
    if options.taxonomy or options.newick:
        rows = (taxonomy(options.taxonomy) if options.taxonomy else []) + (
            phylogeny(options.newick) if options.newick else []
        )
        report("tree_peers", "Real trees, one core", rows)
    else:
        trees = {
            "random": random_tree(NODES),
            "path": up - 1,
            "star": np.where(up > 0, 0, -1),
            "caterpillar": np.maximum(up - 2 + up % 2, -1),
        }
        report(
            "trees",
            "Tree, 2^24 randomly numbered nodes",
            [build(shape, shuffled(tree)) for shape, tree in trees.items()],
        )
