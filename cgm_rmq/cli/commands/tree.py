"""Depth, preorder, postorder and subtree size of every node of a tree.

Writes node,parent,depth,preorder,postorder,size. A root's parent is -1, or empty among names.

Example:
  cgm-rmq tree edges.csv --child employee --parent manager
"""

import argparse

from ...jobs.job import job_call
from ...jobs.trees import TreeOptions, plan_tree
from .. import flags
from ..console import Console
from ..running import run_job


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_job(parser, TreeOptions)


def run(console: Console, parsed: argparse.Namespace) -> None:
    run_job(console, parsed, job_call(TreeOptions, plan_tree))
