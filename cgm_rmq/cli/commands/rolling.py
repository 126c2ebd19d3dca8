"""The minimum of each row's window: so many rows, or a span of keys, up to the row or from it.

Writes position,value, and with --key also the key at that position.

Examples:
  cgm-rmq rolling values.npy --window 3
  cgm-rmq rolling bars.csv --column high --max --key time --window 3mo --closed left
"""

import argparse
from dataclasses import replace
from functools import partial

from ...columns import fetching, times
from ...files.newest_first import doubt_newest_first
from ...notes import note
from ...windows.bounds import doubt_a_short_window
from ...windows.extremes import roll
from ...windows.window import CLOSED, Unit, Window, as_window
from .. import flags, results, telling
from ..job import Job
from ..options import ValuesOptions, frozen
from ..planning import plan_values
from ..values import load_values, missing_value_won


@frozen
class Options(ValuesOptions):
    window: str
    center: bool
    forward: bool
    closed: str
    min_periods: int | None = None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_values(parser)
    window = parser.add_argument_group("the window")
    spans = "a number of rows; with --key a number, a time such as 7d or 3mo, or rows such as 20rows"
    window.add_argument("--window", required=True, help=spans)
    window.add_argument("--center", action="store_true", help="it lies around its row")
    window.add_argument("--forward", action="store_true", help="it looks from its row onwards")
    ends = "which of its ends it holds, as in pandas; the right one is its own row, also with --forward"
    window.add_argument("--closed", choices=CLOSED, default="right", help=ends)
    fewest = "with fewer values that are not missing, it has the position -1"
    window.add_argument("--min-periods", type=flags.whole_number(0), metavar="N", help=fewest)
    flags.add(parser, "--nan")
    flags.add_series(parser)
    flags.add_columns(parser)
    flags.add_files(parser, queries=False)


def run(job: Job, options: Options) -> None:
    machine = job.machine
    window = as_window(options.window, options.center, options.forward, options.closed, options.min_periods)
    with results.opened(job, options, options.values) as (writer, (listing,)):
        plan = replace(plan_values(machine, options, listing), times_are_due=window.unit is Unit.TIME)
        if not plan.keys:
            held = "earlier" if window.forward else "later"
            doubt_newest_first(machine, plan.source, plan.groups, f"so each window holds {held} rows")
        finding = f"the {'maximum' if options.max else 'minimum'} of {{}} in {_in_words(window, bool(plan.keys))}"
        results.announce(job, options, telling.of_values(plan, [finding]))
        values = load_values(job, plan)
        with job.phase("rolling", "rolling"), machine.together("rolling"):
            see_windows = None
            if (keys := values.layout.keys) is not None and values.partition.n > 1:
                see_windows = partial(doubt_a_short_window, machine, window)
                if window.unit is Unit.PLAIN and not plan.source.schema.genome:
                    times.doubt_digits(machine, keys, "the window")
            positions, found = roll(
                machine,
                values.columns[0],
                1,
                values.layout,
                window,
                options.settings,
                True,
                values.location,
                see_windows,
            )
            values.spellings.doubt_collisions(machine, plan.source.name)
            result = {"position": results.written(plan.conventions.origin, positions), "value": found}
            if keys is not None:
                result["key"] = fetching.fetch(machine, values.partition, keys, positions)
            if options.nan is None and (found.is_missing() & (positions >= 0)).any():
                note(missing_value_won("windows"))
        result = results.after_kept(plan.source.schema, values.kept, result)
        writer.write_blocks(results.with_fetched(result, values.fetch(positions)), options.batch_size)


def _in_words(window: Window, has_keys: bool) -> str:
    size = window.in_words() + " rows" * (window.unit is Unit.ROWS or not has_keys)
    where = "around" if window.center else "from" if window.forward else "up to"
    ends = {"left": "with its far end alone", "both": "with both its ends", "neither": "with neither of its ends"}
    details = [ends[window.closed]] if window.closed in ends else []
    details += [f"if it has at least {window.min_periods} values"] * (window.min_periods > 1)
    return ", ".join([f"a window of {size} {where} each row", *details])
