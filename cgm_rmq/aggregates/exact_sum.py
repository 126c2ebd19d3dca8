"""The reduction behind sums, means and variances: an exact sum.

It is one wide integer if the numbers of all blocks span few bits, and else the digits of a fixed-point number.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..columns.domain import UNUSED, Domain
from ..local import range_sums
from ..local.few import are_few
from ..local.fixed_point import Grid, Sums, Terms
from ..local.numbers import Encoding, Numbers
from ..local.order import LOWEST
from ..local.wide_range_sums import WideRangeSums
from ..local.wide_sums import WideSums, added
from ..local.wide_terms import BitSpan, presence_of, wide_terms
from .reduction import END, KEY, Reduction, RowBlock, State, Step

DIGITS, WORDS, MISSING = "digits", "words", "missing"  # the fields of a state: the first, or else the others


class Factor(NamedTuple):
    """A column that the terms of a sum are a product of."""

    column: int
    domain: Domain
    is_presence: bool = False  # every value that is not missing counts as 1

    def numbers(self, values: np.ndarray) -> Numbers:
        encoding = Encoding.of(values.dtype)
        if self.domain.gaps:
            encoding = Encoding(lowest_is_missing=True, raised_up_to=UNUSED)
            encoding = encoding._replace(unsigned_mask=-1, flip=LOWEST) if self.domain.dtype == "u8" else encoding
        return Numbers.of(values, encoding._replace(is_one=self.is_presence))

    def span(self, rows: RowBlock) -> BitSpan:
        if self not in rows.bit_spans:
            rows.bit_spans[self] = BitSpan.of(self.numbers(rows.columns[self.column]), rows.settings.threads)
        return rows.bit_spans[self]


class Report(NamedTuple):
    """What one block's terms need."""

    spans: tuple[BitSpan, ...] | None  # of each factor, if the block's sums are wide integers
    lanes: np.ndarray  # the digits


@dataclass(frozen=True)
class ExactSum(Reduction):
    """The exact sum of a product. A run's term counts once for each unit of its length."""

    factors: tuple[Factor, ...]  # two at most
    rows: int  # of the whole series

    @property
    def columns(self) -> list[int]:
        return [factor.column for factor in self.factors]

    def report(self, rows: RowBlock) -> Report:
        terms, grid, threads = self._terms(rows), Grid.for_rows(self.rows), rows.settings.threads
        if END not in rows.labels and not are_few(self.rows):  # few rows share the digits' kernels with runs
            spans = tuple(factor.span(rows) for factor in self.factors)
            if all(span.fits(self.rows) for span in spans):
                return Report(spans, grid.spanning(sum(one.power for one in spans), sum(one.top for one in spans)))
        return Report(None, range_sums.lanes_of(terms, grid, threads))

    def step(self, rows: RowBlock, reports: list[Report]) -> Step:
        terms, threads = self._terms(rows), rows.settings.threads
        if (spans := self._spans(reports)) is None:
            sums = range_sums.build(terms, self._grid(reports), threads)
            return lambda starts, stops: {DIGITS: sums.digits(starts, stops)}
        numbers = [one for one in (terms.values, terms.factors) if one][: len(set(self.factors))]
        wide = WideRangeSums(wide_terms(numbers, spans), threads)
        if not any(span.has_missing for span in spans):
            return lambda starts, stops: {WORDS: wide.words(starts, stops)}
        present = WideRangeSums(presence_of(numbers), threads)
        return lambda starts, stops: {
            WORDS: wide.words(starts, stops),
            MISSING: stops - starts - present.words(starts, stops)[:, 0].view(np.int64),
        }

    def combine(self, earlier: State, later: State) -> State:
        return {name: (added if name == WORDS else np.add)(earlier[name], later[name]) for name in earlier}

    def sums(self, state: State, reports: list[Report]) -> Sums | WideSums:
        if (spans := self._spans(reports)) is None:
            return Sums(self._grid(reports), state[DIGITS])
        return WideSums(state[WORDS], sum(span.power for span in spans), state.get(MISSING), Grid.for_rows(self.rows))

    def _spans(self, reports: list[Report]) -> list[BitSpan] | None:
        """Those of the factors over all blocks, if the sums are wide integers."""
        of_blocks = [report.spans for report in reports if report.spans]
        spans = [BitSpan.union(each) for each in zip(*of_blocks, strict=True)]
        return spans if len(of_blocks) == len(reports) and all(span.fits(self.rows) for span in spans) else None

    def _grid(self, reports: list[Report]) -> Grid:
        return Grid.for_rows(self.rows).with_lanes(*(report.lanes for report in reports))

    def _terms(self, rows: RowBlock) -> Terms:
        numbers = [factor.numbers(rows.columns[factor.column]) for factor in self.factors]
        if END not in rows.labels:
            return Terms(numbers[0], factors=numbers[1] if numbers[1:] else None)
        return terms_over(numbers, *in_one_unit(rows.labels[KEY], rows.labels[END]))


def terms_over(factors: Sequence[Numbers], lows: np.ndarray, highs: np.ndarray) -> Terms:
    """The product of up to two factors in each row, times the length from its low to its high."""
    first, *second = factors or [Numbers.of(np.ones(len(lows), bool))]
    return Terms(first, Numbers.of(lows), Numbers.of(highs), *second)


def in_one_unit(keys: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keys and ends that can be subtracted: times in the finer of their units, and months as days."""
    if keys.dtype.kind not in "mM":
        return keys, ends
    dtype = np.result_type(keys, ends, *["M8[D]"] * (keys.dtype.kind == "M"))
    return keys.astype(dtype, copy=False), ends.astype(dtype, copy=False)
