"""The job `rolling`: the extreme of each row's window."""

from dataclasses import dataclass, replace
from functools import partial

from ..columns import times
from ..columns.column import Column
from ..columns.fetching import fetch
from ..files.listing import Listing
from ..local.order import can_be_missing, missing_value
from ..machine.machine import Machine
from ..notes import note, phase
from ..series.series import Series
from ..windows.bounds import ByCount, ByKey, doubt_a_short_window
from ..windows.extremes import roll
from ..windows.window import Unit, Window, as_window
from . import plan_text
from .doubts import ties
from .doubts.repeats import find_repeats
from .doubts.without_key import doubt_order
from .execution import Execution, Plan, WholeResult
from .options import RollingOptions
from .plan import ValuesPlan
from .planner import plan_values
from .results import after_kept, shown_positions, with_fetched
from .values import Values, load_values, missing_value_won


def plan_rolling(machine: Machine, options: RollingOptions, inputs: list[Listing]) -> "RollingPlan":
    window = as_window(options.window, options.center, options.forward, options.closed, options.min_periods)
    values = replace(plan_values(machine, options, inputs[0]), expects_times=window.unit is Unit.TIME)
    if not values.keys:
        held = "earlier" if window.forward else "later"
        doubt_order(machine, values.source, values.groups, f"so each window holds {held} rows")
    finding = f"the {'maximum' if options.max else 'minimum'} of {{}} in {_in_words(window, bool(values.keys))}"
    text = plan_text.of_values(values, [finding])
    return RollingPlan([text], values, window, options.nan is None, options.batch_size)


def _in_words(window: Window, has_keys: bool) -> str:
    size = window.in_words() + " rows" * (window.unit is Unit.ROWS or not has_keys)
    where = "around" if window.center else "from" if window.forward else "up to"
    ends = {"left": "with its far end alone", "both": "with both its ends", "neither": "with neither of its ends"}
    details = [ends[window.closed]] if window.closed in ends else []
    details += [f"if it has at least {window.min_periods} values"] * (window.min_periods > 1)
    return ", ".join([f"a window of {size} {where} each row", *details])


@dataclass(frozen=True, eq=False, repr=False)
class RollingPlan(Plan):
    values: ValuesPlan
    window: Window
    doubts_missing: bool  # the caller has not said what a missing value does
    batch_size: int | None

    def execute(self, execution: Execution) -> WholeResult:
        machine, plan, window = execution.machine, self.values, self.window
        loaded = load_values(execution, plan)
        with phase("rolling", "rolling"), machine.together("rolling"):
            (column,), keys, see = loaded.columns, loaded.sort_by.keys, None
            if keys is not None and loaded.partition.n > 1:
                see = partial(self._doubt_windows, loaded)
                if window.unit is Unit.PLAIN and not plan.source.schema.genome:
                    times.doubt_digits(machine, keys, "the window")
            at, found = roll(machine, column, loaded.sort_by, window, plan.settings, loaded.location, see=see)
            for code in loaded.gap_codes:
                code.doubt_among(found)
            loaded.spellings.doubt_collisions(machine, plan.source.name)
            result = {"position": shown_positions(plan.conventions.origin, at), "value": found}
            if keys is not None:
                found_keys = fetch(machine, loaded.partition, keys.array, at, absent=missing_value(keys.dtype))
                result["key"] = Column(found_keys, None if can_be_missing(keys.dtype) else at < 0, keys.meaning)
            if self.doubts_missing and (found.is_missing() & (at >= 0)).any():
                note(missing_value_won("windows"))
        result = with_fetched(after_kept(plan.source.schema, loaded.kept, result), loaded.fetch(at))
        return WholeResult(machine, result, self.batch_size)

    def _doubt_windows(self, loaded: Values, series: Series, windows: ByCount | ByKey) -> None:
        """Note the doubts that the sorted rows raise. Only a window that counts rows minds a repeat, or ties' order."""
        if isinstance(windows, ByKey):
            doubt_a_short_window(series.machine, self.window, windows)
        elif ties.has_reversed_ties(series, loaded):
            note(ties.tie_doubt(f"{self.values.source.name}: a window of rows"))
        counts_rows = isinstance(windows, ByCount) or self.window.min_periods > 1
        if counts_rows and (repeats := find_repeats(series, self.values, loaded.metadata)):
            note(repeats.doubt)
