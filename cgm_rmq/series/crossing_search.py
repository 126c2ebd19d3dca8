"""The search for the first row of each range that passes any of some limits.

It looks into the range's head. If that holds no such row, the summaries name the first later parcel that does, and the
search ends there. So the same step is taken three times: on rows, on summaries, and on rows again. A trailing stop
carries the state of the rows so far from each step to the next.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..aggregates.ranges import Ranges
from ..aggregates.reduction import END, VALUE, RowBlock, take_found
from ..aggregates.span import START, STOP, TAIL_START
from ..columns.column import Column
from ..local.fields import Fields, put_fields, take_fields
from ..machine.balancing import Balance, Copy
from ..machine.owners import ask_owners
from ..notes import phase
from .conditions import Condition
from .key_ranges import span_of
from .reducer import IndexCache
from .summaries import PLACE

PASSED, ROW = "passed", "row"  # fields of a reply: bit k says that the row passes limit k; and the row's index


def first_passing(
    cache: IndexCache, ranges: Ranges, limits: Sequence[tuple[Condition, Column]], strict: bool, balance: Balance
) -> Fields:
    """PASSED, which is 0 if no row does; and else that ROW, its labels, its TAIL_START and the conditions' replies.

    One round for new summaries, and then four; among segments six. Searches that start far apart may end in a crowd,
    so the later steps look at `balance` anew.
    """
    machine, order, partition = cache.machine, cache.order, cache.order.partition
    conditions, kind = [condition for condition, _ in limits], span_of(cache).kind
    with phase("build", "building the index"):
        cache.reducer([span_of(cache), *(condition.reduction for condition in conditions)])
    rows, asked = _Searched(cache.own, conditions, partition.offsets), Fields()

    def ask(searched: _Searched, ranks: np.ndarray, requests: Fields, wanted: Balance = balance) -> Fields:
        spreading = wanted.settled(machine, lambda: np.bincount(ranks, minlength=1), among=len(ranges.starts))
        return ask_owners(machine, searched, ranks, requests, spreading)[0]

    with phase("query"), machine.operation("crossing", 3 * balance.rounds):
        for number, (condition, given) in enumerate(limits):
            asked |= numbered(number, condition.requests(cache.own, given, strict))

        # Step 1: the heads. They make no crowd unless the ranges do.
        ranks = partition.owners(ranges.starts)
        head_stops = ranges.head_stops
        if head_stops is None:
            head_stops = np.minimum(ranges.stops, partition.offsets[ranks + 1])
        heads: Fields = {START: ranges.starts.astype(kind, copy=False), STOP: head_stops.astype(kind, copy=False)}
        ranks[ranges.counts == 0] = machine.rank
        found = ask(rows, ranks, asked | heads, Balance.NEVER if ranges.balance is Balance.NEVER else balance)
        if machine.size == 1:
            return found | {TAIL_START: ranges.starts}

        # Step 2: the summaries of the later blocks, up to the last.
        going_on = np.flatnonzero((found[PASSED] == 0) & (head_stops != ranges.stops))
        asked, stops = _going_on(asked, found, going_on), ranges.stops[going_on]
        codes, last_ranks = None if ranges.codes is None else ranges.codes[going_on], partition.owners(stops - 1)
        first = order.places_of(codes, order.blocks_of(ranks[going_on]) + 1)
        stop = order.places_of(codes, order.blocks_of(last_ranks) + 1)
        summaries, requests = _searched_summaries(cache, conditions), asked | {START: first, STOP: stop}
        if order.segments:
            parcels = ask(summaries, cache.summaries.homes(first), requests)
        else:  # every rank has them all
            parcels = summaries.answer(requests)

        # Step 3: the parcel that they name. In the range's last block, its rows may go on past the range.
        named = np.flatnonzero(parcels[PASSED])
        starts, ends = parcels[START][named], parcels[STOP][named]
        ranks = partition.owners(starts.astype(np.int64))
        ends = np.where(ranks == last_ranks[named], stops[named].astype(kind), ends)
        tails = ask(rows, ranks, _going_on(asked, parcels, named) | {START: starts, STOP: ends})
        found[TAIL_START] = heads[START].copy()
        put_fields(found, going_on[named], tails | {TAIL_START: starts})
    return found


def numbered(number: int, fields: Fields) -> Fields:
    """One condition's fields, named so that they can stand beside the others'."""
    return {f"{number} {name}": field for name, field in fields.items()}


def fields_numbered(number: int, fields: Fields) -> Fields:
    return {name.split()[1]: field for name, field in fields.items() if name.startswith(f"{number} ")}


def _going_on(asked: Fields, replies: Fields, searches: np.ndarray) -> Fields:
    """The next requests of these searches, with whatever their replies carry on."""
    return take_fields({name: replies.get(name, field) for name, field in asked.items()}, searches)


def _searched_summaries(cache: IndexCache, conditions: list[Condition]) -> "_Searched":
    """This rank's summaries as rows, whose values are the states of their parcels."""
    summaries, key = cache.summaries, tuple(condition.reduction for condition in conditions)
    if key not in summaries.as_rows:
        spans = summaries.states_of(span_of(cache))
        columns = {number: summaries.states_of(reduction)[VALUE] for number, reduction in enumerate(key)}
        labels = {PLACE: summaries.places, START: spans[START], STOP: spans[STOP]}
        summaries.as_rows[key] = RowBlock(0, columns, labels, cache.own.settings._replace(engine="blocked"))
    own = [condition.of_summaries(number) for number, condition in enumerate(conditions)]
    return _Searched(summaries.as_rows[key], own, np.zeros(cache.machine.size, np.int64))


