"""Depth, preorder, postorder and subtree size of every node of a tree.

Writes node,parent,depth,preorder,postorder,size. A root's parent is -1, or empty among names.
"""

import argparse

import numpy as np

from ...files.table import Column, Rows
from .. import flags
from ..job import Job
from ..tree_input import add_tree, read_forest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_tree(parser)
    flags.add_files(parser, queries=False)


def run(job: Job) -> None:
    with job.result(job.options.tree) as output:
        nodes, forest = read_forest(job, with_lengths=False)
        share, numbering = nodes.partition, forest.numbering
        own = nodes.labels.labels if nodes.labels else np.arange(share.start, share.stop)
        numbers = {name: Column(getattr(numbering, name)) for name in ("depth", "preorder", "postorder", "size")}
        columns = {"node": Column(own), "parent": nodes.written(forest.parents), **numbers}
        job.write_blocks(output, columns, Rows([], share.start, share.n))
