"""Scans in one round: each rank scans its block, then continues from the results of the ranks before it."""

import numpy as np

from ..columns.blocks import Block, opening, share_blocks
from ..columns.inputs import Array, Positions, Values, as_column, shaped
from ..docstrings import mirror_of
from ..errors import InputError
from ..local.order import Order, bits_of, keys_of
from ..local.scans import cap_minima, last_marks, running_minima
from ..machine.communicator import Comm
from ..machine.machine import Machine

_ZEROS = np.dtype([("length", np.int64), ("first", np.int64), ("last", np.int64)])  # local positions, or -1


def prefix_min(block: Array, comm: Comm | None = None) -> Values:
    """The minimum from the start of the array up to each element, as `numpy.minimum.accumulate`.

    Parameters
    ----------
    block : array or column
        This rank's block of numbers or times.
    comm : mpi4py communicator, optional
        With one, the call is collective.

    Returns
    -------
    ndarray
        A value for each of the block's. From a missing one on, all are missing.

    Raises
    ------
    InputError
        If the block is not one dimension of numbers or times, or the ranks disagree on its dtype.

    Notes
    -----
    Rounds: 1.

    Examples
    --------
    >>> cgm_rmq.prefix_min([5, 3, 4, 1])
    array([5, 3, 3, 1])
    """
    return _running_min("prefix_min", block, comm, step=1)


@mirror_of(prefix_min)
def suffix_min(block: Array, comm: Comm | None = None) -> Values:
    """The minimum from each element to the end of the array.

    Returns
    -------
    ndarray
        A value for each of the block's. Up to a missing one, all are missing.

    Examples
    --------
    >>> cgm_rmq.suffix_min([5, 1, 4, 6])
    array([1, 1, 4, 6])
    """
    return _running_min("suffix_min", block, comm, step=-1)


def _running_min(name: str, given: Array, comm: Comm | None, step: int) -> Values:
    machine = Machine(comm)
    with machine.operation(name, rounds=1, opening=opening(np.int64)):
        block = Block.of(as_column(given))
        minima = _scanned(block.values, block.domain.order(missing_wins=True), step)
        blocks = share_blocks(machine, block, np.int64(bits_of(minima)[::step][-1] if len(minima) else 0))
    order = blocks.domain.order(missing_wins=True)
    if blocks.values is not block.values:
        minima = _scanned(blocks.values, order, step)
    earlier = ((np.arange(machine.size) - machine.rank) * step < 0) & (blocks.partition.lengths > 0)
    if len(minima) and earlier.any():
        candidates = bits_of(blocks.values_of(blocks.notes))[earlier][::step]
        cap_minima(bits_of(minima)[::step], order, candidates[keys_of(candidates, order).argmin() :])
    return shaped(blocks.domain.result(minima), minima.shape)


def _scanned(values: np.ndarray, order: Order, step: int) -> np.ndarray:
    minima = np.empty_like(values)
    running_minima(bits_of(values)[::step], order, bits_of(minima)[::step])
    return minima


def nearest_zero(bits: Array, comm: Comm | None = None) -> tuple[Positions, Positions]:
    """For each position the nearest zero on either side.

    Parameters
    ----------
    bits : array or column
        This rank's block of numbers or bools. A missing value is not a zero.
    comm : mpi4py communicator, optional
        With one, the call is collective.

    Returns
    -------
    left, right : ndarray of int64
        Global positions, or -1. A zero is not its own neighbour.

    Raises
    ------
    InputError
        If the block is not one dimension of numbers or bools.

    Notes
    -----
    Rounds: 1.

    Examples
    --------
    >>> cgm_rmq.nearest_zero([1, 0, 1, 0])
    (array([-1, -1,  1,  1]), array([ 1,  3,  3, -1]))
    """
    machine = Machine(comm)
    with machine.operation("nearest_zero", rounds=1, opening=_ZEROS):
        column = as_column(bits, "bits")
        if column.dtype.kind in "mM":
            raise InputError(f"bits must hold numbers or bools, not {column.dtype}")
        zeros, n = column.array == 0, len(column)
        if column.has_gaps:
            zeros &= ~column.is_missing()
        ends = (zeros.argmax(), n - 1 - zeros[::-1].argmax()) if zeros.any() else (-1, -1)
        everyone = machine.allgather(np.array((n, *ends), _ZEROS))
    offsets, ranks = everyone["length"].cumsum() - everyone["length"], np.arange(machine.size)
    before = (offsets + everyone["last"])[(everyone["last"] >= 0) & (ranks < machine.rank)]
    after = (offsets + everyone["first"])[(everyone["first"] >= 0) & (ranks > machine.rank)]
    left, right, start = np.empty(n, np.int64), np.empty(n, np.int64), int(offsets[machine.rank])
    last_marks(zeros, start, 1, int(before[-1]) if len(before) else -1, left)
    last_marks(zeros[::-1], start + n - 1, -1, int(after[0]) if len(after) else -1, right[::-1])
    return left, right
