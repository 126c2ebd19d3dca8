"""The reducer: it computes any number of reductions of each range in the same two rounds.

A range is cut into at most three pieces. Its *head* and its *tail* lie within one block each, and go to their owners.
Between them are whole blocks, whose states every rank knows. The asker combines the three, in order.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..aggregates.reduction import Reduction, RowBlock, State, Step
from ..local.hashing import distinct
from ..local.rows import put, records, take
from ..machine.balancing import Balance, Copy, route_with
from ..machine.machine import Machine
from ..machine.partition import Partition, position_type

PREPARING_ROUNDS = 2


@dataclass
class IndexCache:
    """What a rank has built on its block so far, and keeps for later calls."""

    machine: Machine
    partition: Partition
    own: RowBlock
    steps: dict[Reduction, Step] = field(default_factory=dict)
    summaries: dict[Reduction, list[Any]] = field(default_factory=dict)  # of all ranks
    _whole_blocks: dict[Reduction, State] = field(default_factory=dict)  # the state of each rank's block

    def reducer(self, wanted: Iterable[Reduction], with_whole_blocks: bool = True) -> "Reducer":
        """A reducer for these reductions. Two rounds at most, and none unless one of them is new.

        It can do without the states of whole blocks if no range holds rows of two ranks.
        """
        machine, reductions = self.machine, list(dict.fromkeys(wanted))
        if new := [reduction for reduction in reductions if reduction not in self.steps]:
            own = {reduction: reduction.summary(self.own) for reduction in new}
            told = machine.allgather_objects(own) if any(summary is not None for summary in own.values()) else []
            self.summaries |= {reduction: [each[reduction] for each in told] for reduction in new}
            self.steps |= {reduction: reduction.step(self.own, self.summaries[reduction]) for reduction in new}
        if machine.size > 1 and (new := [reduction for reduction in reductions if reduction not in self._whole_blocks]):
            block = _requests(self.partition, np.array([0]), self.partition.lengths[[machine.rank]] * with_whole_blocks)
            states = _unpacked(machine.allgather(_Owner(self, new).answer(block, None)[0]))
            self._whole_blocks |= dict(zip(new, states, strict=True))
        blocks = _packed(map(self._whole_blocks.__getitem__, reductions)) if machine.size > 1 and reductions else None
        return Reducer(machine, _Owner(self, reductions), blocks)


def _requests(partition: Partition, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Requests for pieces, as ranges of row indices within their blocks."""
    kind = position_type(partition.n)
    return records(start=starts.astype(kind), stop=stops.astype(kind))


class _Owner(NamedTuple):
    """A rank's part as an owner, or as the holder of a copy: the Service of `machine.balancing`."""

    cache: IndexCache
    reductions: list[Reduction]

    def answer(self, requests: np.ndarray, copy: Copy | None) -> np.ndarray:
        steps, first = [self.cache.steps[reduction] for reduction in self.reductions], 0
        if copy:
            rows, first = self._block_of(copy), copy.start
            steps = [reduction.step(rows, self.cache.summaries[reduction]) for reduction in self.reductions]
        starts, stops = requests["start"] - first, requests["stop"] - first
        return _packed(step(starts, stops) for step in steps)

    def extent(self, requests: np.ndarray) -> tuple[Sequence[np.ndarray], Sequence[np.ndarray]]:
        return [requests["start"]], [requests["stop"]]

    def stretch(self, lows: np.ndarray, highs: np.ndarray) -> tuple[int, int]:
        return int(lows[0]), int(highs[0])

    def rows(self, start: int, stop: int) -> np.ndarray:
        arrays = self.cache.own.labels | {str(column): self.cache.own.columns[column] for column in self._columns}
        return records(**{name: array[start:stop] for name, array in arrays.items()})

    def _block_of(self, copy: Copy) -> RowBlock:
        columns = {column: copy.rows[str(column)].copy() for column in self._columns}
        labels = {name: copy.rows[name].copy() for name in self.cache.own.labels}
        start = int(self.cache.partition.offsets[copy.owner]) + copy.start
        return RowBlock(start, columns, labels, self.cache.own.settings._replace(engine="blocked"))

    @property
    def _columns(self) -> list[int]:
        return sorted({reduction.column for reduction in self.reductions if reduction.column is not None})


