"""All nearest smaller values (Berkman, Schieber and Vishkin), and the Cartesian tree, in four rounds."""

import numpy as np

from ..columns.column import Column
from ..columns.inputs import Array, Positions, as_column, check_choice
from ..local import nearest as local
from ..machine.communicator import Comm
from ..machine.machine import Machine
from .neighbours import OPENING, ROUNDS, Rule, Surroundings, meet_neighbours


def nearest_smaller(block: Array, comm: Comm | None = None, strict: bool = True) -> tuple[Positions, Positions]:
    """For each element the nearest smaller one on either side.

    Parameters
    ----------
    block : array or column
        This rank's block of numbers or times.
    comm : mpi4py communicator, optional
        With one, the call is collective.
    strict : bool
        If False, an equal element counts too.

    Returns
    -------
    left, right : ndarray of int64
        Global positions, or -1. A missing value is nobody's neighbour and has none.

    Raises
    ------
    InputError
        If the block is not one dimension of numbers or times, or the ranks disagree on its dtype.

    Notes
    -----
    Rounds: 4.

    Examples
    --------
    >>> cgm_rmq.nearest_smaller([3, 1, 4, 2])
    (array([-1, -1,  1,  1]), array([ 1, -1,  3, -1]))
    """
    return _nearest("nearest_smaller", block, comm, strict, largest=False)


def nearest_larger(block: Array, comm: Comm | None = None, strict: bool = True) -> tuple[Positions, Positions]:
    """For each element the nearest larger one on either side.

    Parameters
    ----------
    block : array or column
        This rank's block of numbers or times.
    comm : mpi4py communicator, optional
        With one, the call is collective.
    strict : bool
        If False, an equal element counts too.

    Returns
    -------
    left, right : ndarray of int64
        Global positions, or -1. A missing value is nobody's neighbour and has none.

    Raises
    ------
    InputError
        If the block is not one dimension of numbers or times, or the ranks disagree on its dtype.

    Notes
    -----
    Rounds: 4.

    Examples
    --------
    >>> cgm_rmq.nearest_larger([3, 1, 4, 2])
    (array([-1,  0, -1,  2]), array([ 2,  2, -1, -1]))
    """
    return _nearest("nearest_larger", block, comm, strict, largest=True)


def _nearest(name: str, block: Array, comm: Comm | None, strict: bool, largest: bool) -> tuple[Positions, Positions]:
    machine = Machine(comm)
    with machine.operation(name, ROUNDS, OPENING):
        check_choice("strict", strict, True, False)
        machine.require_same(strict=strict)
        return left_and_right(meet_neighbours(machine, as_column(block), Rule(largest, bool(strict), bool(strict))))


def left_and_right(near: Surroundings) -> tuple[np.ndarray, np.ndarray]:
    """The positions of each element's left and right neighbours, by two local scans after `meet_neighbours`."""
    bits, order, start, _ = near.block
    left, right = np.empty(len(bits), np.int64), np.empty(len(bits), np.int64)
    local.scan(bits, order, -1, near.rule.strict_left, start, near.before, left)
    local.scan(bits, order, 1, near.rule.strict_right, start, near.after, right)
    if near.missing is not None:
        left[near.missing] = right[near.missing] = -1
    return left, right


def cartesian_tree(block: Array, comm: Comm | None = None) -> Positions:
    """The Cartesian tree: its root is the minimum, and its subtrees are those of the parts on either side.

    Parameters
    ----------
    block : array or column
        This rank's block of numbers or times.
    comm : mpi4py communicator, optional
        With one, the call is collective.

    Returns
    -------
    ndarray of int64
        Each element's parent, and -1 at the root. Of equal values the leftmost is the ancestor.

    Raises
    ------
    InputError
        If a value is missing, or the block is not one dimension of numbers or times.

    Notes
    -----
    Rounds: 4.

    Examples
    --------
    >>> cgm_rmq.cartesian_tree([3, 1, 4, 2])
    array([ 1, -1,  3,  1])
    """
    machine = Machine(comm)
    with machine.operation("cartesian_tree", ROUNDS, OPENING):
        return cartesian_parents(machine, as_column(block), largest=False)


def cartesian_parents(machine: Machine, column: Column, largest: bool) -> np.ndarray:
    """Each element's parent in the Cartesian tree: the larger of its two nearest smaller values."""
    near = meet_neighbours(machine, column, Rule(largest, strict_left=False, strict_right=True, allow_missing=False))
    left, right = left_and_right(near)
    local.choose_parents(near.block.bits, near.block.order, near.block.start, near.before, near.after, left, right)
    return left
