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

from ..columns.blocks import Block, opening, share_blocks
from ..columns.column import Column
from ..columns.fetching import fetch
from ..columns.inputs import Array, Values, as_column, as_nodes, refuse
from ..errors import InputError
from ..local import lists
from ..local.rows import put, records
from ..machine.communicator import Comm
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..machine.routing import deliver

STEPS = 12
CYCLIC = np.iinfo(np.int64).min  # the answer for an element of a cycle; with float weights it is NaN
SMALL = 1 << 14  # a list that fits the cache is simply followed
LEVELS_ALONE = 6  # each shrinks a list about eightfold, but many short lists do not shrink


def rounds(p: int) -> int:
    return _levels(p) * (STEPS + 4) + 3


def _levels(p: int) -> int:
    return math.ceil(math.log(p, 3) - 1e-9)


def rank_list(successors: Array, weights: Array | None = None, comm: Comm | None = None) -> Values:
    """For each element of some linked lists, the weight of the elements before it in its list.

    Parameters
    ----------
    successors : array or column
        For each of this rank's elements the global position of the next; -1 or missing at the end of a list.
    weights : array or column, optional
        A number for each element; 1 if not given.
    comm : mpi4py communicator, optional
        With one, the call is collective.

    Returns
    -------
    ndarray
        int64 for integer weights, which is exact; else float64, whose rounding may depend on the number of ranks.

    Raises
    ------
    InputError
        For a cycle, an element with two predecessors, a weight that is not finite, or an overflow.

    Notes
    -----
    Rounds: 16 ceil(log3 p) + 7, and about twice that if the weights come near overflow.

    Examples
    --------
    >>> cgm_rmq.rank_list([2, -1, 1])
    array([0, 2, 1])
    """
    machine = Machine(comm)
    with machine.operation("rank_list", rounds=2 * rounds(machine.size) + 4, opening=opening(np.int64)):
        machine.require_same(**{"whether there are weights": weights is not None})
        links = as_nodes(successors, "successors", missing=-1)
        column = Column(np.ones(len(links), np.int8)) if weights is None else as_column(weights, "weights")
        if len(column) != len(links) or column.dtype.kind in "mM":
            raise InputError(f"weights must be {len(links)} numbers, one for each successor")
        given, domain, partition, *_ = share_blocks(machine, Block.of(column))
        start = partition.start
        is_outside = (links < -1) | (links >= partition.n)
        refuse(is_outside, lambda i: f"the successor of element {start + i}, {links[i]}, does not exist")
        unfit = domain.is_missing(given) | np.isinf(given)
        refuse(unfit, lambda i: f"the weight of element {start + i} is {column.show(i)}")

        linked = links[links >= 0]
        arrivals = np.bincount(deliver(machine, partition.owners(linked), linked) - start, minlength=len(links))
        refuse(arrivals > 1, lambda i: f"element {start + i} is the successor of {arrivals[i]} elements")
        before = _rank_checked(machine, partition, links, given, heads=arrivals == 0)
        machine.barrier()
    return before


def _rank_checked(
    machine: Machine, partition: Partition, successors: np.ndarray, weights: np.ndarray, heads: np.ndarray
) -> np.ndarray:
    """`rank`, with an error for a cycle or an overflow."""
    exact = weights.dtype.kind != "f"
    before = rank(machine, partition, cells_of(successors, weights, np.int64 if exact else np.float64), heads)
    cyclic, overflow = before == CYCLIC if exact else np.isnan(before), np.zeros(len(before), bool)
    with np.errstate(over="ignore"):
        risky = np.abs(weights, dtype=np.float64).sum() * machine.size >= (2.0**62 if exact else 1e308)
    if machine.allgather([risky]).any():  # a second ranking that cannot overflow tells that from a cycle
        rough = rank(machine, partition, cells_of(successors, weights if exact else 1, np.float64), heads)
        overflow = (np.abs(rough - before) > 2.0**63) | cyclic if exact else ~np.isfinite(before)
        cyclic = np.isnan(rough)

    def fault(i: int) -> str:
        element = f"element {partition.start + i}"
        return f"{element} is on a cycle" if cyclic[i] else f"the weight before {element} overflows {before.dtype}"

    refuse(cyclic | overflow, fault)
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
    if len(cells) > SMALL and level < LEVELS_ALONE:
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
    known = np.concatenate((ranked, fetch(machine, partition, ranked, foreign, repeats=False)))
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
    if machine.size > 1:
        gathered = machine.gather(records(cell=cells, head=heads), root=0)
        cells, heads = gathered["cell"].copy(), gathered["head"].copy()
    else:
        machine.barrier()  # the same round, without the copies
    before = _rank_alone(cells, heads)
    return machine.alltoallv(before, dense.lengths * (machine.rank == 0))[0]