class _Searched(NamedTuple):
    """An `owners.Owner` that searches a block from a START up to a STOP: indices, or places if its rows have those."""

    block: RowBlock
    conditions: list[Condition]
    offsets: np.ndarray  # the index of each rank's first row

    def answer(self, requests: Fields, copy: Copy | None = None) -> Fields:
        block = self.block.of_copy(copy.rows, int(self.offsets[copy.owner]) + copy.start) if copy else self.block
        starts, stops = _rows_at(block, requests[START]), _rows_at(block, requests[STOP])
        each = [(condition, fields_numbered(number, requests)) for number, condition in enumerate(self.conditions)]
        hits = [condition.first_hits(block, starts, stops, asked) for condition, asked in each]
        first, replies = np.minimum.reduce([*hits, stops]), Fields()
        is_found = first < stops
        passed = np.bitwise_or.reduce([(is_found & (at == first)) << np.int8(bit) for bit, at in enumerate(hits)])
        for number, (condition, asked) in enumerate(each):
            replies |= numbered(number, condition.replies(block, starts, first, asked))
        first *= is_found
        labels = {
            name: take_found(one, first, is_found) for name, one in block.labels.items() if name not in (END, PLACE)
        }
        return labels | replies | {PASSED: passed, ROW: block.indices_of(first, requests[START].dtype.type)}

    def extent(self, requests: np.ndarray) -> tuple[Sequence[np.ndarray], Sequence[np.ndarray]]:
        return [requests[START]], [requests[STOP]]

    def stretch(self, lows: np.ndarray, highs: np.ndarray) -> tuple[int, int]:
        start, stop = _rows_at(self.block, np.append(lows, highs)).tolist()
        return start, stop

    def rows(self, start: int, stop: int) -> np.ndarray:
        columns = sorted({condition.reduction.column for condition in self.conditions})
        return self.block.copy(columns, np.array([start]), np.array([stop]), {})


def _rows_at(block: RowBlock, bounds: np.ndarray) -> np.ndarray:
    """The number in the block of the first row at each bound or after it."""
    if PLACE in block.labels:
        return block.labels[PLACE].searchsorted(bounds)
    return np.subtract(bounds, block.start, dtype=np.int64).clip(0, len(next(iter(block.columns.values()))))
