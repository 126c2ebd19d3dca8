"""The parts of rolling windows that lie on other ranks, in four rounds for each side.

Such a part is the end of one block, and then whole blocks. Its minimum depends only on where it begins, so a rank asks
once for each different place. Those places ascend through the ranks, so an owner is asked at most once for each of its
rows, and once more by each rank: however long the windows are, no rank's traffic passes its share.
"""

from typing import NamedTuple

import numpy as np

from ..local.order import HIGHEST, Order, keys_of
from ..local.sliding import Windows, merge_outer, slide
from ..machine.machine import Machine
from ..machine.routing import route
from ..series.sorting import Sorted

ROUNDS = 4


class Minima(NamedTuple):
    """One row of each for each column."""

    positions: np.ndarray  # of no length if they are not wanted
    bits: np.ndarray


def add_outer(
    machine: Machine, rows: Sorted, columns: np.ndarray, order: Order, ends: np.ndarray, side: int, minima: Minima
) -> None:
    """`ends` are the starts before this block of its first rows (side -1), or the stops after it of its last (1)."""
    partition, count, ranks = rows.partition, columns.shape[1], np.arange(machine.size)
    minimum = np.dtype([("position", np.int64), ("bits", columns.dtype)])

    def own_minima(indices: np.ndarray) -> np.ndarray:
        """Between each of these ascending places and the end of this block that faces those who ask."""
        inner, found = indices - partition.start, np.empty((len(indices), len(columns)), minimum)
        if not len(indices):
            return found
        first, stop = (inner[0], count) if side < 0 else (0, inner[-1])  # of the rows that they touch
        bounds = (inner - first, np.full(len(inner), stop - first)) if side < 0 else (np.zeros_like(inner), inner)
        for number, bits in enumerate(map(np.ascontiguousarray, columns[:, first:stop])):
            at, values = np.empty(len(indices), np.int64), np.empty(len(indices), bits.dtype)
            slide(bits, order, Windows(np.array([0, len(indices)]), 0, 0, *bounds), at, values, slice(0, len(indices)))
            at += first
            found["position"][:, number] = partition.start + at if rows.positions is None else rows.positions[at]
            found["bits"][:, number] = values
        return found

    # Rounds 1 and 2: the minimum of each block that some window passes over.
    farthest = machine.allgather(ends[0 if side < 0 else -1] if len(ends) else -side * HIGHEST)
    if side < 0:
        passed = farthest[ranks > machine.rank].min(initial=HIGHEST) < partition.start
    else:
        passed = farthest[ranks < machine.rank].max(initial=0) > partition.stop
    whole = np.array([partition.start if side < 0 else partition.stop])
    blocks = machine.allgather(own_minima(whole)[0] if passed and count else np.zeros(len(columns), minimum))

    # Rounds 3 and 4: the end of the block in which each part begins.
    new = np.diff(ends, prepend=-1) != 0
    indices, which = ends[new], new.cumsum() - 1
    owners = partition.owners(indices - (side > 0))
    outer = route(machine, owners, indices, own_minima)
    if not len(indices):
        return

    # The whole blocks in between, nearest to this rank first.
    between = np.flatnonzero(((ranks - machine.rank) * side > 0) & (partition.lengths > 0))[::side]
    passes = (between * side).searchsorted(owners * side)  # how many of them each part passes over
    for number in range(len(columns)):
        part, edge = outer[:, number].copy(), slice(0, len(ends)) if side < 0 else slice(count - len(ends), count)
        best, far = _running_best(blocks[between, number], order, later_wins_ties=side < 0), np.flatnonzero(passes)
        contested = part[far]
        merge_outer(order, side > 0, best, passes[far] - 1, contested["position"], contested["bits"])
        part[far] = contested
        merge_outer(order, side < 0, part, which, minima.positions[number][edge], minima.bits[number][edge])


def _running_best(minima: np.ndarray, order: Order, later_wins_ties: bool) -> np.ndarray:
    keys = keys_of(minima["bits"], order)
    lowest = np.minimum.accumulate(keys)
    improves = keys == lowest if later_wins_ties else np.append(True, lowest[1:] < lowest[:-1])
    return minima[np.maximum.accumulate(np.where(improves, np.arange(len(keys)), 0))]
