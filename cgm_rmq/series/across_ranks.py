"""Order statistics of ranges that cross ranks. All samples share one index of the seams, and so the same rounds.

Its array has a copy of the seams for each sample, one after the other. Where different keys are counted, the copy has
each row's *previous equal* in place of its key: the number of the last row before it with that key, or -1.
"""

from typing import NamedTuple

import numpy as np

from ..aggregates.question import Question, Sample
from ..aggregates.ranges import Ranges
from ..local.dense_ranks import DenseRanks
from ..local.hashing import homes
from ..local.order import wide_keys_of
from ..local.order_statistics import OrderStatistics
from ..local.rows import records, take
from ..local.sorting import take_runs
from ..machine.balancing import Balance
from ..machine.machine import Machine
from ..machine.routing import STORING_ROUNDS, route, store_runs
from . import seams, value_buckets
from .seams import Seams
from .value_buckets import KEY, WEIGHT, Shape, ValueBuckets

LINKING_ROUNDS = 2
BUILDING_ROUNDS = seams.FINDING_ROUNDS + STORING_ROUNDS + LINKING_ROUNDS + value_buckets.BUILDING_ROUNDS
ROUNDS = BUILDING_ROUNDS + seams.NUMBERING_ROUNDS + value_buckets.ASKING_ROUNDS


class Subject(NamedTuple):
    """What one copy of the seams holds."""

    sample: Sample
    is_counted: bool  # for its different keys

    @classmethod
    def of(cls, question: Question) -> "Subject":
        return cls(question.sample, question.ranks is None)


class SeamIndex(NamedTuple):
    seams: Seams
    subjects: list[Subject]
    buckets: ValueBuckets

    @classmethod
    def of(cls, seams: Seams, statistics: dict[Subject, OrderStatistics], threads: int) -> "SeamIndex":
        """From this rank's statistics of each subject."""
        machine, subjects = seams.machine, sorted(statistics, key=lambda subject: not subject.is_counted)
        own, runs, count = [statistics[subject] for subject in subjects], seams.runs, seams.row_count * len(subjects)

        def of_seams(array: np.ndarray) -> np.ndarray:
            return take_runs(array, runs["start"], runs["length"])

        rows = {KEY: np.concatenate([wide_keys_of(of_seams(one.bits), one.order) for one in own])}
        if any(one.weights is not None for one in own):
            weights = (np.ones(len(one.bits), np.int64) if one.weights is None else one.weights for one in own)
            rows[WEIGHT] = np.concatenate(list(map(of_seams, weights)))
        partition = Shape.of(machine.size).split(machine, count)[1]
        targets = (np.arange(len(own))[:, None] * seams.row_count + runs["number"]).ravel()
        rows = store_runs(machine, partition, targets, np.tile(runs["length"], len(own)), rows)
        if counted := seams.row_count * sum(subject.is_counted for subject in subjects):
            _link_to_previous(machine, partition.start, rows[KEY][: max(counted - partition.start, 0)])
        return cls(seams, subjects, ValueBuckets.of(machine, count, rows, threads))

    def answer(self, ranges: Ranges, questions: list[Question], balance: Balance) -> list[np.ndarray]:
        """The answer to each question, those that select first. Each range is one of consecutive rows of the seams."""
        firsts, each, asked = self.seams.numbers(ranges), [], []
        for question in questions:
            starts = firsts + self.seams.row_count * self.subjects.index(Subject.of(question))
            targets = starts[None] if question.ranks is None else question.ranks
            asked.append(np.nonzero(targets >= 0))
            bounds = question.sample.weighed(starts, starts + ranges.counts)
            each.append([*(take(side, asked[-1][1]) for side in bounds), targets[asked[-1]]])
        sizes = [len(targets) for *_, targets in each]
        selecting = sum(size for size, question in zip(sizes, questions, strict=True) if question.ranks is not None)
        starts, stops, targets = map(np.concatenate, zip(*each, strict=True))
        found = np.split(self.buckets.answer(starts, stops, targets, selecting, balance), np.cumsum(sizes)[:-1])
        for at, (question, (rows, columns)) in enumerate(zip(questions, asked, strict=True)):
            if question.ranks is None:
                found[at] = found[at][:, 0]
            else:
                keys, found[at] = found[at], np.zeros((2, *question.ranks.shape), np.int64)
                found[at][:, rows, columns] = keys.T
        return found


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
