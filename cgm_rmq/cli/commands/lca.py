"""The lowest common ancestor of each row of nodes: a pair, or a group of any length.

Writes lca, and with --distance also distance. Nodes of different trees have -1, or among names an empty cell.
"""

import argparse

import numpy as np

from ...columns.column import Column
from ...columns.inputs import refuse
from ...files.table import Table
from ...files.trees.queries import Groups, NodeRows, Replacements
from ...trees.building import Built
from ...trees.pairs import Meetings
from .. import flags
from ..job import Job
from ..keeping import Keeping, kept_names, named_columns
from ..trees import add_tree, load_tree, written


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_tree(parser)
    parser.add_argument("queries", metavar="QUERIES", help="ids or labels, a group in each row; - for standard input")
    parser.add_argument("--distance", action="store_true", help="also the distance of each pair: lengths, or edges")
    parser.add_argument("--merged", metavar="FILE", help="retired ids and their replacements, as in NCBI's merged.dmp")
    parser.add_argument(
        "--unknown", choices=["raise", "skip"], default="raise", help="an unknown id fails, or is left out"
    )
    flags.add_columns(parser, "--nodes")
    flags.add_files(parser, queries=True)


def run(job: Job) -> None:
    options, machine = job.options, job.machine
    with job.result(options.tree, options.queries, *filter(None, [options.merged])) as output:
        table = job.open_queries(
            ragged=True, min_columns=2, names=(*named_columns(options.nodes), *kept_names(options))
        )
        nodes, tree = load_tree(job, output, ["lca"], with_lengths=options.distance)
        with job.phase("read"):
            rows = NodeRows(machine, table, nodes, options.nodes)
            merged = options.merged and Replacements(machine, job.open_other(options.merged, min_columns=2), rows.names)
        keeping = Keeping(table, options, output)
        for groups in job.follow(table.name, rows.batches(keeping.columns, options.batch_size)):
            with job.checking():
                positions = _positions(tree, merged(groups.members) if merged else groups.members)
                offsets = np.append(0, groups.sizes.cumsum())
                _check(job, table, groups, positions, offsets)
            with job.phase("query"), machine.operation("lca", rounds=10):
                ancestors = tree.forest.lca_groups(positions, offsets)
                columns = {"lca": written(tree, ancestors)}
                if options.distance:
                    columns["distance"] = Column(_distances(tree, positions, offsets, ancestors))
            with job.phase("write"):
                output.write(keeping.before(columns, groups.kept, longest=rows.longest), groups.total)


def _positions(tree: Built, ids: Column) -> np.ndarray:
    if tree.ids:
        return tree.ids.find(ids)
    return np.where((ids.array >= 0) & (ids.array < tree.forest.partition.n), ids.array, -1)


def _check(job: Job, table: Table, groups: Groups, positions: np.ndarray, offsets: np.ndarray) -> None:
    def unknown(member: int) -> str:
        place = table.place(groups.first + int(offsets.searchsorted(member, "right")) - 1)
        return f"{place}: {groups.members.show(member)} is not in the tree; --unknown skip leaves such nodes out"

    refuse((positions < 0) & (job.options.unknown == "raise"), unknown)
    pair_with_gaps = (groups.sizes < 2) & (groups.given >= 2)
    refuse(
        (groups.sizes != 2) & ~pair_with_gaps & job.options.distance,
        lambda i: f"{table.place(groups.first + i)}: --distance needs a pair, not {groups.sizes[i]} nodes",
    )


def _distances(tree: Built, positions: np.ndarray, offsets: np.ndarray, ancestors: np.ndarray) -> np.ndarray:
    """A pair with an unknown or missing node has no distance, like a pair in two trees."""
    pairs, whole = np.full((2, len(ancestors)), -1), np.diff(offsets) == 2
    pairs[:, whole] = positions[offsets[:-1][whole]], positions[offsets[:-1][whole] + 1]
    u, v = np.maximum(pairs, 0)
    return tree.forest.distance(Meetings(u, v, np.where(pairs.min(axis=0) < 0, -1, ancestors)))
