"""For each value, the nearest smaller one on either side.

Writes left,right: positions, or -1 for none. A missing value is nobody's neighbour and has none.

Example:
  cgm-rmq nearest values.npy --max --or-equal
"""

import argparse

from ...jobs.job import job_call
from ...jobs.neighbours import NearestOptions, plan_nearest
from .. import flags
from ..console import Console
from ..running import run_job


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_job(parser, NearestOptions)


def run(console: Console, parsed: argparse.Namespace) -> None:
    run_job(console, parsed, job_call(NearestOptions, plan_nearest))
