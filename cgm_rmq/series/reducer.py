"""Any number of reductions of each range, in the same two rounds.

A range is cut into at most three pieces. Its *head* and its *tail* lie within one block each, and go to their owners.
Between them are whole blocks, whose results every rank knows. The asker combines the three, in order.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..local.hashing import distinct
from ..local.rows import put, records, take
from ..machine.balancing import Balance, Copy, route_with
from ..machine.machine import Machine
from ..machine.partition import Partition, position_type
from ..rmq.block_index import BlockIndex, Settings

KEY, END, POSITION = "key", "end", "position"
PREPARING_ROUNDS = 2

State = dict[str, np.ndarray]  # a reduction's result: each has a row for every range
Step = Callable[[np.ndarray, np.ndarray], State]  # from starts and stops. An empty range gives what changes no other


class RowBlock(NamedTuple):
    """Consecutive rows in the sorted order: a rank's block, or a copy of a part of one."""

    start: int  # the place of the first
    columns: dict[int, np.ndarray]
    labels: dict[str, np.ndarray]  # those of KEY, END and POSITION that the rows have
    settings: Settings
    indexes: Mapping[Any, BlockIndex]  # those that are built already, by column and whether they find the largest


class Reduction(ABC):
    """Something that is found in each piece, and combines across them. Equal ones are computed once."""

    column: int | None

    def survey(self, rows: RowBlock) -> Any:
        """What the other ranks must know of this block before their steps are built."""
        return None

    @abstractmethod
    def step(self, rows: RowBlock, surveys: list[Any]) -> Step:
        """The local step, with whatever it needs built."""

    @abstractmethod
    def combine(self, earlier: State, later: State) -> State: ...


class Built(NamedTuple):
    surveys: list[Any]  # of all ranks
    step: Step


@dataclass
class IndexCache:
    """What a rank has built on its block so far, and keeps for later calls."""

    machine: Machine
    partition: Partition
    own: RowBlock
    built: dict[Reduction, Built] = field(default_factory=dict)

    def reducer(self, wanted: Iterable[Reduction]) -> "Reducer":
        """Two rounds, whether anything is left to build or not."""
        machine, reductions = self.machine, list(dict.fromkeys(wanted))
        new = [reduction for reduction in reductions if reduction not in self.built]
        surveys = machine.allgather_objects({reduction: reduction.survey(self.own) for reduction in new})
        for reduction in new:
            of_each_rank = [survey[reduction] for survey in surveys]
            self.built[reduction] = Built(of_each_rank, reduction.step(self.own, of_each_rank))
        owner = _Owner(self.partition, self.own, {reduction: self.built[reduction] for reduction in reductions})
        if machine.size == 1 or not reductions:
            machine.barrier()
            return Reducer(machine, owner, None)
        whole_block = _requests(self.partition, np.array([0]), self.partition.lengths[[machine.rank]])
        return Reducer(machine, owner, machine.allgather(owner.answer(whole_block, None)[0]))


def _requests(partition: Partition, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Pieces, by their places within their blocks."""
    kind = position_type(partition.n)
    return records(start=starts.astype(kind), stop=stops.astype(kind))


class _Owner(NamedTuple):
    """A rank's part as an owner, or as the holder of a copy: the Service of `machine.balancing`."""

    partition: Partition
    own: RowBlock
    built: dict[Reduction, Built]

    def answer(self, requests: np.ndarray, copy: Copy | None) -> np.ndarray:
        steps, first = [built.step for built in self.built.values()], 0
        if copy:
            rows, first = self._stretch_of(copy), copy.start
            steps = [reduction.step(rows, built.surveys) for reduction, built in self.built.items()]
        starts, stops = requests["start"] - first, requests["stop"] - first
        return _packed(step(starts, stops) for step in steps)

    def extent(self, requests: np.ndarray) -> tuple[Sequence[np.ndarray], Sequence[np.ndarray]]:
        return [requests["start"]], [requests["stop"]]

    def stretch(self, lows: np.ndarray, highs: np.ndarray) -> tuple[int, int]:
        return int(lows[0]), int(highs[0])

    def rows(self, start: int, stop: int) -> np.ndarray:
        arrays = self.own.labels | {str(column): self.own.columns[column] for column in self._columns}
        return records(**{name: array[start:stop] for name, array in arrays.items()})

    def _stretch_of(self, copy: Copy) -> RowBlock:
        columns = {column: copy.rows[str(column)].copy() for column in self._columns}
        labels = {name: copy.rows[name].copy() for name in self.own.labels}
        return RowBlock(int(self.partition.offsets[copy.owner]) + copy.start, columns, labels, self.own.settings, {})

    @property
    def _columns(self) -> list[int]:
        return sorted({reduction.column for reduction in self.built if reduction.column is not None})


class Reducer(NamedTuple):
    machine: Machine
    owner: _Owner
    blocks: np.ndarray | None  # the packed results of each rank's whole block; None if no rank has to ask another

    def reduce(self, starts: np.ndarray, stops: np.ndarray, balance: Balance) -> dict[Reduction, State]:
        """Two rounds, or six if it balances."""
        if self.blocks is None:  # the same rounds, without records
            self.machine.barrier()
            self.machine.barrier()
            return {reduction: built.step(starts, stops) for reduction, built in self.owner.built.items()}

        # Cut the ranges. A wide one that begins or ends with a whole block needs no piece there.
        partition, held = self.owner.partition, np.flatnonzero(starts < stops)
        offsets, count, starts, stops = partition.offsets, len(starts), starts[held], stops[held]
        firsts, lasts = partition.owners(starts), partition.owners(stops - 1)
        wide = np.flatnonzero(firsts < lasts)
        has_head, has_tail = (firsts == lasts) | (starts > offsets[firsts]), stops[wide] < offsets[lasts[wide] + 1]
        heads, tails = np.flatnonzero(has_head), wide[has_tail]
        owners = np.concatenate((firsts[heads], lasts[tails]))
        piece_starts = np.concatenate((starts[heads], offsets[lasts[tails]])) - offsets[owners]
        piece_stops = np.concatenate((stops[heads], stops[tails])) - offsets[owners]
        requests = _requests(partition, piece_starts, np.minimum(piece_stops, partition.lengths[owners]))

        # The two rounds.
        replies = route_with(self.machine, self.owner, owners, requests, balance)

        # Combine the pieces.
        nothing = self.owner.answer(np.zeros(1, requests.dtype), None)
        found = _spread(replies[: len(heads)], held[heads], count, nothing)
        between = self._between(firsts[wide] + has_head[wide], lasts[wide] + 1 - has_tail, nothing)
        ends = _spread(replies[len(heads) :], np.flatnonzero(has_tail), len(wide), nothing)
        put(found, held[wide], self._combined(self._combined(take(found, held[wide]), between), ends))
        return dict(zip(self.owner.built, _unpacked(found), strict=True))

    def _between(self, firsts: np.ndarray, stops: np.ndarray, nothing: np.ndarray) -> np.ndarray:
        """Of the whole blocks from each first to each stop, as runs of blocks whose lengths are powers of two."""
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
        each = zip(self.owner.built, _unpacked(earlier), _unpacked(later), strict=True)
        return _packed(reduction.combine(first, second) for reduction, first, second in each)


def _spread(rows: np.ndarray, indices: np.ndarray, count: int, others: np.ndarray) -> np.ndarray:
    """So many rows: these at their ascending places, and the one other elsewhere."""
    if len(rows) == count:
        return rows
    spread = take(others, np.zeros(count, np.int64))
    put(spread, indices, rows)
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
