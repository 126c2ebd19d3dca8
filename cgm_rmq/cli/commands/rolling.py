"""The minimum of each row's window: the row and those just before it, by count or by key.

Writes position,value, and with --key also the key at that position.
"""

import argparse
from dataclasses import replace
from functools import partial

from ...columns import exchange, times
from ...files.newest_first import doubt_newest_first
from ...notes import note
from ...series.window_minima import roll
from ...series.windows import as_window, doubt_a_short_window
from .. import flags, results, telling
from ..job import Job
from ..options import ValuesOptions, frozen
from ..planning import plan_values
from ..values import load_values, missing_value_won


@frozen
class Options(ValuesOptions):
    window: str
    center: bool


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_values(parser)
    parser.add_argument("--window", required=True, help="a number of rows; with --key a number, or a time such as 7d")
    parser.add_argument("--center", action="store_true", help="the window lies around its row")
    flags.add(parser, "--nan")
    flags.add_series(parser)
    flags.add_columns(parser)
    flags.add_files(parser, queries=False)


def run(job: Job, options: Options) -> None:
    machine, window = job.machine, as_window(options.window, options.center)
    with results.opened(job, options, options.values) as (writer, (listing,)):
        plan = replace(plan_values(machine, options, listing), times_are_due=window.timed)
        if not plan.keys:
            doubt_newest_first(machine, plan.source, plan.groups, "so each window holds later rows")
        size, where = window.in_words() + " rows" * (not plan.keys), "around" if options.center else "up to"
        finding = f"the {'maximum' if options.max else 'minimum'} of {{}} in a window of {size} {where} each row"
        results.announce(job, options, telling.of_values(plan, [finding]))
        values = load_values(job, plan)
        with job.phase("rolling", "rolling"), machine.together("rolling"):
            see_reach = None
            if (keys := values.layout.keys) is not None and values.partition.n > 1:
                see_reach = partial(doubt_a_short_window, machine, window)
                if not window.timed and not plan.source.heading.genome:
                    times.doubt_digits(machine, keys, "the window")
            positions, found = roll(
                machine, values.columns[0], 1, values.layout, window, options.settings, True, values.place, see_reach
            )
            values.spellings.doubt_twins(machine, plan.source.name)
            result = {"position": results.written(plan.conventions.origin, positions), "value": found}
            if keys is not None:
                result["key"] = exchange.fetch(machine, values.partition, keys, positions)
            if options.nan is None and found.is_missing().any():
                note(missing_value_won("windows"))
        result = results.after_kept(plan.source.heading, values.kept, result)
        writer.write_blocks(results.with_fetched(result, values.fetch(positions)), options.batch_size)
