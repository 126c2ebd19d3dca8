"""An index of the seams across the ranks. All specs share one, and so the same rounds.

Its array has a copy of the seams for each spec, one after the other. Where different keys are counted, the copy has
each row's *previous equal* in place of its key: the number of the last row before it with that key, or -1.
"""

from typing import NamedTuple

import numpy as np

from ..aggregates.question import IndexSpec, Question
from ..aggregates.ranges import Ranges
from ..local.dense_ranks import DenseRanks
from ..local.hashing import homes
from ..local.order import wide_keys_of
from ..local.order_statistics import OrderStatistics
from ..local.rows import records, take
from ..machine.machine import Machine
from ..machine.routing import STORING_ROUNDS, route, store_runs
from . import seams, value_buckets
from .seams import Seams
from .value_buckets import KEY, WEIGHT, Searches, Shape, ValueBuckets

LINKING_ROUNDS = 2
BUILDING_ROUNDS = seams.FINDING_ROUNDS + STORING_ROUNDS + LINKING_ROUNDS + value_buckets.BUILDING_ROUNDS
ROUNDS = BUILDING_ROUNDS + seams.NUMBERING_ROUNDS + value_buckets.ASKING_ROUNDS


class SeamIndex(NamedTuple):
    seams: Seams
    specs: list[IndexSpec]  # those that are counted come first
    buckets: ValueBuckets

    @classmethod
    def of(cls, seams: Seams, specs: list[IndexSpec], statistics: list[OrderStatistics]) -> "SeamIndex":
        """From the statistics of this rank's block, one for each spec."""
        by_spec = dict(sorted(zip(specs, statistics, strict=True), key=lambda pair: not pair[0].is_counted))
        machine, own, count = seams.machine, by_spec.values(), seams.row_count * len(specs)
        rows = {KEY: np.concatenate([wide_keys_of(seams.take(one.bits), one.order) for one in own])}
        if any(one.weights is not None for one in own):
            ones = np.ones(seams.runs["length"].sum(), np.int64)
            rows[WEIGHT] = np.concatenate([ones if one.weights is None else seams.take(one.weights) for one in own])
        partition = Shape.of(machine.size).split(machine, count)[1]
        targets = (np.arange(len(own))[:, None] * seams.row_count + seams.runs["number"]).ravel()
        rows = store_runs(machine, partition, targets, np.tile(seams.runs["length"], len(own)), rows)
        if counted := seams.row_count * sum(spec.is_counted for spec in specs):
            _link_to_previous(machine, partition.start, rows[KEY][: max(counted - partition.start, 0)])
        return cls(seams, list(by_spec), ValueBuckets.of(machine, count, rows, statistics[0].threads))

    def answer(self, ranges: Ranges, questions: list[Question]) -> list[np.ndarray]:
        """The answer to each question. Each of its values of k is a search of its own, and so is each count."""
        firsts, asked, searches = self.seams.numbers(ranges), [], []
        for question in questions:
            starts = firsts + self.seams.row_count * self.specs.index(question.spec)
            targets = starts[None] if question.kth is None else question.kth
            asked.append(is_asked := targets >= 0)
            bounds = question.column.weighed(starts, starts + ranges.counts)
            each = np.broadcast_arrays(*bounds, targets, question.spec.is_counted)
            searches.append(Searches(*(array[is_asked] for array in each)))
        found = self.buckets.answer(Searches(*map(np.concatenate, zip(*searches, strict=True))), ranges.balance)
        answers = []
        for question, is_asked in zip(questions, asked, strict=True):
            (own, found), pairs = np.split(found, [is_asked.sum()]), np.zeros((2, *is_asked.shape), np.int64)
            pairs[0][is_asked], pairs[1][is_asked] = own.T
            answers.append(pairs[0, 0] if question.spec.is_counted else pairs)
        return answers


def _link_to_previous(machine: Machine, first: int, keys: np.ndarray) -> None:
    """Replace the keys of this rank's rows, from the number `first` on, by their previous equals.

    A block tells each key's home of its last row with it, and hears that of the nearest earlier block that has it.
    """

    def answer(told: np.ndarray) -> np.ndarray:
        previous = DenseRanks.of(told["key"].copy()).previous_equals()[0]  # they arrive in the order of the blocks
        return np.append(-1, told["last"])[previous]

    ranks = DenseRanks.of(keys)
    previous, lasts = (numbers.astype(np.int64) + (first - 1) for numbers in ranks.previous_equals())
    earlier = route(machine, homes(ranks.keys, machine.size), records(key=ranks.keys, last=lasts), answer)
    keys[:] = np.where(previous < first, take(earlier, ranks.codes), previous)
