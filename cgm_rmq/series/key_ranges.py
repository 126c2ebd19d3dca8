"""Ranges of keys. Their bounds tell which ranks own them, so each is sent once, to be found and reduced there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..aggregates.ranges import RangeQueries, Ranges
from ..aggregates.reduction import END, Reduction, State
from ..aggregates.span import COUNT, HEAD_STOP, LACKS_PREVAILING, START, STOP, TAIL_START, Span
from ..columns.exact import signs
from ..errors import InputError
from ..local.fields import Fields, concatenate_fields, put_fields, slice_fields, take_fields
from ..local.hashing import distinct
from ..local.order import keys_of
from ..local.rows import take
from ..machine.balancing import Balance
from ..machine.partition import position_type
from ..notes import option, phase
from .finders import ByKeys
from .key_index import Probes
from .reducer import Cut, IndexCache, Reducer
from .rows import KeyedRows

States = dict[Reduction, State]


class KeyRanges(NamedTuple):
    """Ranges as probes. Among runs, one starts with the first run whose end is after its start."""

    codes: np.ndarray | None
    starts: Probes  # among the ends of runs, or else among the keys
    stops: Probes
    start_keys: Probes  # the starts among the keys; for a prevailing range, after equal ones
    open_starts: np.ndarray
    open_stops: np.ndarray
    prevailing: bool = False

    @classmethod
    def of(cls, rows: KeyedRows, codes: np.ndarray | None, queries: RangeQueries) -> tuple["KeyRanges", np.ndarray]:
        """The ranges of `queries`, and which of them are reversed. Any rank may raise."""
        if queries.prevailing and rows.ends:
            raise InputError(f"{option('prevailing')} is for points, but these rows are runs, which state their ends")
        keys, index, count = rows.keys, rows.ends or rows.keys, len(queries.starts)
        never = np.broadcast_to(False, count)
        open_starts, open_stops = queries.open_sides or (never, np.broadcast_to(queries.stops is None, count))
        starts = start_keys = index.probes(queries.starts, bool(rows.ends) or queries.excludes_start, "starts")
        if rows.ends or queries.prevailing:
            start_keys = keys.probes(queries.starts, True, "starts")
        stops, backwards = keys.after_all(count), never
        if queries.stops is not None:
            stops = keys.probes(queries.stops, queries.inclusive, "stops")
            order = signs(queries.starts.array, queries.stops.array, "stops")
            order = np.where(open_starts | open_stops, -1, order) if queries.open_sides else order
            backwards = order > 0
            if rows.ends and not queries.inclusive:  # a range of no length overlaps nothing, even inside a run
                stops = stops.unless(order == 0, keys.before_all(count))
        if queries.open_sides:
            starts = starts.unless(open_starts, index.before_all(count))
            stops = stops.unless(open_stops, keys.after_all(count))
            start_keys = start_keys.unless(open_starts, keys.before_all(count))
        return cls(codes, starts, stops, start_keys, open_starts, open_stops, queries.prevailing), backwards

    @property
    def requests(self) -> Fields:
        sides = {"start": self.starts, "stop": self.stops}
        requests = {f"{side} {name}": part for side, probes in sides.items() for name, part in probes._asdict().items()}
        return requests | ({} if self.codes is None else {"code": self.codes})


def span_of(cache: IndexCache) -> Span:
    """The span of a series' ranges, in the narrowest integers that hold it if it has to travel."""
    kind = position_type(cache.order.partition.n) if cache.machine.size > 1 else np.int64
    return Span(kind, has_inner_ends=cache.order.segments is not None)


def reduce_by_keys(
    cache: IndexCache, rows: KeyedRows, ranges: KeyRanges, reductions: Sequence[Reduction], balance: Balance
) -> tuple[State, States]:
    """The state of the span, and those of these reductions. It takes the rounds of the reducer.

    Among segments, runs and prevailing rows take two more, since a range may begin with a row of an earlier segment.
    """
    with phase("build", "building the index"):
        reducer = cache.reducer([span_of(cache), *reductions])
    with phase("query" if reductions else "keys"), cache.machine.operation("query", balance.rounds + 4):
        cut = _cut(cache, rows, ranges)
        if cache.order.segments and (rows.ends or ranges.prevailing):
            states = _with_earlier_rows(reducer, rows, ranges, cut, balance)
        else:
            states = reducer.reduce(cut, ByKeys(rows), balance)
    return states.pop(span_of(cache)), states


