"""The lowest common ancestor of each row of nodes: a pair, or a group of any length.

Writes lca, and with --distance also distance. Nodes of different trees have -1, or among names an empty cell.

Example:
  cgm-rmq lca apes.nwk pairs.csv --distance
"""

import argparse

import numpy as np

from ...columns.column import Column
from ...columns.inputs import refuse
from ...columns.locations import refuse_rows
from ...files.scan import Rows
from ...files.source import open_source
from ...files.trees.node_rows import NodeGroups, find_nodes
from ...files.trees.tree_files import read_replacements
from ...machine.balancing import Balance
from ...notes import note
from ...trees.forest import query_rounds
from ...trees.links import build
from ...trees.node_groups import ids_at, pair_distances, positions_of
from .. import flags, results
from ..batches import answer_in_batches
from ..job import Job
from ..naming import listed_columns, names_in
from ..options import TreeOptions, frozen
from ..telling_trees import of_node_rows
from ..trees import load_nodes


@frozen
class Options(TreeOptions):
    queries: str
    nodes: str | None = None
    distance: bool
    merged: str | None = None
    unknown: str


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_tree(parser)
    flags.add_queries(parser, "ids or labels, a group in each row")
    parser.add_argument("--distance", action="store_true", help="also the distance of each pair: lengths, or edges")
    parser.add_argument("--merged", metavar="FILE", help="retired ids and their replacements, as in NCBI's merged.dmp")
    parser.add_argument(
        "--unknown", choices=["raise", "skip"], default="raise", help="an unknown id fails, or is left out"
    )
    flags.add_columns(parser, "--nodes")
    flags.add_files(parser, queries=True)


def run(job: Job, options: Options) -> None:
    machine, inputs = job.machine, (options.tree, options.queries, *filter(None, [options.merged]))
    with results.opened(job, options, *inputs) as (writer, (of_tree, of_queries, *of_merged)):
        reading = options.query_reading(ragged=True, min_columns=2, names=names_in(options.nodes, *options.keep))
        source = open_source(machine, of_queries, reading)
        nodes, of_nodes = load_nodes(job, options, of_tree, with_lengths=options.distance)
        with job.phase("read"):
            rows, merged = find_nodes(machine, source, nodes, options.nodes), None
        schema = rows.source.schema
        kept = listed_columns(schema, options.keep, "keep")
        note(*schema.doubts)
        results.announce(job, options, of_nodes, of_node_rows(rows))
        tree = build(machine, nodes)
        with job.phase("read"):
            for listing in of_merged:
                replacing = open_source(machine, listing, options.reading(min_columns=2))
                merged = read_replacements(machine, replacing, rows.names)

        def answer(batch: Rows, balance: Balance) -> dict[str, Column]:
            with job.phase("read"):
                groups = rows.groups_in(batch, kept)
                positions = positions_of(tree, merged.applied_to(groups.members, balance) if merged else groups.members)
                offsets = np.append(0, groups.sizes.cumsum())
                _check(options, groups, positions, offsets)
            with job.phase("query"), machine.operation("lca", query_rounds(balance)):
                ancestors = tree.forest.lca_groups(positions, offsets, balance)
                found = {"lca": ids_at(tree, ancestors, balance)}
                if options.distance:
                    found["distance"] = Column(pair_distances(tree, positions, offsets, ancestors, balance))
            return results.after_kept(schema, dict(zip(kept, groups.kept, strict=True)), found)

        answer_in_batches(job, rows.source, rows.fields(kept), options.batch_size, answer, writer)


def _check(options: Options, groups: NodeGroups, positions: np.ndarray, offsets: np.ndarray) -> None:
    def location(member: int) -> str:
        return groups.location(int(offsets.searchsorted(member, "right")) - 1)

    if options.unknown == "raise":
        refuse_rows(location, positions < 0, "is not in the tree; --unknown skip leaves such nodes out", groups.members)
    if options.distance:
        is_pair = (groups.sizes == 2) | ((groups.sizes < 2) & (groups.given >= 2))  # perhaps with empty cells
        refuse(~is_pair, lambda row: f"{groups.location(row)}: --distance needs a pair, not {groups.sizes[row]} nodes")
