"""The job `query`: aggregates of the range of VALUES that each row of QUERIES gives, or of each bar."""

from dataclasses import dataclass, replace
from functools import partial

from ..aggregates.base import Rules
from ..errors import InputError
from ..files.batching import rows_in_a_batch
from ..files.listing import Listing
from ..files.sniff.roles import START, STOP
from ..machine.machine import Machine
from ..notes import Doubt, note, option, phase
from . import plan_text
from .aggregating import SPEC_BYTES, AggregatesPlan, Aggregating, columns_to_reduce
from .bars import answer_bars, plan_bars
from .doubts.of_aggregates import AggregatesCheck
from .doubts.without_key import doubt_order, doubt_repeats
from .execution import Execution, Plan, StreamedResult
from .options import QueryOptions
from .plan import QueryTablePlan, ValuesPlan
from .planner import plan_ranges
from .pushdown import predicate_for
from .query_batches import Batch, answer_batches, described
from .ranges import RangeLocator, doubt_gaps
from .results import ResultColumns
from .values import load_values

_UNCOVERED = Doubt("some regions overlap no run, and so are empty", "see {}", ("fill", "empty"))


def plan_query(machine: Machine, options: QueryOptions, inputs: list[Listing]) -> "QueryPlan":
    wanted = columns_to_reduce(options)
    if options.every is not None or options.queries is None:
        values, queries = plan_bars(machine, options, inputs, wanted)
    else:
        values, queries = plan_ranges(machine, options, inputs, wanted, {START: options.start, STOP: options.stop})
    if options.prevailing and (values.has_runs or not values.keys or queries.counts_rows):
        needs = f"{option('key')}, bounds that are keys, and rows that are points"
        raise InputError(f"{option('prevailing')} needs {needs}: a run states its own end")

    # Unless the caller has chosen, an empty range is an error only where an extreme would have to be marked as -1.
    are_made = not queries.states_bounds or (options.hold and options.empty is None)
    rules = Rules(options.fill, wants_rows=bool(values.fetched), marks_extremes=not are_made)
    aggregates = AggregatesPlan.of(options, values.source.schema, rules)
    specs, replicated = aggregates.specs, options.protocol == "replicated"
    is_on_a_track = bool(values.source.schema.genome and values.counting and values.groups)  # which may have gaps
    expects_uncovered = options.empty is None and options.fill is None and is_on_a_track and not are_made
    gives_nulls = options.empty is None and (are_made or not any(spec.is_extreme for spec in specs))

    if replicated and not all(spec.is_extreme for spec in specs):
        raise InputError(f"{option('protocol', 'replicated')} finds only minima and maxima")
    if not values.keys and any(spec.definition.minds_order and not spec.definition.picks_a_row for spec in specs):
        doubt_order(machine, values.source, values.groups, "and so does each fall or rise")
    elif not values.keys and not all(spec.definition.picks_a_row for spec in specs):
        doubt_repeats(machine, values.source)

    # If every rank holds the whole batch, that must not grow with p.
    batch_size = options.batch_size or (rows_in_a_batch(SPEC_BYTES * len(specs)) if replicated else None)
    values = aggregates.reading(machine, values)
    queries = replace(queries, prevailing=options.prevailing, batch_size=batch_size)
    return QueryPlan(
        [plan_text.of_values(values, aggregates.words, queries.bars), *plan_text.of_queries(queries)],
        values,
        queries,
        aggregates,
        may_be_empty=options.empty == "missing" or expects_uncovered or gives_nulls or options.fill is not None,
        expects_uncovered=expects_uncovered,
        replicated=replicated,
    )


@dataclass(frozen=True, eq=False, repr=False)
class QueryPlan(Plan):
    values: ValuesPlan
    queries: QueryTablePlan
    aggregates: AggregatesPlan
    may_be_empty: bool
    expects_uncovered: bool  # a region that overlaps no run of a track is a doubt, and no error
    replicated: bool  # the protocol of the paper's section 5

    def execute(self, execution: Execution) -> StreamedResult:
        machine, plan = execution.machine, self.queries
        loaded = load_values(execution, self.values, None if plan.bars else predicate_for(machine, self.values, plan))
        groups = loaded.sort_by.groups if plan.bars else ()
        needs_consecutive_rows = self.replicated or plan.counts_rows
        series = loaded.into_series(not needs_consecutive_rows, numbers_rows=bool(plan.groups or plan.bars))
        aggregating, locator = Aggregating(self.aggregates, series, loaded), RangeLocator(series, loaded, plan)
        with phase("read"), machine.operation("checking the rows", rounds=None):
            check = AggregatesCheck(series, loaded, aggregating.inputs, plan)
        reductions = [] if self.replicated else aggregating.reductions
        minds_gaps = self.aggregates.minds_gaps and not (plan.bars and self.values.holds)  # a first bar has one

        def answer(batch: Batch) -> ResultColumns:
            _, ranges, gaps = located = locator.locate(batch, self.may_be_empty, reductions)
            results = aggregating.results(*located, partial(described, batch), self.replicated)
            check.note_doubts(batch, located, results)
            check.doubt_midnight(batch, located, results)
            if gaps and minds_gaps:
                doubt_gaps(batch, gaps.exist & (ranges.counts > 0))
            if self.expects_uncovered and minds_gaps and not ranges.counts.all():
                note(_UNCOVERED)
            return aggregating.columns(results)

        answer_bytes = self.aggregates.bytes_a_range(loaded)
        if plan.bars:
            return answer_bars(execution, plan, loaded, groups, series, answer, answer_bytes)
        return answer_batches(execution, plan, loaded, series, answer, answer_bytes)
