"""The minimum of each range of an array; or its maximum, first, last, count, sum and mean.

Writes start,stop,position,value, and with --key also the key at that position. With --by, the group comes first.
With --find it writes a column such as sum_size for each thing to find.

Examples:
  cgm-rmq query values.npy ranges.csv --max
  cgm-rmq query ticks/ trades.csv --key time --by symbol --find min:price,sum:size,count
"""

import argparse

from ...jobs.api import query
from ...jobs.options import QueryOptions
from .. import flags
from ..console import Console
from ..running import run_job


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_job(parser, QueryOptions)
    parser.set_defaults(empty="raise")


def run(console: Console, parsed: argparse.Namespace) -> None:
    run_job(console, parsed, query)
