"""What keys and bounds mean when either table is in a genome format: where they count from, and if rows are runs."""

from dataclasses import replace

from ..aggregates.ranges import Ends
from ..errors import InputError
from ..files.schema import Schema
from ..files.sniff import between_tables
from ..notes import all_options, option
from .options import RangesOptions
from .plan import Counting, ValuesPlan


def with_runs(plan: ValuesPlan, options: RangesOptions, of_queries: Schema | None = None) -> ValuesPlan:
    """The plan with what its rows are on a genome: runs, single bases or points."""
    plan = plan.with_runs_of_track(may_be_points=bool(options.key) and options.fill is None)
    if plan.keys and of_queries and of_queries.genome and not plan.counting:
        origin = genome.origin if (genome := plan.coordinates) else int(options.one_based)
        plan = replace(plan, counting=Counting.on_a_genome(origin))
    plan = replace(plan, are_bases=bool(plan.counting) and options.fill is not None and not plan.has_runs)
    if options.fill is not None and not plan.has_runs:
        needs = f"a track, or {all_options('key', 'key_end')}, or {option('hold')}"
        raise InputError(f"{option('fill')} is the value between runs, so it needs {needs}")
    return plan


def with_meaning_of_keys(plan: ValuesPlan, options: RangesOptions, of_queries: Schema, starts: list[int]) -> ValuesPlan:
    """The plan with what the keys are, given the schema of QUERIES: coordinates, times, or plain numbers."""
    plan = with_runs(plan, options, of_queries)
    sides = (plan.source.schema, plan.keys), (of_queries, starts)
    widths = [between_tables.digits_of_times(schema, columns) for schema, columns in sides]
    are_digits_of_two_widths = all(widths) and widths[0] != widths[1] and not plan.counting
    return replace(plan, expects_times=starts[0] in of_queries.timed or len(starts) > 1 or are_digits_of_two_widths)


def counting_of_bounds(options: RangesOptions, of_queries: Schema, values: ValuesPlan) -> Counting:
    origin = of_queries.genome.origin if of_queries.genome else int(options.one_based)
    if (of_queries.genome or values.counting) and not (options.inclusive or options.closed or options.at):
        return Counting.on_a_genome(origin)
    return Counting(origin, Ends.of(options.closed, options.inclusive).inclusive)
