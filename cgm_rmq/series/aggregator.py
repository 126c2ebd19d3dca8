"""The aggregates of located ranges. This is where the engine chooses how to reduce them.

Minima and maxima alone, of ranges of positions, go by the protocol of Mongelli and Song, which settles most wide ranges
without asking any rank. Anything else goes through the general reducer. Both give the same states.
An aggregate whose pieces do not combine, such as a median, then has a question for the selector.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ..aggregates.base import AggregateInput, AggregateResult, PartialStates, Pending
from ..aggregates.gaps import Gaps
from ..aggregates.min_max import ArgExtreme
from ..aggregates.ranges import RangeQueries, Ranges
from ..aggregates.reduction import FOUND, KEY, POSITION, VALUE, Reduction, State
from ..aggregates.specs import AGGREGATES, AggregateSpec
from ..columns.column import Column
from ..columns.locations import Location
from ..errors import InputError, quoted
from ..local.rows import records
from ..machine.balancing import Balance
from ..notes import listed, phase
from ..rmq.index import Index
from ..rmq.replicated import query_replicated
from ..rmq.routed import query_routed, query_together
from .series import Extreme, Series

InputBySpec = dict[AggregateSpec, AggregateInput | None]  # None for the count of rows, which has no column


def aggregate(
    series: Series,
    inputs: InputBySpec,
    queries: RangeQueries,
    ranges: Ranges,
    gaps: Gaps | None,
    describe: Location,
    replicated: bool = False,
) -> dict[AggregateSpec, AggregateResult]:
    """The result of each spec, in rounds that do not depend on how many there are. After them, any rank may raise."""
    states = _reduce(series, reductions_of(inputs), ranges, replicated)
    with phase("query"):
        partial = PartialStates(queries, ranges, gaps, describe, states, series.cache.reports, {})
        steps = {
            spec: spec.definition.finish(one, partial) if one else AggregateResult(Column(ranges.counts))
            for spec, one in inputs.items()
        }
        results = {spec: result for spec, result in steps.items() if isinstance(result, AggregateResult)}
        if pending := {spec: result for spec, result in steps.items() if isinstance(result, Pending)}:
            answers = series.selector.answer(ranges, [one.question for one in pending.values()])
            results |= {spec: one.finish(answer) for (spec, one), answer in zip(pending.items(), answers, strict=True)}
        if series.words and (coded := [spec for spec, one in inputs.items() if one and gives_text(spec, one)]):
            texts = series.words.decoded([results[spec].values for spec in coded])
            results |= {spec: results[spec]._replace(values=text) for spec, text in zip(coded, texts, strict=True)}
    return {spec: results[spec] for spec in inputs}


def gives_text(spec: AggregateSpec, given: AggregateInput) -> bool:
    return given.is_text and spec.definition.picks_a_row


def input_for(spec: AggregateSpec, columns: Iterable[AggregateInput]) -> AggregateInput | None:
    """The input of a spec, from one for each of its names."""
    first, second, *_ = *(columns := list(columns)), None, None
    for given in (given for given in columns if given.is_text and not spec.definition.takes_text):
        takers = listed([name for name, one in AGGREGATES.items() if one.takes_text], "and")
        raise InputError(f"{quoted(given.name)} holds text, which has no {spec.aggregate}; {takers} take text")
    return first and first._replace(weights=second, had_nulls=any(given.had_nulls for given in columns))


def reductions_of(inputs: InputBySpec) -> list[Reduction]:
    """The different reductions that the specs need. It raises if a column does not suit its aggregate."""
    return list(dict.fromkeys(need for spec, given in inputs.items() if given for need in spec.definition.needs(given)))


def _reduce(
    series: Series, reductions: Sequence[Reduction], ranges: Ranges, replicated: bool
) -> dict[Reduction, State]:
    extremes = [Extreme(one.column, one.largest) for one in reductions if isinstance(one, ArgExtreme)]
    # Balancing copies a crowded block: the general reducer once, and the paper's protocol for each extreme.
    is_plain = series.keyed is None and series.order.positions is None
    paper_is_cheaper = is_plain and (ranges.balance is Balance.NEVER or len(extremes) == 1)
    if extremes and len(extremes) == len(reductions) and (paper_is_cheaper or replicated):
        return dict(zip(reductions, _by_the_paper(series, series.indexed(extremes), ranges, replicated), strict=True))
    return series.reduce(ranges, reductions)


def _by_the_paper(series: Series, indexes: list[Index], ranges: Ranges, replicated: bool) -> list[State]:
    """The states of `ArgExtreme`: two rounds for the extremes of all indexes, and two for the labels of their rows."""
    starts, stops, balance = ranges.starts, ranges.stops, ranges.balance
    if replicated:
        answers = [_replicated(index, ranges) for index in indexes]
    else:
        with phase("query"), series.machine.operation("query", balance.rounds):
            if len(indexes) > 1:
                answers = query_together(indexes, starts, stops)
            else:
                answers = [query_routed(indexes[0], starts, stops, lambda: None, balance)]
    found = series.rows_at(np.concatenate([at for at, _ in answers]) if answers[1:] else answers[0][0], balance)
    labels = {POSITION: found.positions} | ({} if found.keys is None else {KEY: found.keys})
    return [
        {FOUND: at >= 0, VALUE: bits.view(index.own.values.dtype)}
        | {name: column.array[number * len(at) :][: len(at)] for name, column in labels.items()}
        for number, (index, (at, bits)) in enumerate(zip(indexes, answers, strict=True))
    ]


def _replicated(index: Index, ranges: Ranges) -> tuple[np.ndarray, np.ndarray]:
    """The protocol of the paper's section 5: all ranks learn all ranges, and each answer returns from rank 0."""
    machine = index.machine
    with phase("read"):
        copies = np.tile(np.column_stack((ranges.starts, ranges.stops)), (machine.size, 1))
        everything, counts = machine.alltoallv(copies, np.full(machine.size, len(ranges.starts)))
    with phase("query"), machine.operation("query", rounds=1):
        indices, bits = query_replicated(index, everything[:, 0], everything[:, 1], root=0)
    with phase("write"):
        own, _ = machine.alltoallv(records(index=indices, bits=bits), counts * (machine.rank == 0))
    return own["index"].copy(), own["bits"].copy()
