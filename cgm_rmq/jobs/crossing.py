"""The job `crossing`: for each row of QUERIES, the first row of VALUES that passes its threshold or its limits."""

from dataclasses import dataclass
from functools import partial

from ..aggregates.base import Rules
from ..aggregates.gaps import Gaps
from ..columns.blocks import typed_if_absent
from ..columns.exact import comparable
from ..columns.locations import refuse_column
from ..columns.zones import in_stated_zone
from ..errors import InputError
from ..files.listing import Listing
from ..files.sniff.roles import ABOVE, BELOW, DRAWDOWN, RUNUP, START, STOP, THRESHOLD, Role, Roles
from ..machine.machine import Machine
from ..notes import all_options, listed, option, phase
from ..series.crossing import Exits, Limit, first_outside, searched_column, trailing_limit, with_fill
from ..series.series import Extreme, Series
from ..series.through_exits import through_rows, through_runs_or_gaps
from . import plan_text
from .aggregating import AggregatesPlan, Aggregating, columns_to_find
from .doubts.of_aggregates import AggregatesCheck
from .doubts.of_searches import SearchesCheck
from .doubts.without_key import doubt_order
from .execution import Execution, Plan, StreamedResult
from .naming import named_columns, one_name
from .option import Names, as_column_names
from .options import CrossingOptions
from .plan import QueryTablePlan, ValuesPlan
from .planner import ValueColumns, plan_ranges
from .pushdown import predicate_for
from .query_batches import Batch, answer_batches, described
from .ranges import Located, RangeLocator, doubt_gaps
from .results import ResultColumns, default_columns, with_blank_nulls
from .values import load_values

TRAILING, UPWARDS = (DRAWDOWN, RUNUP), (ABOVE, RUNUP)


def plan_crossing(machine: Machine, options: CrossingOptions, inputs: list[Listing]) -> "CrossingPlan":
    given = {role: getattr(options, role.option) for role in (BELOW, ABOVE, *TRAILING)}
    limits: dict[Role, Names] = {role: names for role, names in given.items() if names}
    if limits and (options.threshold or options.max):
        named, others = all_options(*(role.option for role in limits)), f"no {option('threshold')} or {option('max')}"
        raise InputError(f"with {named} a limit has its name and its direction, so the search takes {others}")
    to_find = columns_to_find(options)

    def choose(role_finder: Roles, taken: list[int]) -> list[int]:
        return _columns_to_search(options, list(limits), role_finder, taken) + to_find.choose(role_finder, taken)

    wanted = ValueColumns(as_column_names(options.column) + as_column_names(to_find.header_hints), choose)
    required: dict[Role, Names] = {START: options.start} | (limits or {THRESHOLD: as_column_names(options.threshold)})
    values, queries = plan_ranges(machine, options, inputs, wanted, required)
    _refuse_misfits(options, queries)
    if not values.keys:
        doubt_order(machine, values.source, values.groups, "and so does each search")
    upwards = {role: role in UPWARDS for role in limits} or {THRESHOLD: options.max}
    sides = {role: "above" if up else "below" for role, up in upwards.items()}
    sides |= {role: f"past the {role.option} that is" for role in TRAILING if role in limits}
    ways = (f"{{}} {'at or ' * options.or_equal}{side}" for side in sides.values())
    finding = [f"the first of {' or '.join(ways)} {'its limit' if limits else 'a threshold'}"]
    aggregates = AggregatesPlan.of(options, values.source.schema, Rules(options.fill)) if options.find else None
    if aggregates:
        values = aggregates.reading(machine, values)
        finding.append(f"through that row {listed(aggregates.words, 'and')}")
    texts = [plan_text.of_values(values, finding), *plan_text.of_queries(queries)]
    return CrossingPlan(texts, values, queries, upwards, not options.or_equal, options.fill, aggregates)


def _refuse_misfits(options: CrossingOptions, queries: QueryTablePlan) -> None:
    if queries.around and queries.around.suffixes[1:]:
        raise InputError(f"a crossing has one window, so {all_options('before', 'after')} take one span each")
    if options.fill is not None and (options.drawdown or options.runup):
        raise InputError(f"a trailing stop goes by the rows alone, so it takes no {option('fill')}")
    if options.fill is not None and options.find and not queries.has_stops:
        raise InputError(f"with {all_options('find', 'fill')} each search needs a stop, or its last gap has no end")


