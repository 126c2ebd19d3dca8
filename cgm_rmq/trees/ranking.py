"""List ranking by sparse ruling sets: linear work, and O(log p) rounds whatever n is.

The heads and a random eighth of the elements become rulers. Each sends a walker along its list up to the next ruler;
it costs a round only when it changes ranks. After STEPS rounds, whatever no walker has reached becomes a ruler too. The
rulers form lists less than a third as long, and after log3(p) such levels those fit on one rank.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..columns.blocks import BLOCK_WORDS, share_blocks
from ..columns.inputs import as_block, as_nodes, refuse
from ..errors import InputError
from ..local import lists
from ..local.rows import put
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..machine.routing import deliver, fetch

STEPS = 12
CYCLIC = np.iinfo(np.int64).min  # the answer for an element of a cycle; with float weights it is NaN
SMALL = 1 << 14  # a list that fits the cache is simply followed


def rounds(p: int) -> int:
    return _levels(p) * (STEPS + 4) + 3


def _levels(p: int) -> int:
    return math.ceil(math.log(p, 3) - 1e-9)


def rank_list(successors: ArrayLike, weights: ArrayLike | None = None, comm: Any = None) -> np.ndarray:
    """For each element, the weight of the elements before it in its list; without weights, their number.

    The successor of a list's last element is -1. Integer weights give int64, and floats float64.
    """
    machine = Machine(comm)
    with machine.operation("rank_list", rounds=2 * rounds(machine.size) + 4, opening=(np.int64, BLOCK_WORDS)):
        machine.require_same(**{"whether there are weights": weights is not None})
        successors = as_nodes(successors, "successors")
        given = np.ones(len(successors), np.int8) if weights is None else as_block(weights, "weights")
        if len(given) != len(successors) or given.dtype.kind in "mM":
            raise InputError(f"weights must be {len(successors)} numbers, one for each successor")
        given, partition, _ = share_blocks(machine, given)
        start = partition.start
        refuse(
            (successors < -1) | (successors >= partition.n),
            lambda i: f"the successor of element {start + i}, {successors[i]}, does not exist",
        )
        refuse(~np.isfinite(given), lambda i: f"the weight of element {start + i} is {given[i]}")

        linked = successors[successors >= 0]
        arrivals = np.bincount(deliver(machine, partition.owners(linked), linked) - start, minlength=len(successors))
        refuse(arrivals > 1, lambda i: f"element {start + i} is the successor of {arrivals[i]} elements")

        exact = given.dtype.kind != "f"
        before = rank(machine, partition, cells_of(successors, given, np.int64 if exact else np.float64), arrivals == 0)
        cyclic, overflow = before == CYCLIC if exact else np.isnan(before), np.zeros(len(before), bool)
        with np.errstate(over="ignore"):
            risky = np.abs(given, dtype=np.float64).sum() * machine.size >= (2.0**62 if exact else 1e308)
        if machine.allgather([risky]).any():  # a second ranking that cannot overflow tells that from a cycle
            rough = rank(machine, partition, cells_of(successors, given if exact else 1, np.float64), arrivals == 0)
            cyclic, overflow = (
                np.isnan(rough),
                (np.abs(rough - before) > 2.0**63) | cyclic if exact else ~np.isfinite(before),
            )
        refuse(
            cyclic | overflow,
            lambda i: (
                f"element {start + i} is on a cycle"
                if cyclic[i]
                else f"the weight before element {start + i} overflows {before.dtype}"
            ),
        )
        machine.barrier()
    return before


def cell_type(weight: Any) -> np.dtype:
    return np.dtype([("link", np.int64), ("weight", weight)])


def cells_of(successors: Any, weights: Any, dtype: Any = np.int64) -> np.ndarray:
    cells = np.empty(len(successors), cell_type(dtype))
    cells["link"], cells["weight"] = successors, weights
    return cells


def rank(machine: Machine, partition: Partition, cells: np.ndarray, heads: np.ndarray, level: int = 0) -> np.ndarray:
    """The weight before each cell. It overwrites the cells. Deeper levels use the front of each rank's positions."""
    if level == _levels(machine.size):
        return _rank_on_one(machine, partition, cells, heads)
    return _through_rulers(machine, partition, cells, heads, partial(rank, machine, partition, level=level + 1))


