"""The reducer: it computes any number of reductions of each range in the same two rounds.

A range is cut into at most three pieces. Its *head* and its *tail* lie within one block each, whose owners find their
rows and reduce them. The blocks between are known by their summaries. The asker combines the three, in order.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..aggregates.ranges import Ranges
from ..aggregates.reduction import Reduction, RowBlock, State, Step, combine_all, flattened, unflattened
from ..aggregates.span import LACKS_PREVAILING
from ..local.fields import Fields, concatenate_fields, put_fields, slice_fields, take_fields
from ..machine.balancing import Balance, Copy
from ..machine.machine import Machine
from ..machine.owners import ask_owners
from ..machine.partition import position_type
from .finders import ByIndex, Finder, Pieces, in_swept_order
from .sorting import Sorted
from .summaries import Between, Summaries

PREPARING_ROUNDS = 2


class Cut(NamedTuple):
    """Ranges, and the blocks in which they begin and end, by their numbers in the order of keys."""

    requests: Fields  # what an owner is told of a range
    codes: np.ndarray | None  # of their groups
    firsts: np.ndarray
    lasts: np.ndarray
    from_edge: np.ndarray  # it holds all its group's rows of its first block, unless it also ends there
    to_edge: np.ndarray  # the same of its last block
    tail_requests: Fields | None = None  # if those are others


@dataclass
class IndexCache:
    """What a rank has built on its block so far, and keeps for later calls."""

    machine: Machine
    order: Sorted
    own: RowBlock
    summaries: Summaries
    steps: dict[Reduction, Step] = field(default_factory=dict)
    reports: dict[Reduction, list[Any]] = field(default_factory=dict)  # of all ranks

    def reducer(self, wanted: Iterable[Reduction], with_summaries: bool = True) -> "Reducer":
        """A reducer for these reductions. Two rounds at most, and none unless one of them is new.

        It can do without summaries if no range holds rows of two ranks.
        """
        machine, reductions = self.machine, list(dict.fromkeys(wanted))
        if new := [reduction for reduction in reductions if reduction not in self.steps]:
            own = {reduction: reduction.report(self.own) for reduction in new}
            told = machine.allgather_objects(own) if any(report is not None for report in own.values()) else []
            # After a failed call, some ranks may have built a step that needs no report, and so not list it.
            self.reports |= {reduction: [each.get(reduction) for each in told] for reduction in new}
            self.steps |= {reduction: reduction.step(self.own, self.reports[reduction]) for reduction in new}
        if machine.size > 1 and (new := [one for one in reductions if one not in self.summaries.trees]):
            self.summaries.add({reduction: self.steps[reduction] for reduction in new}, with_summaries)
        return Reducer(self, reductions)


class Reducer(NamedTuple):
    cache: IndexCache
    reductions: list[Reduction]

    def reduce(self, cut: Cut, finder: Finder, balance: Balance) -> dict[Reduction, State]:
        """The state of each range, for each reduction. Two rounds, or up to eight if it balances."""
        owner = _Owner(self.cache, self.reductions, finder)
        found = self._across_ranks(cut, owner, balance) if self.cache.machine.size > 1 else owner.answer(cut.requests)
        return dict(zip(self.reductions, unflattened(found), strict=True))

    def _across_ranks(self, cut: Cut, owner: "_Owner", balance: Balance) -> Fields:
        machine, order, count = self.cache.machine, self.cache.order, len(cut.firsts)

        # Cut the ranges. A wide one needs no piece in a block that it covers.
        wide = np.flatnonzero(cut.firsts < cut.lasts)
        headless, tails = wide[cut.from_edge[wide]], wide[~cut.to_edge[wide]]
        firsts, stops = cut.firsts[wide] + ~cut.from_edge[wide], cut.lasts[wide] + cut.to_edge[wide]
        spanning, firsts, stops = (array[firsts < stops] for array in (wide, firsts, stops))
        codes = None if cut.codes is None else cut.codes[spanning]
        between = Between(self.cache.summaries, self.reductions, codes, firsts, stops)
        ranks, requests = order.ranks_of(np.append(cut.firsts, cut.lasts[tails])), cut.requests
        of_tails = take_fields(cut.tail_requests or requests, tails)
        ranks[headless] = machine.rank  # whose reply is not used
        requests = concatenate_fields([requests, of_tails]) if len(tails) else requests

        # The two rounds. Without segments, every rank has the summaries.
        errand = between.errand
        pieces, told = ask_owners(machine, owner, ranks, requests, balance, [errand] if order.segments else [])
        middles = between.states(told[0] if told else errand.answer(errand.requests))

        # Combine the pieces.
        found = slice_fields(pieces, slice(count))
        put_fields(found, headless, owner.neutral(len(headless)))
        for rows, later in (spanning, middles), (tails, slice_fields(pieces, slice(count, None))):
            put_fields(found, rows, combine_all(self.reductions, take_fields(found, rows), later))
        return found

    def reduce_indices(self, ranges: Ranges) -> dict[Reduction, State]:
        """`reduce` for ranges whose rows are known."""
        order, partition, (starts, stops, *_) = self.cache.order, self.cache.order.partition, ranges
        finder = ByIndex(partition, has_groups=len(order.parcels.codes) > 1)
        if self.cache.machine.size == 1 and finder.has_groups:
            found = _Owner(self.cache, self.reductions, finder).answer({"start": starts, "stop": stops})
            return dict(zip(self.reductions, unflattened(found), strict=True))
        if self.cache.machine.size == 1:
            return {reduction: self.cache.steps[reduction](starts, stops) for reduction in self.reductions}

        def requests(starts: np.ndarray, stops: np.ndarray) -> Fields:
            return {
                "start": starts.astype(position_type(partition.n)),
                "stop": stops.astype(position_type(partition.n)),
            }

        firsts, lasts = partition.owners(starts), partition.owners(stops - 1)
        edges = starts == partition.offsets[firsts], stops == partition.offsets[lasts + 1]
        firsts, lasts = order.blocks_of(firsts), order.blocks_of(np.where(ranges.counts > 0, lasts, firsts))
        cut = Cut(requests(starts, stops), ranges.codes, firsts, lasts, *edges)
        if ranges.head_stops is not None and ranges.tail_starts is not None:
            heads, tails = requests(starts, ranges.head_stops), requests(ranges.tail_starts, stops)
            cut = cut._replace(requests=heads, tail_requests=tails)
        return self.reduce(cut, finder, ranges.balance)


class _Owner:
    """A rank's part as an owner, or as the holder of a copy: an `owners.Owner`."""

    def __init__(self, cache: IndexCache, reductions: list[Reduction], finder: Finder) -> None:
        self._cache, self._reductions, self._finder = cache, reductions, finder
        self._steps = [cache.steps[reduction] for reduction in reductions]
        self._touched = _NO_ROWS

    def answer(self, requests: Fields, copy: Copy | None = None) -> Fields:
        return self._answer(requests, copy) if copy else in_swept_order(self._finder, requests, self._answer)

    def _answer(self, requests: Fields, copy: Copy | None = None) -> Fields:
        cache, steps = self._cache, self._steps
        if copy:
            rows = cache.own.of_copy(copy.rows, int(cache.order.partition.offsets[copy.owner]) + copy.start)
            steps = [reduction.step(rows, cache.reports[reduction]) for reduction in self._reductions]
        starts, stops, lack_prevailing = self._finder.pieces(requests, copy)
        states = [step(starts, stops) for step in steps]
        if lack_prevailing is not None:  # such a finder's first reduction is the span
            states[0][LACKS_PREVAILING] = lack_prevailing
        return flattened(states)

    def neutral(self, count: int) -> Fields:
        return flattened(step(*np.zeros((2, count), np.int64)) for step in self._steps)

    def extent(self, requests: np.ndarray) -> tuple[Sequence[np.ndarray], Sequence[np.ndarray]]:
        return self._finder.extent(requests)

    def stretch(self, lows: np.ndarray, highs: np.ndarray) -> tuple[int, int]:
        """The touched rows, as if they all followed the first. `rows` gives those, or none."""
        starts, stops, _ = self._touched = self._finder.touched(lows, highs)
        first = int(starts[0]) if len(starts) else 0
        return first, first + int((stops - starts).sum())

    def rows(self, start: int, stop: int) -> np.ndarray:
        runs = self._touched if start < stop else _NO_ROWS
        columns = sorted({column for reduction in self._reductions for column in reduction.columns})
        return self._cache.own.copy(columns, runs.starts, runs.stops, self._finder.copied(runs))


_NO_ROWS = Pieces(np.empty(0, np.int64), np.empty(0, np.int64))
