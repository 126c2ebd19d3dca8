"""The lowest common ancestor of each row of nodes: a pair, or a group of any length.

Writes lca, and with --distance also distance. Nodes of different trees have -1, or among names an empty cell.

Example:
  cgm-rmq lca apes.nwk pairs.csv --distance
"""

import argparse

from ...jobs.job import job_call
from ...jobs.trees import LcaOptions, plan_lca
from .. import flags
from ..console import Console
from ..running import run_job


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_job(parser, LcaOptions)


def run(console: Console, parsed: argparse.Namespace) -> None:
    run_job(console, parsed, job_call(LcaOptions, plan_lca))
