"""The selector: it answers any number of `Question`s about each range, in rounds that do not depend on how many.

A range within one block goes to its owner. Those that cross ranks are ranges of the *seams*. If they are short, the
seams are dealt out so that each lies within one share. Otherwise an index of the seams is built across the ranks.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..aggregates.question import IndexSpec, OrderedColumn, Question
from ..aggregates.ranges import Ranges
from ..aggregates.reduction import RowBlock
from ..local.fields import Fields
from ..local.order_statistics import OrderStatistics
from ..machine.balancing import Balance
from ..machine.machine import Machine
from . import seam_index
from .seam_index import SeamIndex
from .seams import Seams
from .sorting import Sorted
from .statistics_owners import Owners


def rounds(balance: Balance) -> int:
    """The most that `Selector.answer` takes: within blocks, to count the other ranges, and for those."""
    return balance.rounds + 1 + seam_index.ROUNDS


@dataclass
class Selector:
    """It keeps what a rank has built for later calls. Its methods are collective, and belong inside an operation."""

    machine: Machine
    order: Sorted
    own: RowBlock
    statistics: dict[OrderedColumn, OrderStatistics] = field(default_factory=dict)
    whole_index: SeamIndex | None = None
    spent: int = 0  # rows of seams that served one call only

    def answer(self, ranges: Ranges, questions: list[Question]) -> list[np.ndarray]:
        """The answer to each question. Its last axis has the ranges."""
        by_spec: dict[IndexSpec, list[Question]] = {}
        for question in questions:
            by_spec.setdefault(question.spec, []).append(question)
        with self.machine.operation("selecting", rounds(ranges.balance)):
            found = self._of_all_ranges(ranges, list(map(Question.joined, by_spec.values())))
        parts = dict(zip(by_spec, map(Question.parted, by_spec.values(), found), strict=True))
        return [next(parts[question.spec]) for question in questions]

    def _of_all_ranges(self, ranges: Ranges, questions: list[Question]) -> list[np.ndarray]:
        blocks, owners = self._blocks([question.spec for question in questions]), self.order.partition.owners
        if self.machine.size == 1:
            return _ask(blocks, ranges, questions)
        crosses, has_rows = owners(ranges.starts) != owners(ranges.stops - 1), ranges.counts > 0
        within, crossing = np.flatnonzero(has_rows & ~crosses), np.flatnonzero(has_rows & crosses)
        answers = _ask(blocks, ranges.take(within), [question.take(within) for question in questions])
        others = self._across_ranks(ranges.take(crossing), [question.take(crossing) for question in questions])
        found = [np.zeros((*answer.shape[:-1], len(crosses)), np.int64) for answer in answers]
        for rows, of_rows in (within, answers), (crossing, others):
            for whole, answer in zip(found, of_rows, strict=False):
                whole[..., rows] = answer
        return found

    def _across_ranks(self, ranges: Ranges, questions: list[Question]) -> list[np.ndarray]:
        """No answers, in one round, if no rank has such a range."""
        counts, longests = self.machine.allgather([len(ranges.counts), ranges.counts.max(initial=0)]).T
        if not counts.any():
            return []
        if ranges.balance is Balance.NEVER:  # even ranges that are spread evenly have medians that crowd a bucket
            ranges = ranges._replace(balance=Balance.for_batch(counts.sum()))
        specs, indexed = [one.spec for one in questions], self.whole_index.specs if self.whole_index else []
        if self.whole_index and set(specs) <= set(indexed):
            return self.whole_index.answer(ranges, questions)

        seams = Seams.of(self.machine, self.order, ranges, self.spent)
        if seams.are_whole:  # the new index also serves what the old one did, or calls in turn would each build one
            specs, self.whole_index = list(dict.fromkeys([*indexed, *specs])), None
            self.whole_index = SeamIndex.of(seams, specs, self._blocks(specs).own)
            return self.whole_index.answer(ranges, questions)
        self.spent, blocks, longest = self.spent + seams.row_count, self._blocks(specs), int(longests.max())
        if longest <= seams.row_count // self.machine.size:
            return _ask(*seams.dealt_out(blocks, ranges, longest), questions)
        return SeamIndex.of(seams, specs, blocks.own).answer(ranges, questions)

    def _blocks(self, specs: list[IndexSpec]) -> Owners:
        for column in (column for column, _ in specs if column not in self.statistics):
            self.statistics[column] = column.statistics(self.own)
        own = [self.statistics[column] for column, _ in specs]
        return Owners(self.machine, self.order.partition, own, has_groups=len(self.order.parcels.codes) > 1)


def _ask(owners: Owners, ranges: Ranges, questions: list[Question]) -> list[np.ndarray]:
    """The answers for ranges that each have one owner. A question's `kth` and its answer are named by its number."""
    requests = {str(at): question.kth.T for at, question in enumerate(questions) if question.kth is not None}
    reply = partial(_reply, [question.column for question in questions])
    return [answer.T for answer in owners.ask(ranges.starts, ranges.stops, requests, reply, ranges.balance).values()]


def _reply(
    columns: list[OrderedColumn], own: list[OrderStatistics], starts: np.ndarray, stops: np.ndarray, requests: Fields
) -> Fields:
    replies = {}
    for at, (column, statistics) in enumerate(zip(columns, own, strict=True)):
        if (kth := requests.get(str(at))) is None:
            replies[str(at)] = statistics.count_distinct(starts, stops)
        else:
            replies[str(at)] = statistics.select(*column.weighed(starts, stops), kth.T).T
    return replies
