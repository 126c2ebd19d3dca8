"""TREE: what the commands on trees have in common. They read it with the parts of `read_tree`."""

import argparse

import numpy as np

from ..columns.column import Column
from ..files.output.output import Output
from ..files.trees.nodes import Nodes
from ..files.trees.reading import Choice, build, read_nodes
from ..trees.building import Built
from . import flags
from .job import Job


def add_tree(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "tree", metavar="TREE", help="Newick, Nexus, nodes.dmp, a .npy of parents, or a table of child and parent"
    )
    flags.add(parser, "--tree-number", "--child", "--parent")
    flags.add(parser, "--length", help="the column of TREE that has the edges' lengths")


def load_tree(job: Job, output: Output, node_columns: list[str], with_lengths: bool) -> tuple[Nodes, Built]:
    """`node_columns` are the columns of the result that will hold nodes."""
    options, machine = job.options, job.machine
    choice = Choice(options.child, options.parent, options.length, options.tree_number, with_lengths)
    with job.phase("read", f"reading {options.tree}"):
        nodes = read_nodes(machine, options.tree, job.first_reading(), choice)
        if nodes.ids and nodes.ids.own.is_text:
            longest = int(machine.allgather([nodes.ids.own.text.lengths.max(initial=0)]).max())
            output.text_widths |= dict.fromkeys(node_columns, longest)
    job.sizes["n"] = nodes.partition.n
    with job.phase("build", "building the tree"):
        return nodes, build(machine, nodes)


def written(tree: Built, positions: np.ndarray) -> Column:
    """Collective."""
    return tree.ids.at(positions) if tree.ids else Column(positions)
