"""The option `every`: bars stand in for QUERIES, and are answered a batch at a time as its rows would be."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..aggregates.ranges import Ends
from ..columns import times
from ..columns.column import Column
from ..columns.fetching import fetch
from ..columns.ids import spelled_integers
from ..errors import InputError
from ..files.batching import CELL_BYTES, Shares
from ..files.listing import Listing
from ..files.sniff.roles import START, STOP
from ..machine.balancing import Balance
from ..machine.machine import Machine
from ..notes import option, phase
from ..series.series import Series
from ..windows.bar_list import BarList, list_bars, own_stretches
from ..windows.bars import Bars, Edges
from ..windows.window import Unit
from .coordinates import with_runs
from .execution import Execution, StreamedResult
from .options import QueryOptions
from .plan import Counting, QueryTablePlan, ValuesPlan
from .planner import ValueColumns, plan_values
from .query_batches import Batch, result_rows
from .results import ResultColumns
from .values import Values

_OF_QUERIES = "start stop length at before after open_ended keep query_header query_encoding".split()


def plan_bars(
    machine: Machine, options: QueryOptions, inputs: list[Listing], wanted: ValueColumns
) -> tuple[ValuesPlan, QueryTablePlan]:
    """The plan of VALUES, and one of queries that have no table of their own. A track's bars go by its coordinates."""
    if options.every is None:
        raise InputError(f"one more argument is required: QUERIES, or {option('every')} for bars")
    if options.queries is not None:
        raise InputError(f"{option('every')} makes its own ranges, so it takes no table of queries")
    for name in (name for name in _OF_QUERIES if getattr(options, name)):
        raise InputError(f"{option('every')} makes its own ranges, so it takes no {option(name)}")
    bars, ends = Bars.of(options.every), Ends.of(options.closed, options.inclusive)
    values = plan_values(machine, options, inputs[0], wanted, options.key_end, on_coordinates=True)
    if values.keys and bars.span.unit is Unit.ROWS:
        raise InputError(f"{option('every')} counts rows only without {option('key')}")
    values = replace(with_runs(values, options), expects_times=bars.span.unit is Unit.TIME)
    values = replace(values, settings=values.settings._replace(engine=options.engine), asks_by_position=not values.keys)
    origin = values.counting.origin if values.counting else None
    return values, QueryTablePlan(
        values.source,
        by_role={},
        groups=values.groups,
        kept=[],
        conventions=values.conventions,
        counting=Counting(values.conventions.origin if origin is None else origin, ends.inclusive),
        by_key=bool(values.keys),
        keys_origin=origin,
        batch_size=options.batch_size,
        excludes_start=ends.excludes_start,
        bars=bars,
    )


def answer_bars(
    execution: Execution,
    plan: QueryTablePlan,
    loaded: Values,
    groups: Sequence[Column],
    series: Series,
    answer: Callable[[Batch], ResultColumns],
    answer_bytes: int,
) -> StreamedResult:
    """The result of which `answer` gives the rows for each batch. `groups` are those of the rows as they were given."""
    assert series.keyed and plan.bars
    machine, keys = execution.machine, series.keyed.keys
    with phase("keys", "listing the bars"), machine.together("listing the bars"):
        is_typed = series.partition.n or (plan.bars.span.unit is Unit.TIME) == (keys.domain.dtype.kind in "mM")
        edges = plan.bars.among(keys.domain) if is_typed else Edges(plan.bars, np.dtype("M8[s]"))
        if plan.by_key and plan.keys_origin is None:
            times.doubt_digits(machine, Column(keys.values), "the span of a bar")
        bars = _listed(plan, loaded, groups, series, edges)
    name, origin = f"the bars of {plan.source.name}", 0 if plan.by_key else plan.counting.origin

    def answer_rows(span: tuple[int, int], balance: Balance) -> dict[str, Column]:
        numbers, labels = bars.bars(*span)
        starts, stops = (edges.starts(numbers + step) + origin for step in (0, 1))
        given = {START: Column(starts, None, keys.domain.meaning), STOP: Column(stops, None, keys.domain.meaning)}
        batch = Batch(given, labels, [], lambda row: name, balance, {})
        return result_rows(plan, batch, answer(batch))

    shares = Shares.of(bars.partition, plan.batch_size, answer_bytes + CELL_BYTES * (2 + len(groups)))
    return StreamedResult(execution, name, shares, lambda *span: span, answer_rows)


def _listed(plan: QueryTablePlan, loaded: Values, groups: Sequence[Column], series: Series, edges: Edges) -> BarList:
    """The bars in the order of their groups' labels, which in a text table go by their values if they are integers."""
    machine, order, schema = series.machine, series.order, plan.source.schema
    own = own_stretches(series, edges, Ends(plan.excludes_start, plan.counting.inclusive))
    positions, labels, shown = order.positions_at(order.parcels.bounds[:-1]), list[Column](), []
    for number, column in zip(plan.groups, groups, strict=True):
        label = fetch(machine, loaded.whole, loaded.subset.spread(column) if loaded.subset else column, positions)
        if label.is_text and (number in schema.numeric or number in schema.from_folders):
            labels.append(Column(spelled_integers(label.text)[0].array).take(own.groups))
        shown.append(len(labels))
        labels.append(Column(label.values).take(own.groups))
    bars = list_bars(machine, own._replace(groups=order.parcels.codes[own.groups]), labels)
    return bars._replace(labels=[bars.labels[at] for at in shown])
