"""What an aggregate asks of a range's values if no states of its pieces would combine to the answer."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..columns.domain import Domain
from ..local.order import bits_of
from ..local.order_statistics import OrderStatistics
from .reduction import RowBlock
from .ruler import Ruler


class OrderedColumn(NamedTuple):
    """A column's values in their order, with the missing ones last."""

    column: int
    domain: Domain
    ruler: Ruler | None = None  # with one, each run weighs its length, and a range's first and last are left out

    def statistics(self, rows: RowBlock) -> OrderStatistics:
        weights = self.ruler and self.ruler.lengths_of(rows.labels)
        return OrderStatistics(bits_of(rows.columns[self.column]), self.domain.order(), weights, rows.settings.threads)

    def weighed(self, starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows of these ranges that k counts."""
        return (starts + 1, stops - 1) if self.ruler else (starts, stops)


class IndexSpec(NamedTuple):
    """What an index is built for: to select from a column, or to count its different keys."""

    column: OrderedColumn
    is_counted: bool


class Question(NamedTuple):
    """For each range, some k-th lowest keys, as `OrderStatistics.select` finds them; or else how many keys differ."""

    column: OrderedColumn
    kth: np.ndarray | None = None  # the values of k, by their number and range

    @property
    def spec(self) -> IndexSpec:
        return IndexSpec(self.column, self.kth is None)

    def take(self, ranges: np.ndarray) -> "Question":
        return self if self.kth is None else self._replace(kth=self.kth.take(ranges, axis=1))

    @staticmethod
    def joined(questions: list["Question"]) -> "Question":
        """One that stands for several about one spec."""
        kth = [question.kth for question in questions if question.kth is not None]
        return questions[0]._replace(kth=np.concatenate(kth)) if len(kth) > 1 else questions[0]

    @staticmethod
    def parted(questions: list["Question"], answer: np.ndarray) -> Iterator[np.ndarray]:
        """The answer to each, from that to the `joined` one."""
        for question in questions:
            if question.kth is None:
                yield answer
            else:
                own, answer = np.split(answer, [len(question.kth)], axis=1)
                yield own
