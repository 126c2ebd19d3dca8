"""Depth, preorder, postorder and subtree size of every node of a tree.

Writes node,parent,depth,preorder,postorder,size. A root's parent is -1, or empty among names.

Example:
  cgm-rmq tree edges.csv --child employee --parent manager
"""

import argparse

import numpy as np

from ...columns.column import Column
from ...trees.links import build
from .. import flags, results
from ..job import Job
from ..options import TreeOptions
from ..trees import load_nodes

Options = TreeOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_tree(parser)
    flags.add_files(parser, queries=False)


def run(job: Job, options: Options) -> None:
    with results.opened(job, options, options.tree) as (writer, (listing,)):
        nodes, told = load_nodes(job, options, listing, with_lengths=False)
        results.announce(job, options, told)
        tree = build(job.machine, nodes)
        share, numbering = tree.forest.partition, tree.forest.numbering
        own = tree.ids.own if tree.ids else Column(np.arange(share.start, share.stop))
        numbers = {name: Column(getattr(numbering, name)) for name in ("depth", "preorder", "postorder", "size")}
        writer.write_blocks({"node": own, "parent": tree.parent, **numbers}, options.batch_size)
