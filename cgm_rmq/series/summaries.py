"""Summaries: the states of whole parcels, which stand for the blocks between a range's head and its tail.

If the rows are sorted across the ranks, only a block's first and last parcel can lie between, and every rank holds the
states of those. Among segments any parcel can. Each group's states then go to one rank, its *home*, which is asked.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..aggregates.reduction import Reduction, RowBlock, State, Step, combine_all, flattened, unflattened
from ..aggregates.state_tree import StateTree
from ..local.fields import Fields, fields_of, take_fields
from ..local.hashing import distinct, homes
from ..local.rows import records, take
from ..machine.machine import Machine
from ..machine.routing import Errand, deliver
from ..rmq.ps_arrays import level_below_lca
from .sorting import Sorted

PLACE = "place"


class Summaries:
    """Those that this rank holds, in the order of their places."""

    def __init__(self, machine: Machine, order: Sorted) -> None:
        self._machine, self.order = machine, order
        self.places = np.empty(0, np.int64)
        self.trees: dict[Reduction, StateTree] = {}
        self.as_rows: dict[tuple[Reduction, ...], RowBlock] = {}  # for threshold searches

    def add(self, steps: dict[Reduction, Step], are_needed: bool) -> None:
        """One round: summarise the parcels for these reductions. Unless they `are_needed`, each counts as empty."""
        machine, (codes, bounds), is_sorted = self._machine, self.order.parcels, self.order.segments is None
        starts, stops = bounds[:-1], bounds[1:] if are_needed else bounds[:-1]
        if is_sorted:  # always two, of which a block with fewer parcels leaves some without a group
            chosen = [0, -2] if len(codes) > 1 else [0, -1]
            codes, starts, stops = np.append(codes, -1)[chosen], *(np.append(at, 0)[chosen] for at in (starts, stops))
        places = self.order.places_of(codes, self.order.blocks_of(np.array([machine.rank])))
        own = records(**{PLACE: places}, **flattened(step(starts, stops) for step in steps.values()))
        held = machine.allgather(own).ravel() if is_sorted else deliver(machine, self.homes(places), own)
        held = held[held[PLACE] >= 0]
        fields = take_fields(fields_of(held), held[PLACE].argsort())
        self.places, nothing = fields.pop(PLACE), np.zeros(1, np.int64)
        for (reduction, step), states in zip(steps.items(), unflattened(fields), strict=True):
            self.trees[reduction] = StateTree(reduction, states, step(nothing, nothing), machine.size)

    def homes(self, places: np.ndarray) -> np.ndarray:
        """The rank to ask about each place."""
        if self.order.segments is None:
            return np.full(len(places), self._machine.rank, np.int32)
        return homes(places // (self._machine.size + 1), self._machine.size)

    def answer(self, reductions: Sequence[Reduction], requests: np.ndarray) -> np.ndarray:
        starts, stops = (self.places.searchsorted(requests[PLACE] + blocks) for blocks in (0, requests["blocks"]))
        return records(**flattened(self.trees[reduction].combined(starts, stops) for reduction in reductions))

    def states_of(self, reduction: Reduction) -> State:
        return self.trees[reduction].levels[0]


class Between:
    """The question for the state of some groups' rows, each from one block up to another. No run of blocks is empty.

    Each run is cut in two at its highest node of a binary tree over the blocks, like the paper's S' and P'. A group has
    only p log p such halves, and each is asked for once. So however popular a group is, its home is not swamped.
    """

    def __init__(
        self,
        summaries: Summaries,
        reductions: Sequence[Reduction],
        codes: np.ndarray | None,
        firsts: np.ndarray,
        stops: np.ndarray,
    ) -> None:
        self._reductions, places = reductions, summaries.order.places_of(codes, firsts)
        different, self._run_numbers = _distinct_pairs(places, stops - firsts)
        places, firsts, stops = places[different], firsts[different], stops[different]
        level = level_below_lca(firsts, stops - 1)
        middles = (stops - 1) >> level << level
        places, blocks = np.append(places, places + middles - firsts), np.append(middles - firsts, stops - middles)
        different, self._half_numbers = _distinct_pairs(places, blocks)
        requests = records(**{PLACE: places[different]}, blocks=blocks[different].astype(np.int32))
        self.errand = Errand(summaries.homes(requests[PLACE]), requests, partial(summaries.answer, reductions))

    def states(self, replies: np.ndarray) -> Fields:
        """The flattened states of each run, from the replies of the errand."""
        halves = (fields_of(take(replies, numbers)) for numbers in self._half_numbers.reshape(2, -1))
        return take_fields(combine_all(self._reductions, *halves), self._run_numbers)


def _distinct_pairs(places: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return distinct(distinct(places)[1] * (np.int64(counts.max(initial=0)) + 1) + counts)