class Reducer(NamedTuple):
    machine: Machine
    owner: _Owner
    blocks: np.ndarray | None  # the packed states of each rank's whole block; None if no rank has to ask another

    def reduce(self, starts: np.ndarray, stops: np.ndarray, balance: Balance) -> dict[Reduction, State]:
        """The state of each range, for each reduction. Two rounds, or six if it balances."""
        if self.blocks is None:
            return {reduction: self.owner.cache.steps[reduction](starts, stops) for reduction in self.owner.reductions}

        # Cut the ranges. A wide one that begins or ends with a whole block needs no piece there.
        partition = self.owner.cache.partition
        firsts = partition.owners(starts)
        first_starts, first_stops = take(partition.offsets, firsts), take(partition.offsets[1:], firsts)
        heads = _requests(partition, starts - first_starts, np.minimum(stops, first_stops) - first_starts)
        wide, has_head = np.flatnonzero(stops > first_stops), starts < stops
        has_head[wide] = heads["start"][wide] > 0
        lasts = partition.owners(stops[wide] - 1)
        tails = _requests(partition, np.zeros(len(wide), np.int64), stops[wide] - partition.offsets[lasts])
        has_tail = tails["stop"] < partition.lengths[lasts]

        # The two rounds.
        owners, requests = _chosen(firsts, has_head, lasts, has_tail), _chosen(heads, has_head, tails, has_tail)
        replies = route_with(self.machine, self.owner, owners, requests, balance)

        # Combine the pieces.
        nothing, head_count = self.owner.answer(np.zeros(1, requests.dtype), None), np.count_nonzero(has_head)
        found, ends = _spread(replies[:head_count], has_head, nothing), _spread(replies[head_count:], has_tail, nothing)
        between = self._between(firsts[wide] + has_head[wide], lasts + 1 - has_tail, nothing)
        put(found, wide, self._combined(self._combined(take(found, wide), between), ends))
        return dict(zip(self.owner.reductions, _unpacked(found), strict=True))

    def _between(self, firsts: np.ndarray, stops: np.ndarray, nothing: np.ndarray) -> np.ndarray:
        """The state of the whole blocks from each first to each stop, combined from runs of 2^k blocks."""
        assert self.blocks is not None
        different, numbers = distinct(firsts.astype(np.int64) * (self.machine.size + 1) + stops)
        firsts, counts = firsts[different], (stops - firsts)[different]
        found, runs, length = nothing.repeat(len(different)), self.blocks, 1
        while length <= counts.max(initial=0):
            due = np.flatnonzero(counts & length)
            found[due] = self._combined(found[due], runs[firsts[due]])
            firsts[due] += length
            runs, length = self._combined(runs[:-length], runs[length:]), 2 * length
        return take(found, numbers)

    def _combined(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        each = zip(self.owner.reductions, _unpacked(earlier), _unpacked(later), strict=True)
        return _packed(reduction.combine(first, second) for reduction, first, second in each)


def _chosen(heads: np.ndarray, has_head: np.ndarray, tails: np.ndarray, has_tail: np.ndarray) -> np.ndarray:
    """The entries of the heads that exist, and then those of the tails."""
    heads = heads if has_head.all() else take(heads, np.flatnonzero(has_head))
    return np.concatenate((heads, take(tails, np.flatnonzero(has_tail)))) if has_tail.any() else heads


def _spread(rows: np.ndarray, is_given: np.ndarray, default: np.ndarray) -> np.ndarray:
    """An array of records with `rows` where `is_given` is true, and `default` everywhere else."""
    if len(rows) == len(is_given):
        return rows
    spread = take(default, np.zeros(len(is_given), np.int64))
    put(spread, np.flatnonzero(is_given), rows)
    return spread


def _packed(results: Iterable[State]) -> np.ndarray:
    """One record for each range, with the fields of all reductions."""
    named = {f"{number} {name}": fields[name] for number, fields in enumerate(results) for name in sorted(fields)}
    return records(**named)


def _unpacked(rows: np.ndarray) -> list[State]:
    results: dict[str, State] = {}
    for title in rows.dtype.names or ():
        number, name = title.split()
        results.setdefault(number, {})[name] = rows[title]
    return list(results.values())
