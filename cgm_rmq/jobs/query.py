"""The job `query`: aggregates of the range of VALUES that each row of QUERIES gives."""

from dataclasses import dataclass, replace
from functools import partial

from ..aggregates.base import AggregateResult, Rules
from ..aggregates.specs import UNNAMED, AggregateSpec, as_specs
from ..aggregates.sum import unit_of_lengths
from ..columns.column import Column
from ..errors import InputError
from ..files.batching import rows_in_a_batch
from ..files.listing import Listing
from ..files.schema import Schema
from ..files.sniff.roles import START, STOP, Roles
from ..machine.machine import Machine
from ..notes import Doubt, note, option, phase
from ..series.aggregator import InputBySpec, aggregate, reductions_of
from ..series.series import Series
from . import plan_text
from .doubts.of_aggregates import AggregatesCheck
from .doubts.without_key import doubt_repeats
from .execution import Execution, Plan, StreamedResult
from .options import QueryOptions
from .plan import QueryTablePlan, ValuesPlan
from .planner import ValueColumns, plan_ranges
from .pushdown import predicate_for
from .query_batches import Batch, answer_batches, default_columns, described, for_output, result_rows
from .ranges import RangeLocator, doubt_gaps
from .results import with_blank_nulls, with_fetched
from .values import Values, load_values, missing_value_won

SPEC_BYTES = 24  # for each query: an extreme's value, position and key, or the digits of a sum
_UNCOVERED = Doubt("some regions overlap no run, and so are empty", "see {}", ("fill", "empty"))


def plan_query(machine: Machine, options: QueryOptions, inputs: list[Listing]) -> "QueryPlan":
    if options.find and (options.column or options.max):
        others = f"neither {option('column')} nor {option('max')}"
        raise InputError(f"{option('find')} names the columns and what to find in each, so it takes {others}")

    def columns_to_find(role_finder: Roles, taken: list[int]) -> list[int]:
        schema = role_finder.schema
        return [schema.column(spec.column, "find") for spec in _specs(options, schema) if spec.column]

    # Until the schema is known, a comma may separate two specs or belong to a name. So both readings are hints.
    hints = [part.partition(":")[2] for text in options.find or () for part in (text, *text.split(","))]
    wanted = ValueColumns(hints, columns_to_find) if options.find else ValueColumns.one(options.column)
    values, queries = plan_ranges(machine, options, inputs, wanted, {START: options.start, STOP: options.stop})
    if options.prevailing and (values.ends or values.are_bases or not values.keys):
        needs = f"{option('key')}, and rows that are points"
        raise InputError(f"{option('prevailing')} needs {needs}: a run states its own end")
    specs = _specs(options, values.source.schema)
    of_columns = zip((spec for spec in specs if spec.column), values.value_columns, strict=True)
    values = replace(values, summed=frozenset(at for spec, at in of_columns if spec.aggregate in ("sum", "mean")))
    if not values.keys and not all(spec.definition.picks_a_row for spec in specs):
        doubt_repeats(machine, values.source)
    replicated = options.protocol == "replicated"  # every rank then holds the whole batch, so that must not grow with p
    batch_size = options.batch_size or (rows_in_a_batch(SPEC_BYTES * len(specs)) if replicated else None)
    queries = replace(queries, prevailing=options.prevailing, batch_size=batch_size)

    # Unless the caller has chosen, an empty range is an error only where an extreme would have to be marked as -1.
    is_on_a_track = bool(values.source.schema.genome and values.counting and values.groups)  # which may have gaps
    expects_uncovered = options.empty is None and options.fill is None and is_on_a_track
    gives_nulls = options.empty is None and not any(spec.is_extreme for spec in specs)
    finding = [spec.definition.words if spec.column else "the count of rows" for spec in specs]
    return QueryPlan(
        [plan_text.of_values(values, finding), plan_text.of_queries(queries)],
        values,
        queries,
        specs,
        Rules(options.fill, wants_rows=bool(values.fetched), marks_extremes=True),
        is_titled=bool(options.find),
        may_be_empty=options.empty == "missing" or expects_uncovered or gives_nulls or options.fill is not None,
        expects_uncovered=expects_uncovered,
        doubts_missing=options.nan is None,
        replicated=replicated,
    )


