"""The search for the first row of each range that passes any of some limits.

It looks into the range's head. If that holds no such row, the summaries name the first later parcel that does, and the
search ends there. So the same step is taken three times: on rows, on summaries, and on rows again.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..aggregates.min_max import ArgExtreme
from ..aggregates.ranges import Ranges
from ..aggregates.reduction import END, VALUE, RowBlock, take_found
from ..aggregates.span import START, STOP
from ..columns.column import Column
from ..jit.threads import in_slices
from ..local import crossing
from ..local.fields import Fields, put_fields, take_fields
from ..local.order import HIGHEST
from ..machine.balancing import Balance, Copy
from ..machine.owners import ask_owners
from ..notes import phase
from ..rmq.crossing import limits_of
from .key_ranges import span_of
from .reducer import IndexCache
from .summaries import PLACE

PASSED, ROW = "passed", "row"  # fields of a reply: bit k says that the row passes limit k; and the row's index


def first_passing(
    cache: IndexCache, ranges: Ranges, limits: Sequence[tuple[ArgExtreme, Column]], strict: bool, balance: Balance
) -> Fields:
    """PASSED, which is 0 if no row does; and else that ROW and its labels. Each limit has an extreme that omits NaN.

    One round for new summaries, and then four; among segments six. Searches that start far apart may end in a crowd,
    so the later steps look at `balance` anew.
    """
    machine, order, partition = cache.machine, cache.order, cache.order.partition
    extremes, kind = [extreme for extreme, _ in limits], span_of(cache).kind
    with phase("build", "building the index"):
        cache.reducer([span_of(cache), *extremes])
    rows, asked = _Searched(cache.own, extremes, partition.offsets), Fields()

    def ask(searched: _Searched, ranks: np.ndarray, requests: Fields, wanted: Balance = balance) -> Fields:
        spreading = wanted.settled(machine, lambda: np.bincount(ranks, minlength=1), among=len(ranges.starts))
        return ask_owners(machine, searched, ranks, requests, spreading)[0]

    with phase("query"), machine.operation("crossing", 3 * balance.rounds):
        for number, (extreme, thresholds) in enumerate(limits):
            index = extreme.index(cache.own)
            asked[f"limit {number}"], asked[f"possible {number}"] = limits_of(index, index.order, thresholds, strict)

        # Step 1: the heads. They make no crowd unless the ranges do.
        ranks = partition.owners(ranges.starts)
        head_stops = ranges.head_stops
        if head_stops is None:
            head_stops = np.minimum(ranges.stops, partition.offsets[ranks + 1])
        heads: Fields = {START: ranges.starts.astype(kind, copy=False), STOP: head_stops.astype(kind, copy=False)}
        ranks[ranges.counts == 0] = machine.rank
        found = ask(rows, ranks, asked | heads, Balance.NEVER if ranges.balance is Balance.NEVER else balance)
        if machine.size == 1:
            return found

        # Step 2: the summaries of the later blocks, up to the last.
        going_on = np.flatnonzero((found[PASSED] == 0) & (head_stops != ranges.stops))
        asked, stops = take_fields(asked, going_on), ranges.stops[going_on]
        codes, last_ranks = None if ranges.codes is None else ranges.codes[going_on], partition.owners(stops - 1)
        first = cache.summaries.places_of(codes, order.blocks_of(ranks[going_on]) + 1)
        stop = cache.summaries.places_of(codes, order.blocks_of(last_ranks) + 1)
        summaries, requests = _searched_summaries(cache, extremes), asked | {START: first, STOP: stop}
        if order.segments:
            parcels = ask(summaries, cache.summaries.homes(first), requests)
        else:  # every rank has them all
            parcels = summaries.answer(requests)

        # Step 3: the parcel that they name. In the range's last block, its rows may go on past the range.
        named = np.flatnonzero(parcels[PASSED])
        starts, ends = parcels[START][named], parcels[STOP][named]
        ranks = partition.owners(starts.astype(np.int64))
        ends = np.where(ranks == last_ranks[named], stops[named].astype(kind), ends)
        put_fields(found, going_on[named], ask(rows, ranks, take_fields(asked, named) | {START: starts, STOP: ends}))
    return found


def _searched_summaries(cache: IndexCache, extremes: list[ArgExtreme]) -> "_Searched":
    """This rank's summaries as rows, whose values are the extremes of their parcels."""
    summaries, key = cache.summaries, tuple(extremes)
    if key not in summaries.as_rows:
        spans = summaries.states_of(span_of(cache))
        columns = {number: summaries.states_of(extreme)[VALUE] for number, extreme in enumerate(extremes)}
        labels = {PLACE: summaries.places, START: spans[START], STOP: spans[STOP]}
        summaries.as_rows[key] = RowBlock(0, columns, labels, cache.own.settings._replace(engine="blocked"))
    numbered = [ArgExtreme(number, one.domain, one.largest, one.omits_missing) for number, one in enumerate(extremes)]
    return _Searched(summaries.as_rows[key], numbered, np.zeros(cache.machine.size, np.int64))