def _columns_to_search(options: CrossingOptions, limits: list[Role], role_finder: Roles, taken: list[int]) -> list[int]:
    """The column that each limit is compared with: those that are named, those called low and high, or the only one."""
    if not limits:
        return [role_finder.values(one_name(options.column), taken)]
    lows, highs = role_finder.schema.matches("low"), role_finder.schema.matches("high")
    columns, trailing = named_columns(role_finder.schema, options.column, "column"), set(limits) & set(TRAILING)
    has_bars = len(lows) == len(highs) == 1 and not trailing
    columns = columns or (lows + highs if has_bars else [role_finder.values(None, taken)])
    if trailing and len(set(columns)) > 1:
        raise InputError(f"a trailing stop follows one column of values, so {option('column')} takes only one")
    if len(columns) > 2:
        named = f"{option('below')} or {option('above')}"
        raise InputError(f"with {named}, {option('column')} takes one column, or two: the low and the high")
    return [columns[-1 if role in UPWARDS else 0] for role in limits]


@dataclass(frozen=True, eq=False, repr=False)
class CrossingPlan(Plan):
    values: ValuesPlan
    queries: QueryTablePlan
    upwards: dict[Role, bool]  # for each limit, whether a row passes it by being above it
    strict: bool  # an equal value does not pass
    fill: float | None
    aggregates: AggregatesPlan | None  # of the rows through the one that is found

    def execute(self, execution: Execution) -> StreamedResult:
        machine, plan = execution.machine, self.queries
        loaded = load_values(execution, self.values, predicate_for(machine, self.values, plan))
        series = loaded.into_series(allows_segments=not plan.counts_rows, numbers_rows=bool(plan.groups))
        locator, aggregating = RangeLocator(series, loaded, plan), None
        with phase("read"), machine.operation("checking the rows", rounds=None):
            check = SearchesCheck(series, loaded, plan, self.strict, minds_ties=bool(self.aggregates))
            if self.aggregates:
                aggregating = Aggregating(self.aggregates, series, loaded)
                of_aggregates = AggregatesCheck(series, loaded, aggregating.inputs, plan)
        extremes = dict(zip(self.upwards, map(Extreme, loaded.column_numbers(), self.upwards.values()), strict=True))

        def answer(batch: Batch) -> ResultColumns:
            located, describe = locator.locate(batch, may_be_empty=True), partial(described, batch)
            limits = [self._limit(series, extreme, batch, role) for role, extreme in extremes.items()]
            exits = first_outside(series, located.ranges, limits, self.strict, batch.balance)
            exits.refuse_not_positive(self._name_of(limits[-1].extreme), describe)
            check.note_doubts(batch, located, limits, exits)
            exits = self._across_gaps(series, limits, located.gaps, exits, batch)
            rows = loaded.shown(exits.rows)
            if THRESHOLD in self.upwards:
                found = default_columns(rows)
            else:
                found = {name: with_blank_nulls(one) for name, one in exits._replace(rows=rows).columns().items()}
            if aggregating:
                through = self._through(series, located, exits, aggregating, batch)
                of_aggregates.note_doubts(batch, through, results := aggregating.results(*through, describe))
                found |= aggregating.columns(results).found
            return ResultColumns(found, loaded.fetch({"": exits.rows.positions.array}))

        answer_bytes = loaded.extent.fetched_bytes + (self.aggregates.bytes_a_range(loaded) if self.aggregates else 0)
        return answer_batches(execution, plan, loaded, series, answer, answer_bytes)

    def _name_of(self, extreme: Extreme) -> str:
        return self.values.source.schema.title(self.values.distinct_columns[extreme.column])

    def _limit(self, series: Series, extreme: Extreme, batch: Batch, role: Role) -> Limit:
        given = searched_column(series, extreme.column, self._name_of(extreme))
        if role in TRAILING:
            return trailing_limit(given, extreme.largest, batch.given[role], batch.location)
        dtype, zone = given.domain.dtype, self.values.conventions.timezone
        thresholds = typed_if_absent(in_stated_zone(batch.given[role], zone, batch.location), dtype)
        if thresholds.is_text or not comparable(dtype, thresholds.dtype):
            refuse_column(batch.location, thresholds, f"cannot be compared with values of type {dtype}")
        return Limit(extreme, thresholds)

    def _across_gaps(self, series: Series, limits: list[Limit], gaps: Gaps | None, found: Exits, batch: Batch) -> Exits:
        """The exits with the fill between runs; or without one, with a doubt if a gap could change an exit."""
        if gaps and self.fill is not None:
            return with_fill(series, found, limits, self.strict, gaps, self.fill)
        if gaps:  # a search without a stop ends at the last run
            has_end = (found.rows.positions.array >= 0) | (STOP in batch.given)
            doubt_gaps(batch, gaps.come_before(found.rows) & has_end)
        return found

    def _through(self, series: Series, located: Located, exits: Exits, wanted: Aggregating, batch: Batch) -> Located:
        if self.fill is None:
            return Located(*through_rows(series, located.queries, located.ranges, exits, wanted.reductions), None)
        queries, ranges = through_runs_or_gaps(series, located.queries, exits, wanted.reductions, batch.balance)
        return Located(queries, ranges, series.gaps(queries, ranges))
