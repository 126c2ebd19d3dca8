"""The value of an expression tree of sums and products.

The table has the columns node, parent, operator (+ or *) and value; without node, parents are row numbers from 0.
Writes value.

Example:
  cgm-rmq eval expression.csv --modulus 97
"""

import argparse

from ...jobs.expression import ExpressionOptions, plan_expression
from ...jobs.job import job_call
from .. import flags
from ..console import Console
from ..running import run_job


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_job(parser, ExpressionOptions)


def run(console: Console, parsed: argparse.Namespace) -> None:
    run_job(console, parsed, job_call(ExpressionOptions, plan_expression))
