"""The list of the bars that hold something, by group and then by start, and evenly split among the ranks.

It is kept as *stretches* of consecutive bars, so it takes little memory however many bars a run covers.
"""

from typing import NamedTuple

import numpy as np

from ..aggregates.ranges import Ends, endless
from ..columns import exchange
from ..columns.column import Column
from ..columns.gregorian import has_whole_steps
from ..columns.ordering import sorted_across
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..series.series import Series
from .bars import Edges

CHUNK = 1 << 16  # rows


class Stretches(NamedTuple):
    groups: np.ndarray  # any numbers, equal for one group
    firsts: np.ndarray  # the numbers of bars; within a group, neither these nor the lasts descend
    lasts: np.ndarray

    def merged(self) -> "Stretches":
        """The same bars, in stretches that do not touch. One whose last is before its first has none."""
        groups, firsts, lasts = self if (is_held := self.firsts <= self.lasts).all() else (one[is_held] for one in self)
        is_apart = np.ones(len(groups) + 1, bool)
        is_apart[1:-1] = (groups[1:] != groups[:-1]) | (firsts[1:] > lasts[:-1] + 1)
        return Stretches(groups[is_apart[:-1]], firsts[is_apart[:-1]], lasts[is_apart[1:]])


def own_stretches(series: Series, edges: Edges, ends: Ends) -> Stretches:
    """The bars that hold this rank's rows, with the number of a parcel as their group. Not collective."""
    assert series.keyed
    keys, runs, parts = series.keyed.keys.values, series.keyed.ends, [Stretches(*np.empty((3, 0), np.int64))]
    for start in range(0, len(keys), CHUNK):
        own, own_ends = keys[start : start + CHUNK], runs.values[start : start + CHUNK] if runs else None
        firsts = (edges.numbers_before if ends.inclusive else edges.numbers)(own)
        is_in_one = not runs and ends.inclusive == ends.excludes_start
        lasts = firsts if is_in_one else _last_bars(edges, ends, own, own_ends)
        parts.append(Stretches(series.order.parcels.of_rows(start, start + len(own)), firsts, lasts).merged())
    return Stretches(*map(np.concatenate, zip(*parts, strict=True))).merged()


def _last_bars(edges: Edges, ends: Ends, keys: np.ndarray, run_ends: np.ndarray | None) -> np.ndarray:
    """The last bar that holds each point or run. A run that never ends counts only where it begins."""
    if run_ends is None:
        return (edges.numbers_before if ends.excludes_start else edges.numbers)(keys)
    is_endless = run_ends == endless(run_ends.dtype)
    if ends.excludes_start and has_whole_steps(run_ends.dtype):
        return edges.numbers_before(np.where(is_endless, keys, run_ends - 1))
    return np.where(is_endless, edges.numbers(keys), edges.numbers_before(np.where(is_endless, keys, run_ends)))


class BarList(NamedTuple):
    """This rank's bars. Stretch i has those from offsets[i] up to offsets[i + 1] among them."""

    partition: Partition
    offsets: np.ndarray
    firsts: np.ndarray
    labels: list[Column]  # of each stretch's group

    def bars(self, first: int, count: int) -> tuple[np.ndarray, list[Column]]:
        """The numbers and the labels of so many bars of the whole list, which this rank must hold."""
        rows = np.arange(count) + (first - self.partition.start)
        which = self.offsets.searchsorted(rows, "right") - 1
        return self.firsts[which] + rows - self.offsets[which], [column.take(which) for column in self.labels]


def list_bars(machine: Machine, own: Stretches, labels: list[Column]) -> BarList:
    """All ranks' stretches in the order of their `labels`. Their groups must be codes. Five rounds."""
    in_order = sorted_across(machine, [*labels, *map(Column, own)])
    labels, (groups, firsts, lasts) = in_order[: len(labels)], (column.array for column in in_order[len(labels) :])

    # A bar that holds rows of several ranks is listed once.
    outer = machine.allgather([groups[-1], lasts[-1]] if len(groups) else [-1, 0])[: machine.rank]
    group_before, last_before = [[-1, 0], *outer[outer[:, 0] >= 0].tolist()][-1]
    goes_on = groups == np.append(group_before, groups[:-1])
    starts = np.where(goes_on, np.maximum(firsts, np.append(last_before, lasts[:-1]) + 1), firsts)
    offsets = np.append(0, (lasts + 1 - starts).cumsum())

    # The stretches are cut where the ranks' even shares meet.
    held = machine.partition(int(offsets[-1]))
    even = Partition.even(held.n, machine.rank, machine.size)
    cuts = np.union1d(offsets, (even.offsets - held.start).clip(0, offsets[-1]))
    which = offsets.searchsorted(cuts[:-1], "right") - 1
    pieces = [Column(starts[which] + cuts[:-1] - offsets[which]), Column(np.diff(cuts))]
    counts = np.diff(cuts[:-1].searchsorted(even.offsets - held.start))
    (begins, lengths, *labels), _ = exchange.alltoallv(machine, pieces + [one.take(which) for one in labels], counts)
    return BarList(even, np.append(0, lengths.array.cumsum()), begins.array, labels)