def _rank_alone(cells: np.ndarray, heads: np.ndarray, level: int = 0) -> np.ndarray:
    """One rank also gains by rulers: their walkers' cache misses overlap, where a single walker's cannot."""
    if len(cells) > SMALL and level < 6:
        alone, whole = Machine(counted=False), Partition([len(cells)], 0)
        return _through_rulers(alone, whole, cells, heads, partial(_rank_alone, level=level + 1))
    before = np.full(len(cells), _cyclic(cells))
    lists.follow(cells, heads, before)
    return before


def _through_rulers(
    machine: Machine, partition: Partition, cells: np.ndarray, heads: np.ndarray, rank_rulers: Callable[..., np.ndarray]
) -> np.ndarray:
    ranked = rank_rulers(*_contract(machine, partition, cells, heads))
    foreign, span = np.empty(len(cells), np.int64), (partition.start, partition.stop)
    foreign = foreign[: lists.foreign_rulers(cells, *span, foreign)]
    known = np.concatenate((ranked, fetch(machine, partition, ranked, foreign)))
    before = np.empty(len(cells), known.dtype)
    lists.expand(cells, *span, known, len(ranked), _cyclic(cells), before)
    return before


def _cyclic(cells: np.ndarray) -> Any:
    return np.nan if cells.dtype["weight"].kind == "f" else CYCLIC


def _contract(
    machine: Machine, partition: Partition, cells: np.ndarray, heads: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The lists of rulers, as cells and heads."""
    walker = np.dtype([("at", np.int64), ("ruler", np.int64), ("weight", cells.dtype["weight"])])
    ruling_heads, arrived, start = np.empty(len(cells), bool), [], partition.start

    def crown(rulers: int, all_left: bool) -> np.ndarray:
        walkers = np.empty(len(cells) - rulers, walker)
        return walkers[: lists.crown(cells, heads, start, rulers, all_left, _cyclic(cells), walkers, ruling_heads)]

    def walk(walkers: np.ndarray) -> np.ndarray:
        ends = np.empty(len(walkers), walker)
        left, ended = lists.walk(cells, start, walkers, ends)
        arrived.append(ends[:ended])
        return walkers[:left]

    def travel(walkers: np.ndarray) -> np.ndarray:
        return deliver(machine, partition.owners(walkers["at"]), walkers)

    walkers = crown(0, all_left=False)
    count, walkers = len(walkers), walk(walkers)
    for _ in range(STEPS if machine.size > 1 else 0):
        walkers = walk(travel(walkers))
    late = crown(count, all_left=True)
    walk(travel(np.concatenate((walkers, walk(late)))))  # each of these meets a ruler at once

    ends = np.concatenate(arrived)
    ends = deliver(machine, partition.owners(ends["ruler"]), ends)
    rulers = np.empty(count + len(late), cells.dtype)
    put(rulers, ends["ruler"], cells_of(ends["at"], ends["weight"], cells.dtype["weight"]), start)
    return rulers, ruling_heads[: len(rulers)].copy()


def _rank_on_one(machine: Machine, partition: Partition, cells: np.ndarray, heads: np.ndarray) -> np.ndarray:
    dense = machine.partition(len(cells))
    links = cells["link"]
    links += np.where(links < 0, 0, (dense.offsets - partition.offsets)[partition.owners(links)])
    links[:] = 2 * links + heads  # the flag rides along
    cells = machine.gather(cells, root=0)
    heads = (cells["link"] & 1).astype(bool)
    cells["link"] >>= 1
    before = _rank_alone(cells, heads)
    return machine.alltoallv(before, dense.lengths * (machine.rank == 0))[0]
