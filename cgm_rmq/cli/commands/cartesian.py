"""The Cartesian tree of an array.

Writes parent: a position, or -1 at the root. Of equal values the leftmost is the ancestor.
A track has a tree for each chromosome.

Example:
  cgm-rmq cartesian values.npy -o parents.npy
"""

import argparse

from ...jobs.job import job_call
from ...jobs.neighbours import plan_cartesian
from ...jobs.options import ValuesOptions
from .. import flags
from ..console import Console
from ..running import run_job


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_job(parser, ValuesOptions)


def run(console: Console, parsed: argparse.Namespace) -> None:
    run_job(console, parsed, job_call(ValuesOptions, plan_cartesian))
