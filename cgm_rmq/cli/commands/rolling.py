"""The minimum of each row's window: the row and those just before it, by count or by key.

Writes position,value, and with --key also the key at that position.
"""

import argparse

from ...columns import exchange
from ...rmq.block_index import Settings
from ...series.roll import roll
from ...series.windows import as_window
from .. import flags
from ..job import Job
from ..values import Values, add_values, open_values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_values(parser)
    parser.add_argument("--window", required=True, help="a number of rows; with --key a number, or a time such as 7d")
    parser.add_argument("--center", action="store_true", help="the window lies around its row")
    flags.add(parser, "--nan", "--threads")
    flags.add_series(parser)
    flags.add_columns(parser)
    flags.add_files(parser, queries=False)


def run(job: Job) -> None:
    options, machine = job.options, job.machine
    window = as_window(options.window, options.center)
    with job.result(options.values) as output:
        values = Values(job, open_values(job, keeping=True), keep_for=output)
        settings = Settings(options.max, "omit" if options.nan == "omit" else "propagate", threads=options.threads)
        with job.phase("rolling", "rolling"), machine.together("rolling"):
            positions, found = roll(
                machine, values.columns[0], 1, values.layout, window, settings, True, values.table.place
            )
            result = {"position": values.written(positions), "value": found}
            if (keys := values.layout.keys) is not None:
                result["key"] = exchange.fetch(machine, values.partition, keys, positions)
        nan_won = options.nan is None and bool(found.is_missing().any())
        job.note_if_any(
            nan_won, "some windows hold a missing value, which is then their answer; --nan omit leaves those out"
        )
        job.write_blocks(output, values.with_kept(result))
