"""Depth, preorder, postorder and subtree size of every node of a tree.

Writes node,parent,depth,preorder,postorder,size. A root's parent is -1, or empty among names.
"""

import argparse

import numpy as np

from ...columns.column import Column
from .. import flags
from ..job import Job
from ..trees import add_tree, load_tree


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_tree(parser)
    flags.add_files(parser, queries=False)


def run(job: Job) -> None:
    with job.result(job.options.tree) as output:
        _, tree = load_tree(job, output, ["node", "parent"], with_lengths=False)
        share, numbering = tree.forest.partition, tree.forest.numbering
        own = tree.ids.own if tree.ids else Column(np.arange(share.start, share.stop))
        numbers = {name: Column(getattr(numbering, name)) for name in ("depth", "preorder", "postorder", "size")}
        job.write_blocks(output, {"node": own, "parent": tree.parent, **numbers})