class _Searched(NamedTuple):
    """An `owners.Owner` that searches a block from a START up to a STOP: indices, or places if its rows have those."""

    block: RowBlock
    extremes: list[ArgExtreme]
    offsets: np.ndarray  # the index of each rank's first row

    def answer(self, requests: Fields, copy: Copy | None = None) -> Fields:
        block = self.block.of_copy(copy.rows, int(self.offsets[copy.owner]) + copy.start) if copy else self.block
        starts, stops = _rows_at(block, requests[START]), _rows_at(block, requests[STOP])
        hits = []
        for number, extreme in enumerate(self.extremes):
            is_asked = requests[f"possible {number}"] & (starts < stops)
            hits.append(_first_hits(block, extreme, starts, requests[f"limit {number}"], is_asked))
        first = np.minimum.reduce(hits)
        is_found = first < stops
        passed = np.bitwise_or.reduce([(is_found & (at == first)) << np.int8(bit) for bit, at in enumerate(hits)])
        first *= is_found
        labels = {
            name: take_found(one, first, is_found) for name, one in block.labels.items() if name not in (END, PLACE)
        }
        return labels | {PASSED: passed, ROW: block.indices_of(first, requests[START].dtype.type)}

    def extent(self, requests: np.ndarray) -> tuple[Sequence[np.ndarray], Sequence[np.ndarray]]:
        return [requests[START]], [requests[STOP]]

    def stretch(self, lows: np.ndarray, highs: np.ndarray) -> tuple[int, int]:
        start, stop = _rows_at(self.block, np.append(lows, highs)).tolist()
        return start, stop

    def rows(self, start: int, stop: int) -> np.ndarray:
        return self.block.copy(sorted({one.column for one in self.extremes}), np.array([start]), np.array([stop]), {})


def _rows_at(block: RowBlock, bounds: np.ndarray) -> np.ndarray:
    """The number in the block of the first row at each bound or after it."""
    if PLACE in block.labels:
        return block.labels[PLACE].searchsorted(bounds)
    return np.subtract(bounds, block.start, dtype=np.int64).clip(0, len(next(iter(block.columns.values()))))


def _first_hits(
    block: RowBlock, extreme: ArgExtreme, starts: np.ndarray, limits: np.ndarray, is_asked: np.ndarray
) -> np.ndarray:
    """The block's first row from each start on that passes its limit, or HIGHEST."""
    rows, pending = starts.copy(), is_asked.copy()
    if pending.any():
        tiers = extreme.index(block).tiers
        in_slices(
            block.settings.threads, len(rows), lambda s: crossing.search(tiers, 1, 0, 0, rows[s], limits[s], pending[s])
        )
    return np.where(is_asked & ~pending, rows, HIGHEST)