def _cut(cache: IndexCache, rows: KeyedRows, ranges: KeyRanges) -> Cut:
    codes, segments, requests = ranges.codes, cache.order.segments, ranges.requests
    prevails = ~ranges.open_starts if ranges.prevailing else None
    if cache.machine.size == 1:
        firsts = lasts = np.broadcast_to(0, len(ranges.open_starts))
    elif segments:
        firsts, lasts = (segments.numbers(probes.bits) for probes in (ranges.start_keys, ranges.stops))
    else:
        firsts, lasts = (rows.ends or rows.keys).owners(codes, *ranges.starts), rows.keys.owners(codes, *ranges.stops)
        if prevails is not None:  # else a later block begins with just that key
            prevails &= rows.keys.owners(codes, *ranges.start_keys) == firsts
    if prevails is not None:
        requests |= {"prevails": prevails, "ties after": ranges.start_keys.after}
    from_edge, to_edge = ranges.open_starts, ranges.open_stops
    if cache.machine.size > 1 and len(wide := np.flatnonzero(firsts < lasts)):
        # A bound beyond all keys of its block is as good as an open one. So "until now" does not crowd the last rank.
        from_edge, to_edge, order = from_edge.copy(), to_edge.copy(), rows.keys.own.order
        of_first, of_last = (rows.keys.outlines[cache.order.ranks_of(blocks[wide])] for blocks in (firsts, lasts))
        from_edge[wide] |= (keys_of(ranges.start_keys.bits[wide], order) < of_first["lowest"]) & (not ranges.prevailing)
        to_edge[wide] |= keys_of(ranges.stops.bits[wide], order) > of_last["highest"]
    return Cut(requests, codes, firsts, lasts, from_edge, to_edge)


def _with_earlier_rows(reducer: Reducer, rows: KeyedRows, ranges: KeyRanges, cut: Cut, balance: Balance) -> States:
    """The states of ranges that may begin with their group's last row before the segment of their start."""
    (span, *others), count, codes = reducer.reductions, len(cut.firsts), ranges.codes
    assert codes is not None

    # Beside the ranges go those of all that their groups hold in earlier segments, without repeats.
    later = np.flatnonzero(cut.firsts > 0)
    different, numbers = distinct(reducer.cache.order.places_of(codes[later], cut.firsts[later]))
    chosen, always = later[different], np.ones(len(different), bool)
    starts, stops = (rows.ends or rows.keys).before_all(len(chosen)), rows.keys.after_all(len(chosen))
    whole = _cut(
        reducer.cache, rows, KeyRanges(codes[chosen], starts, stops, starts, always, always, ranges.prevailing)
    )
    whole = whole._replace(firsts=np.zeros_like(whole.firsts), lasts=cut.firsts[chosen] - 1)
    arrays = (np.concatenate([getattr(one, name) for one in (cut, whole)]) for name in Cut._fields[1:-1])
    both = Cut._make([concatenate_fields([cut.requests, whole.requests]), *arrays, None])
    states = reducer.reduce(both, ByKeys(rows), balance)
    earlier = take_fields(states[span], count + numbers)
    states = {reduction: slice_fields(state, slice(count)) for reduction, state in states.items()}

    # The last of those rows joins a range if it prevails at its start, or if it is a run that overlaps it.
    joins = earlier[COUNT] > 0
    if rows.ends:
        starts, order = ranges.starts.take(later), rows.ends.own.order
        ends, limits = keys_of(earlier[END], order), keys_of(starts.bits, order)
        joins &= (ends > limits) | ((ends == limits) & ~starts.after)
        joins &= ~rows.keys.are_before_all(ranges.stops.take(later))
    else:
        joins &= take(states[span][LACKS_PREVAILING], later)
    joined, row = later[joins], take_fields(earlier, np.flatnonzero(joins))
    row |= dict.fromkeys([START, TAIL_START], row[STOP] - 1) | {HEAD_STOP: row[STOP], COUNT: np.ones_like(row[COUNT])}
    of_rows = {span: row}
    if others:
        different, numbers = distinct(stops_of_rows := row[STOP].astype(np.int64))
        asked = stops_of_rows[different]
        found = reducer._replace(reductions=others).reduce_indices(Ranges.consecutive(asked - 1, asked, Balance.NEVER))
        of_rows |= {reduction: take_fields(state, numbers) for reduction, state in found.items()}
    for reduction, state in states.items():
        put_fields(state, joined, reduction.combine(of_rows[reduction], take_fields(state, joined)))
    return states
