"""The doubts about VALUES that matter only to some aggregates of some ranges, and so are raised batch by batch."""

from functools import partial

import numpy as np

from ...aggregates.base import AggregateResult, Rules
from ...aggregates.specs import UNNAMED, AggregateSpec
from ...columns.column import Column
from ...local.hashing import distinct
from ...local.order import bits_of
from ...local.text import Text
from ...notes import note, phase
from ...series.aggregator import InputBySpec, aggregate
from ...series.series import Series
from ..plan import QueryTablePlan
from ..query_batches import Batch, described
from ..ranges import Located, doubt_gaps
from ..values import Values
from . import ties
from .midnight import doubt_midnight, locate_whole_days
from .repeats import find_repeats
from .tie_order import has_reversed_ties


class AggregatesCheck:
    """Making it and using it are collective, inside an operation. Clean rows cost no round in any batch."""

    def __init__(self, series: Series, values: Values, inputs: InputBySpec, queries: QueryTablePlan) -> None:
        self._series, self._values, self._inputs, self._queries = series, values, inputs, queries
        self._columns = [(spec, column) for spec, given in inputs.items() if given for column in given.columns]
        minds_order = queries.prevailing or any(spec.definition.minds_order for spec in inputs)
        self._has_ties = minds_order and has_reversed_ties(series, values.plan, values.metadata)
        minding = (
            at for spec, at in self._columns if spec.aggregate in ("min", "mean", "var", "std") or spec.definition.asks
        )
        self._minds_absent_bases = any(map(values.are_depths, minding))
        counts_rows = not all(spec.definition.picks_a_row for spec in inputs)
        self._repeats = find_repeats(series, values.plan, values.metadata) if counts_rows else None
        if self._repeats:
            self._column_of_repeats = series.add_column(self._repeats.marks)

    def note_doubts(self, batch: Batch, located: Located, results: dict[AggregateSpec, AggregateResult]) -> None:
        if self._repeats or self._values.gap_codes or self._has_ties:
            with phase("doubts"):
                self._look_into_ranges(batch, located, results)
        if self._minds_absent_bases:
            doubt_gaps(batch, located.lacks_bases)

    def doubt_midnight(self, batch: Batch, located: Located, results: dict[AggregateSpec, AggregateResult]) -> None:
        if whole_days := locate_whole_days(self._series, self._queries, batch, located.queries, located.ranges):
            with phase("doubts"):
                others = aggregate(self._series, self._inputs, *whole_days, located.gaps, partial(described, batch))
            for spec, result in results.items():
                doubt_midnight(batch, _differ(result.values, others[spec].values))

    def _look_into_ranges(self, batch: Batch, located: Located, results: dict[AggregateSpec, AggregateResult]) -> None:
        if self._repeats and self._extremes(batch, located, self._column_of_repeats, True).array.any():
            note(self._repeats.doubt)
        for code in self._values.gap_codes:
            specs = [spec for spec, column in self._columns if column == code.column]
            for spec in (spec for spec in specs if spec.definition.picks_a_row):
                code.doubt_among(results[spec].values)
            if not all(spec.definition.picks_a_row for spec in specs):
                code.doubt_among(self._extremes(batch, located, code.column, code.is_highest))
        if self._has_ties:
            self._doubt_ties(batch, located)

    def _extremes(self, batch: Batch, located: Located, column: int, largest: bool) -> Column:
        spec = AggregateSpec("max" if largest else "min", UNNAMED)
        inputs: InputBySpec = {spec: self._series.input_of(column, UNNAMED, Rules())}
        results = aggregate(self._series, inputs, located.queries, located.ranges, None, partial(described, batch))
        return results[spec].values

    def _doubt_ties(self, batch: Batch, located: Located) -> None:
        """Note a doubt if a first, last or prevailing row is one of several with its key, and their values differ."""
        series, (starts, stops, counts, *_) = self._series, located.ranges
        at_starts, at_stops = (
            ties.ties_around(series, located.queries, np.where(counts > 0, at, -1)) for at in (starts, stops - 1)
        )
        is_prevailing = at_starts.starts < starts  # only then does a range begin among equal keys
        for spec, column in self._columns:
            if spec.definition.minds_order and not spec.definition.picks_a_row:  # any of its rows may be ties
                ties.doubt_ties(batch, counts > 1)
            runs = at_stops if spec.aggregate == "last" else at_starts
            depends = runs.counts > 1 if self._values.plan.fetched else ties.would_differ(series, column, runs)
            depends &= spec.aggregate in ("first", "last") or is_prevailing & (spec.aggregate != "count")
            ties.doubt_ties(batch, depends)


def _differ(first: Column, second: Column) -> np.ndarray:
    if first.is_text:
        mine, theirs = distinct(Text.concatenate([first.text, second.text]))[1].reshape(2, -1)
    else:
        mine, theirs = bits_of(first.array), bits_of(second.array)
    return (mine != theirs) | (first.is_missing() != second.is_missing())
