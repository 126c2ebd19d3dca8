"""The ranges of some crossings, cut short so that each ends with the row that was found. Ties after it are left out."""

from collections.abc import Sequence

import numpy as np

from ..aggregates.first_last import FirstOrLast
from ..aggregates.gaps import Cover
from ..aggregates.ranges import RangeQueries, Ranges
from ..aggregates.reduction import END, FOUND, KEY, Reduction
from ..aggregates.span import COUNT
from ..columns.column import Column
from ..columns.exact import signs
from ..columns.gregorian import has_whole_steps
from ..errors import InputError
from ..machine.balancing import Balance
from ..notes import all_options, option
from .crossing import NEITHER, Exits
from .key_ranges import span_of
from .series import Series


def through_rows(
    series: Series, queries: RangeQueries, ranges: Ranges, exits: Exits, reductions: Sequence[Reduction]
) -> tuple[RangeQueries, Ranges]:
    """The ranges with the states of `reductions`, in the rounds of the reducer."""
    is_found, owners = exits.indices >= 0, series.partition.owners
    stops = np.where(is_found, exits.indices + 1, ranges.stops)
    if queries.stops is None:
        queries = queries._replace(stops=queries.starts, open_sides=queries.open_sides or queries.opened().open_sides)
    if ranges.head_stops is None or ranges.tail_starts is None:
        cut = Ranges.consecutive(ranges.starts, stops, ranges.balance, ranges.codes)
        return queries, cut._replace(states=series.reduce(cut, reductions))

    # Among segments, rows of other groups lie between, so the rows have to be counted.
    ends_in_head, span = is_found & (owners(stops - 1) == owners(ranges.starts)), span_of(series.cache)
    cut = ranges._replace(
        stops=stops,
        states={},
        head_stops=np.where(ends_in_head, stops, ranges.head_stops),
        tail_starts=np.where(is_found, exits.tail_starts, ranges.tail_starts),
    )
    states = series.reduce(cut, [span, *reductions])
    return queries, cut._replace(counts=states[span][COUNT].astype(np.int64), states=states)


def through_runs_or_gaps(
    series: Series, queries: RangeQueries, exits: Exits, reductions: Sequence[Reduction], balance: Balance
) -> tuple[RangeQueries, Ranges]:
    """`through_rows` if gaps have a value, and so may be exits. Each range stops at the next end or start of a run."""
    assert queries.stops is not None and exits.rows.keys is not None
    dtype, is_found = series.type_of_keys(queries), exits.sides != NEITHER
    if queries.inclusive and not has_whole_steps(dtype):
        needs = f"{option('inclusive')} only on keys that are integers or dates"
        raise InputError(f"a crossing with {all_options('find', 'fill')} takes {needs}")
    queries = queries.half_open(dtype)
    assert queries.stops is not None
    stops, first = queries.stops.array, FirstOrLast(0, series.columns[0].domain, False, False, with_labels=True)
    if is_found.any():
        onwards = queries._replace(starts=Column(np.where(is_found, exits.rows.keys.array, queries.starts.array)))
    else:
        onwards = queries
    next_runs = series.locate(onwards, True, balance, str, [first]).states[first]
    if (is_found := is_found & next_runs[FOUND]).any():
        edges = np.where(exits.indices >= 0, next_runs[END], next_runs[KEY])
        stops = np.where(is_found & (signs(edges, stops, "stops") < 0), edges, stops)
    queries = queries._replace(stops=Column(stops))
    return queries, series.locate(queries, True, balance, str, [*reductions, Cover()])
