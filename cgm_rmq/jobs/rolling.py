"""The job `rolling`: the extreme of each row's window, or with `find` any aggregates of it."""

from dataclasses import dataclass, replace
from functools import partial

from ..aggregates.base import Rules
from ..columns.column import Column
from ..columns.fetching import fetch
from ..errors import InputError
from ..files.listing import Listing
from ..local.order import can_be_missing, missing_value
from ..machine.machine import Machine
from ..notes import note, option, phase
from ..windows.extremes import roll
from ..windows.window import Unit, Window, as_window
from . import plan_text
from .aggregating import AggregatesPlan, columns_to_reduce
from .doubts.of_windows import doubt_keys, doubt_windows
from .doubts.without_key import doubt_order
from .execution import Execution, Plan, WholeResult
from .options import RollingOptions
from .plan import ValuesPlan
from .planner import plan_values
from .results import after_kept, shown_positions, with_fetched
from .rolling_aggregates import RollingAggregatesPlan
from .values import load_values, missing_value_won


def plan_rolling(machine: Machine, options: RollingOptions, inputs: list[Listing]) -> Plan:
    window = as_window(options.window, options.center, options.forward, options.closed, options.min_periods)
    values = plan_values(machine, options, inputs[0], columns_to_reduce(options))
    values = replace(values.with_runs_of_track(may_be_points=True), expects_times=window.unit is Unit.TIME)
    if options.hold and window.unit is Unit.ROWS:
        raise InputError(f"under {option('hold')} a row has a length, so the window is one of keys, and not of rows")
    if not values.keys:
        held = "earlier" if window.forward else "later"
        doubt_order(machine, values.source, values.groups, f"so each window holds {held} rows")
    aggregates = AggregatesPlan.of(options, values.source.schema, Rules(wants_rows=bool(values.fetched)))
    *others, last = aggregates.words
    texts = [plan_text.of_values(values, [*others, f"{last} in {_in_words(window, bool(values.keys))}"])]
    if options.find or options.hold:
        fewest = window.min_periods if options.min_periods else 0
        return RollingAggregatesPlan(
            texts, aggregates.reading(machine, values), window, aggregates, fewest, options.batch_size
        )
    return RollingPlan(texts, values, window, aggregates, options.batch_size)


def _in_words(window: Window, has_keys: bool) -> str:
    size = window.in_words() + " rows" * (window.unit is Unit.ROWS or not has_keys)
    where = "around" if window.center else "from" if window.forward else "up to"
    ends = {"left": "with its far end alone", "both": "with both its ends", "neither": "with neither of its ends"}
    details = [ends[window.closed]] if window.closed in ends else []
    details += [f"if it has at least {window.min_periods} values"] * (window.min_periods > 1)
    return ", ".join([f"a window of {size} {where} each row", *details])


@dataclass(frozen=True, eq=False, repr=False)
class RollingPlan(Plan):
    """For the extreme of one column, which kernels find by sliding."""

    values: ValuesPlan
    window: Window
    aggregates: AggregatesPlan
    batch_size: int | None

    def execute(self, execution: Execution) -> WholeResult:
        machine, plan, window = execution.machine, self.values, self.window
        loaded = load_values(execution, plan)
        with phase("rolling", "rolling"), machine.together("rolling"):
            (column,), keys, see = loaded.columns, loaded.sort_by.keys, partial(doubt_windows, loaded, window, False)
            if column.is_text:
                raise InputError(f"{plan.source.schema.shown(plan.value_columns[0])} holds text, which has no extremes")
            doubt_keys(loaded, window)
            at, found = roll(machine, column, loaded.sort_by, window, plan.settings, loaded.location, see=see)
            for code in loaded.gap_codes:
                code.doubt_among(found)
            loaded.spellings.doubt_collisions(machine, plan.source.name)
            shows_positions = self.aggregates.rules.shows_positions
            result = {"position": shown_positions(plan.conventions.origin, at)} if shows_positions else {}
            result["value"] = found
            if keys is not None and shows_positions:
                by_position = (loaded.subset.spread(keys) if loaded.subset else keys).array
                found_keys = fetch(machine, loaded.whole, by_position, at, absent=missing_value(keys.dtype))
                result["key"] = Column(found_keys, None if can_be_missing(keys.dtype) else at < 0, keys.meaning)
            if self.aggregates.doubts_missing and (found.is_missing() & (at >= 0)).any():
                note(missing_value_won("windows"))
        result = with_fetched(after_kept(plan.source.schema, loaded.kept, result), loaded.fetch({"": at}))
        return WholeResult(machine, result, self.batch_size)
