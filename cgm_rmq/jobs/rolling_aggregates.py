"""The job `rolling` with `find`: each row's window is a range, and the ranges are reduced a batch at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..aggregates.base import AggregateInput, AggregateResult
from ..aggregates.count import Count
from ..aggregates.found_rows import FoundRows
from ..aggregates.ranges import OpenSides, RangeQueries, Ranges
from ..aggregates.reduction import VALUE, Reduction
from ..columns.column import Column
from ..columns.locations import Location, counted_from
from ..columns.missing_codes import with_missing
from ..files.batching import BATCH_BYTES, Shares
from ..machine.balancing import Balance
from ..notes import note, phase
from ..series.series import Series
from ..windows.around import Around
from ..windows.reach import reach_of
from ..windows.row_ranges import RowRanges, row_ranges
from ..windows.window import Unit, Window
from .aggregating import AggregatesPlan, Aggregating
from .doubts.of_windows import doubt_keys, doubt_windows
from .execution import Execution, Plan, StreamedResult
from .plan import ValuesPlan
from .results import after_kept, with_fetched
from .values import load_values

CACHED_ROWS = 1 << 17  # of a batch whose steps find each other's arrays in the cache
MOST_SORTED_AGAIN = 1 << 21  # rows: a batch of percentiles sorts its first window anew, so it should be no shorter

Locate = Callable[[slice, Balance, Location, Sequence[Reduction]], tuple[RangeQueries, Ranges]]


@dataclass(frozen=True, eq=False, repr=False)
class RollingAggregatesPlan(Plan):
    values: ValuesPlan
    window: Window
    aggregates: AggregatesPlan
    fewest: int  # values, with which a window has an answer
    batch_size: int | None

    def execute(self, execution: Execution) -> StreamedResult:
        machine, plan, window = execution.machine, self.values, self.window
        loaded = load_values(execution, plan)
        given, keys, groups = loaded.partition, loaded.sort_by.keys, loaded.sort_by.groups
        with phase("rolling", "rolling"), machine.together("rolling"):
            doubt_keys(loaded, window)
            reach = reach_of(window, has_keys=keys is not None)
            series = loaded.into_series(reach=reach, numbers_rows=False)
            if keys is not None and series.has_runs and window.unit is not Unit.ROWS:
                locate: Locate = partial(_among_runs, series, window, keys, groups)
            else:
                minds_rows = not all(spec.is_extreme for spec in self.aggregates.specs)
                see = partial(doubt_windows, loaded, window, minds_rows, series)
                windows = row_ranges(series, window, given, loaded.subset, see)
                series, locate = windows.series, partial(_of_whole_rows, windows)
            aggregating = Aggregating(self.aggregates, series, loaded)
        counts = {spec: _counts_of(one) if self.fewest else [] for spec, one in aggregating.inputs.items()}
        reductions = [*aggregating.reductions, *(count for each in counts.values() for count in each)]

        def answer(rows: slice, balance: Balance) -> dict[str, Column]:
            def describe(row: int) -> str:
                return f"{counted_from(rows.start, loaded.own_location)(row)}: its window"

            queries, ranges = locate(rows, balance, describe, reductions)
            results = aggregating.results(queries, ranges, None, describe)
            for spec, one in aggregating.inputs.items():
                for code in (code for code in loaded.gap_codes if one and code.column in one.columns):
                    code.doubt_among(results[spec].values) if spec.definition.picks_a_row else note(code.doubt)
                if self.fewest:
                    values = np.min([ranges.counts, *(ranges.states[count][VALUE] for count in counts[spec])], axis=0)
                    results[spec] = _without(results[spec], values < self.fewest)
            found, fetched = aggregating.columns(results)
            kept = {number: column[rows] for number, column in loaded.kept.items()}
            return with_fetched(after_kept(plan.source.schema, kept, found), fetched)

        def own_rows(first: int, count: int) -> slice:
            return slice(first - given.start, first - given.start + count)

        is_alone = machine.size == 1 == plan.settings.threads  # then a batch costs no round, and no start of a thread
        row_bytes = max(self.aggregates.bytes_a_range(loaded), BATCH_BYTES // CACHED_ROWS * is_alone)
        specs = self.aggregates.specs
        sorted_again = min(reach.rows, MOST_SORTED_AGAIN // len(specs)) * any(spec.definition.asks for spec in specs)
        shares = Shares.of(given, self.batch_size, row_bytes, at_least=sorted_again)
        return StreamedResult(execution, plan.source.name, shares, own_rows, answer)


def _of_whole_rows(
    windows: RowRanges, rows: slice, balance: Balance, describe: Location, reductions: Sequence[Reduction]
) -> tuple[RangeQueries, Ranges]:
    """The windows by their rows. They have no bounds that could cut a run."""
    series, ranges = windows.series, windows.of_rows(rows, balance)
    stand_in = np.zeros((), series.keyed.keys.domain.dtype if series.keyed else np.int64)
    bounds, always = (np.broadcast_to(one, len(ranges.starts)) for one in (stand_in, True))
    queries = RangeQueries(Column(bounds), Column(bounds), open_sides=OpenSides(always, always))
    return queries, ranges._replace(states=series.reduce(ranges, reductions))


def _among_runs(
    series: Series,
    window: Window,
    keys: Column,
    groups: Sequence[Column],
    rows: slice,
    balance: Balance,
    describe: Location,
    reductions: Sequence[Reduction],
) -> tuple[RangeQueries, Ranges]:
    """The windows as ranges of keys around each row's own, so that a run weighs by the length that they cover."""
    starts, stops = Around.of_rolling(window).bounds(keys[rows], keys.meaning.zone, describe)
    holds_start, holds_stop = (window.has_far_end, window.has_near_end)[:: -1 if window.forward else 1]
    own = RangeQueries(starts, stops, [column[rows] for column in groups], holds_stop, excludes_start=not holds_start)
    return (queries := series.fitted(own)), series.locate(queries, True, balance, str, reductions)


def _counts_of(given: AggregateInput | None) -> list[Count]:
    return [Count(one.column, one.domain) for one in (given, given and given.weights) if one]


def _without(result: AggregateResult, is_short: np.ndarray) -> AggregateResult:
    """The result with nulls for the windows that hold too few values."""

    def nulled(column: Column) -> Column:
        had_nulls = False if column.missing is None else column.missing
        return Column(with_missing(column, is_short).values, is_short | had_nulls, column.meaning)

    if not (rows := result.rows):
        return result._replace(values=nulled(result.values))
    positions = Column(np.where(is_short, -1, rows.positions.array), is_short | rows.positions.is_missing())
    values = nulled(result.values)
    return result._replace(
        values=values, rows=FoundRows(positions, None if rows.keys is None else nulled(rows.keys), values)
    )