def _specs(options: QueryOptions, schema: Schema) -> list[AggregateSpec]:
    if options.find is None:
        return [AggregateSpec("max" if options.max else "min", UNNAMED)]
    specs = as_specs(options.find, lambda name: bool(schema.matches(name)))
    if options.protocol == "replicated" and not all(spec.is_extreme for spec in specs):
        raise InputError(f"{option('protocol', 'replicated')} finds only minima and maxima")
    if options.fetch and not any(spec.definition.picks_a_row for spec in specs):
        needs = "a min, max, first or last"
        raise InputError(f"{option('fetch')} takes columns from a row that is found, so it needs {needs}")
    return specs


@dataclass(frozen=True, eq=False, repr=False)
class QueryPlan(Plan):
    values: ValuesPlan
    queries: QueryTablePlan
    specs: list[AggregateSpec]
    rules: Rules
    is_titled: bool  # the columns are named for their specs, as min_price; else they are position, value and key
    may_be_empty: bool
    expects_uncovered: bool  # a region that overlaps no run of a track is a doubt, and no error
    doubts_missing: bool  # the caller has not said what a missing value does
    replicated: bool  # the protocol of the paper's section 5

    def execute(self, execution: Execution) -> StreamedResult:
        loaded = load_values(execution, self.values, predicate_for(execution.machine, self.values, self.queries))
        series = loaded.into_series(allows_segments=not self.replicated)  # the paper needs consecutive rows
        inputs, locator = self._aggregate_inputs(series, loaded), RangeLocator(series, loaded, self.queries)
        with phase("read"), execution.machine.operation("checking the rows", rounds=None):
            check = AggregatesCheck(series, loaded, inputs, self.queries)
        reductions = [] if self.replicated else reductions_of(inputs)
        gaps_matter = self.rules.fill is None and any(spec.aggregate != "count" for spec in self.specs)

        def answer(batch: Batch) -> dict[str, Column]:
            bounds, ranges, gaps = located = locator.locate(batch, self.may_be_empty, reductions)
            results = aggregate(series, inputs, bounds, ranges, gaps, partial(described, batch), self.replicated)
            check.note_doubts(batch, located, results)
            if self.doubts_missing and any(result.missing_won for result in results.values()):
                note(missing_value_won("ranges"))
            if gaps and gaps_matter:
                doubt_gaps(batch, gaps.exist & (ranges.counts > 0))
            if self.expects_uncovered and gaps_matter and not ranges.counts.all():
                note(_UNCOVERED)
            return self._result_rows(batch, results, loaded)

        fetches = sum(spec.definition.picks_a_row for spec in self.specs)
        answer_bytes = SPEC_BYTES * len(self.specs) + loaded.extent.fetched_bytes * fetches
        return answer_batches(execution, self.queries, loaded, series, answer, answer_bytes)

    def _aggregate_inputs(self, series: Series, loaded: Values) -> InputBySpec:
        numbers = iter(loaded.column_numbers())
        inputs = {
            spec: series.input_of(next(numbers), spec.column, self.rules) if spec.column else None
            for spec in self.specs
        }
        reductions_of(inputs)  # a column that does not suit its aggregate is refused before any query is read
        for spec, given in inputs.items():
            if given and spec.aggregate == "sum" and (unit := unit_of_lengths(given)):
                note(f"a sum counts each run's value once for every {unit} of it that the range covers")
        return inputs

    def _result_rows(
        self, batch: Batch, results: dict[AggregateSpec, AggregateResult], loaded: Values
    ) -> dict[str, Column]:
        found, fetched = dict[str, Column](), dict[str, Column]()
        for spec, result in results.items():
            if result.rows and spec.is_extreme:
                rows = for_output(self.queries, result.rows, loaded.metadata.skips)
                found |= spec.columns(result._replace(rows=rows)) if self.is_titled else default_columns(rows)
            else:
                found[spec.title] = with_blank_nulls(result.values)
            if result.rows:
                fetched |= loaded.fetch(result.rows.positions.array, f"{spec.title}_" if self.is_titled else "")
        return with_fetched(result_rows(self.queries, batch, found), fetched)
