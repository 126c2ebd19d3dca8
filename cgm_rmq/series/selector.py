"""The selector: it answers any number of `Question`s about each range, in rounds that do not depend on how many.

A range within one block goes to its owner. Only if some range crosses ranks is an index built across them.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..aggregates.question import Question, Sample
from ..aggregates.ranges import Ranges
from ..aggregates.reduction import RowBlock
from ..local.fields import Fields
from ..local.order_statistics import OrderStatistics
from ..machine.balancing import Balance
from ..machine.machine import Machine
from . import across_ranks
from .across_ranks import SeamIndex, Subject
from .seams import Seams
from .sorting import Sorted
from .statistics_owners import ask_statistics


def rounds(balance: Balance) -> int:
    return balance.rounds + 1 + across_ranks.ROUNDS


@dataclass
class Selector:
    """It keeps what a rank has built for later calls. Its methods are collective, and belong inside an operation."""

    machine: Machine
    order: Sorted
    own: RowBlock
    statistics: dict[Sample, OrderStatistics] = field(default_factory=dict)
    whole_index: SeamIndex | None = None
    spent: int = 0  # rows of seams that were indexed for one call only

    def answer(self, ranges: Ranges, questions: list[Question]) -> list[np.ndarray]:
        """The answer to each question. Its last axis has the ranges."""
        by_subject: dict[Subject, list[Question]] = {}
        for question in sorted(questions, key=lambda question: question.ranks is None):
            by_subject.setdefault(Subject.of(question), []).append(question)
            if question.sample not in self.statistics:
                self.statistics[question.sample] = question.sample.statistics(self.own)
        with self.machine.operation("selecting", rounds(ranges.balance)):
            found = self._of_all_ranges(ranges, [Question.joined(each) for each in by_subject.values()])
        parts = {
            subject: Question.parted(each, one) for (subject, each), one in zip(by_subject.items(), found, strict=True)
        }
        return [next(parts[Subject.of(question)]) for question in questions]

    def _of_all_ranges(self, ranges: Ranges, questions: list[Question]) -> list[np.ndarray]:
        machine, owners = self.machine, self.order.partition.owners
        if machine.size == 1:
            return self._within_blocks(ranges, questions)
        crosses, has_rows = owners(ranges.starts) != owners(ranges.stops - 1), ranges.counts > 0
        within, crossing = np.flatnonzero(has_rows & ~crosses), np.flatnonzero(has_rows & crosses)
        parts = [(within, self._within_blocks(ranges.take(within), [one.take(within) for one in questions]))]
        if count := int(machine.allgather([len(crossing)]).sum()):
            balance = Balance.ALWAYS if ranges.balance is Balance.ALWAYS else Balance.for_batch(count)
            index = self._index_for(own := ranges.take(crossing), list(map(Subject.of, questions)))
            parts.append((crossing, index.answer(own, [one.take(crossing) for one in questions], balance)))
        found = [np.zeros((*answer.shape[:-1], len(crosses)), np.int64) for answer in parts[0][1]]
        for rows, answers in parts:
            for whole, answer in zip(found, answers, strict=True):
                whole[..., rows] = answer
        return found

    def _within_blocks(self, ranges: Ranges, questions: list[Question]) -> list[np.ndarray]:
        own, has_groups = [self.statistics[one.sample] for one in questions], len(self.order.parcels.codes) > 1
        requests = {str(at): one.ranks.T for at, one in enumerate(questions) if one.ranks is not None}
        reply, bounds = partial(_reply, [one.sample for one in questions]), (ranges.starts, ranges.stops)
        machine, partition = self.machine, self.order.partition
        replies = ask_statistics(machine, partition, own, reply, *bounds, requests, ranges.balance, has_groups)
        return [answer.T for answer in replies.values()]

    def _index_for(self, crossing: Ranges, subjects: list[Subject]) -> SeamIndex:
        if self.whole_index and set(subjects) <= set(self.whole_index.subjects):
            return self.whole_index
        seams = Seams.of(self.machine, self.order, crossing, self.spent)
        if seams.are_whole and self.whole_index:  # so that calls which take turns do not replace each other's index
            subjects, self.whole_index = [*self.whole_index.subjects, *subjects], None
        statistics = {subject: self.statistics[subject.sample] for subject in subjects}
        index = SeamIndex.of(seams, statistics, self.own.settings.threads)
        if seams.are_whole:
            self.whole_index = index
        else:
            self.spent += seams.row_count
        return index


def _reply(
    samples: list[Sample], own: list[OrderStatistics], starts: np.ndarray, stops: np.ndarray, requests: Fields
) -> Fields:
    """The answer about each sample, named by its number. So are its ranks among the requests, if it has any."""
    replies = {}
    for at, (sample, statistics) in enumerate(zip(samples, own, strict=True)):
        if (ranks := requests.get(str(at))) is None:
            replies[str(at)] = statistics.count_distinct(starts, stops)
        else:
            replies[str(at)] = statistics.select(*sample.weighed(starts, stops), ranks.T).T
    return replies
