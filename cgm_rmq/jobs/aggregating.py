"""The option `find`, in every job that has it: from its specs to the columns of the result."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..aggregates.base import AggregateResult, Rules
from ..aggregates.gaps import Gaps
from ..aggregates.ranges import RangeQueries, Ranges
from ..aggregates.specs import UNNAMED, AggregateSpec, as_specs
from ..aggregates.sum import unit_of_lengths
from ..columns.column import Column
from ..columns.locations import Location
from ..errors import InputError
from ..files.schema import Schema
from ..files.sniff.roles import Roles
from ..machine.machine import Machine
from ..notes import all_options, note, option
from ..series.aggregator import aggregate, input_for, reductions_of
from ..series.series import Series
from .doubts.filled_lets import tell_of_filled_lets
from .options import SeriesOptions
from .plan import ValuesPlan
from .planner import ValueColumns
from .results import ResultColumns, default_columns, with_blank_nulls
from .text_columns import fields_of_any_kind
from .values import Values, missing_value_won

SPEC_BYTES = 24  # for each range: an extreme's value, position and key, or the digits of a sum


def specs_of(options: SeriesOptions, schema: Schema) -> list[AggregateSpec]:
    return as_specs(options.find, lambda name: bool(schema.matches(name))) if options.find is not None else []


def columns_to_find(options: SeriesOptions) -> ValueColumns:
    """The columns that the specs name, in their order."""

    def choose(role_finder: Roles, taken: list[int]) -> list[int]:
        schema = role_finder.schema
        return [schema.column(name, "find") for spec in specs_of(options, schema) for name in spec.names]

    # Until the schema is known, a comma or a colon may part two names or belong to one. So all readings are hints.
    named = [part.partition(":")[2] for text in options.find or () for part in (text, *text.split(","))]
    return ValueColumns([name for text in named for name in (text, *text.split(":"))], choose)


def columns_to_reduce(options: SeriesOptions) -> ValueColumns:
    """For a job that finds either the specs, or else the extreme of one column."""
    if options.find and (options.column or options.max):
        others = f"neither {option('column')} nor {option('max')}"
        raise InputError(f"{option('find')} names the columns and what to find in each, so it takes {others}")
    return ValueColumns.one(options.column) if options.find is None else columns_to_find(options)


class AggregatesPlan(NamedTuple):
    specs: list[AggregateSpec]  # whose columns are the last of the plan's values
    rules: Rules
    is_titled: bool  # the columns are named for their specs, as min_price; else they are position, value and key
    doubts_missing: bool  # the caller has not said what a missing value does

    @classmethod
    def of(cls, options: SeriesOptions, schema: Schema, rules: Rules) -> "AggregatesPlan":
        specs = specs_of(options, schema) or [AggregateSpec("max" if options.max else "min", UNNAMED)]
        if rules.wants_rows and not any(spec.definition.picks_a_row for spec in specs):
            needs = "a min, max, first or last"
            raise InputError(f"{option('fetch')} takes columns from a row that is found, so it needs {needs}")
        time_unit = options.time_unit and options.time_unit.replace("d", "D")
        rules = rules._replace(shows_positions=options.positions, time_unit=time_unit)
        return cls(specs, rules, options.find is not None, options.nan is None)

    def reading(self, machine: Machine, plan: ValuesPlan) -> ValuesPlan:
        """The plan of VALUES with what these specs need of their columns: exact decimals, or else perhaps text."""
        uses = [spec.definition for spec in self.specs for _ in spec.names]
        first = len(plan.value_columns) - len(uses)
        of_columns = list(zip(plan.value_columns[first:], uses, strict=True))
        measured = {*plan.value_columns[:first], *(at for at, use in of_columns if not use.takes_text)}
        summed = frozenset(at for at, use in of_columns if use.adds_up)
        others = [column for column in plan.distinct_columns if column not in measured]
        labels = {at for at, use in of_columns if use.takes_labels}
        return replace(plan, summed=summed, may_be_text=fields_of_any_kind(machine, plan.source, others, labels))

    @property
    def words(self) -> list[str]:
        """For the text of the plan, with {} for each column."""
        return [spec.definition.words if spec.column else "the count of rows" for spec in self.specs]

    @property
    def minds_gaps(self) -> bool:
        return self.rules.fill is None and any(spec.aggregate != "count" for spec in self.specs)

    def bytes_a_range(self, loaded: Values) -> int:
        fetches = sum(spec.definition.picks_a_row for spec in self.specs) * self.rules.wants_rows
        return SPEC_BYTES * len(self.specs) + loaded.extent.fetched_bytes * fetches


class Aggregating:
    """A plan's aggregates of one series. Its methods are collective, inside an operation."""

    def __init__(self, plan: AggregatesPlan, series: Series, loaded: Values) -> None:
        """A column that does not suit its aggregate is refused here, before any range is made."""
        self._plan, self._series, self._loaded = plan, series, loaded
        numbers = loaded.column_numbers()
        columns = iter(numbers[len(numbers) - sum(len(spec.names) for spec in plan.specs) :])
        self.inputs = {
            spec: input_for(spec, [series.input_of(next(columns), name, plan.rules) for name in spec.names])
            for spec in plan.specs
        }
        self.reductions = reductions_of(self.inputs)
        tell_of_filled_lets(loaded.plan, plan.rules.fill)
        units = [unit_of_lengths(given) for spec, given in self.inputs.items() if given and spec.aggregate == "sum"]
        if plan.rules.time_unit and units and not units[0] and series.partition.n:
            needs = f"keys that are times, and {option('hold')} or {option('key_end')}"
            raise InputError(f"{option('time_unit')} is the unit of a sum over runs of time, so it needs {needs}")
        if any(units) and not plan.rules.time_unit:
            counts = f"counts each run's value once for every {units[0]} of it that the range covers"
            note(f"a sum {counts}; {all_options('time_unit')} sets another unit")

    def results(
        self, queries: RangeQueries, ranges: Ranges, gaps: Gaps | None, describe: Location, replicated: bool = False
    ) -> dict[AggregateSpec, AggregateResult]:
        results = aggregate(self._series, self.inputs, queries, ranges, gaps, describe, replicated)
        if self._plan.doubts_missing and any(result.missing_won for result in results.values()):
            note(missing_value_won("ranges"))
        return results

    def columns(self, results: dict[AggregateSpec, AggregateResult]) -> ResultColumns:
        """The results' columns, and those that are fetched for all of them at once."""
        plan, found, positions = self._plan, dict[str, Column](), dict[str, np.ndarray]()
        for spec, result in results.items():
            if result.rows and spec.is_extreme and plan.rules.shows_positions:
                rows = self._loaded.shown(result.rows)
                own = spec.columns(result._replace(rows=rows)) if plan.is_titled else default_columns(rows)
            else:
                own = {spec.title if plan.is_titled else "value": result.values}
            is_marked = spec.is_extreme and plan.rules.marks_extremes
            found |= own if is_marked else {title: with_blank_nulls(column) for title, column in own.items()}
            if result.rows and plan.rules.wants_rows:
                positions[f"{spec.title}_" if plan.is_titled else ""] = result.rows.positions.array
        return ResultColumns(found, self._loaded.fetch(positions))
