"""nearest_smaller, nearest_larger and cartesian_tree, which may keep to each row's group."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays.neighbours import OPENING, ROUNDS, Rule, cartesian_parents, left_and_right, meet_neighbours
from ..columns.blocks import Block, share_blocks
from ..columns.column import Column
from ..columns.exact import signs
from ..columns.fetching import fetch
from ..columns.inputs import Array, Positions, as_column, check_choice
from ..columns.locations import Location
from ..docstrings import mirror_of
from ..machine.communicator import Comm
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..rmq.block_index import Settings
from .arguments import sort_columns_of, titles_of
from .rows import SortColumns, group_extent
from .rows import rounds as rounds_to_arrange
from .series import build_series
from .sorting import Sorted, as_given


def rounds(has_groups: bool) -> int:
    """The most rounds for neighbours. Groups add the blocks, the sort, their extents, and the way home."""
    return ROUNDS + has_groups * (2 + rounds_to_arrange(1) + 8)


def nearest_smaller(
    block: Array, comm: Comm | None = None, strict: bool = True, *, groups: Array | None = None
) -> tuple[Positions, Positions]:
    """For each element the nearest smaller one on either side.

    Parameters
    ----------
    block : array or column
        This rank's block of numbers or times.
    comm : mpi4py communicator, optional
        With one, the call is collective.
    strict : bool
        If False, an equal element counts too.
    groups : array, column or table, optional
        Integers or strings, in one column or several. Each row then keeps to the rows of its own group.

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
    Rounds: 4, or with groups at most 31.

    Examples
    --------
    >>> cgm_rmq.nearest_smaller([3, 1, 4, 2])
    (array([-1, -1,  1,  1]), array([ 1, -1,  3, -1]))
    """
    return _nearest("nearest_smaller", block, comm, strict, groups, largest=False)


@mirror_of(nearest_smaller)
def nearest_larger(
    block: Array, comm: Comm | None = None, strict: bool = True, *, groups: Array | None = None
) -> tuple[Positions, Positions]:
    """For each element the nearest larger one on either side.

    Examples
    --------
    >>> cgm_rmq.nearest_larger([3, 1, 4, 2])
    (array([-1,  0, -1,  2]), array([ 2,  2, -1, -1]))
    """
    return _nearest("nearest_larger", block, comm, strict, groups, largest=True)


def cartesian_tree(block: Array, comm: Comm | None = None, *, groups: Array | None = None) -> Positions:
    """The Cartesian tree: its root is the minimum, and its subtrees are those of the parts on either side.

    Parameters
    ----------
    block : array or column
        This rank's block of numbers or times.
    comm : mpi4py communicator, optional
        With one, the call is collective.
    groups : array, column or table, optional
        Integers or strings, in one column or several. Each row then keeps to the rows of its own group.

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
    Rounds: 4, or with groups at most 31.

    Examples
    --------
    >>> cgm_rmq.cartesian_tree([3, 1, 4, 2])
    array([ 1, -1,  3,  1])
    """
    machine = Machine(comm)
    with machine.operation("cartesian_tree", rounds(groups is not None), OPENING):
        return parents_of(machine, *_arguments(machine, block, groups), False, "row {}".format)


def _nearest(
    name: str, block: Array, comm: Comm | None, strict: bool, groups: Any, largest: bool
) -> tuple[Positions, Positions]:
    machine = Machine(comm)
    with machine.operation(name, rounds(groups is not None), OPENING):
        check_choice("strict", strict, True, False)
        machine.require_same(strict=strict)
        left, right = nearest_of(machine, *_arguments(machine, block, groups), largest, bool(strict), "row {}".format)
    return left, right


def _arguments(machine: Machine, block: Array, groups: Any) -> tuple[Column, SortColumns]:
    column = as_column(block)
    machine.require_same(**{"the groups": (groups is not None, *titles_of(groups))})
    return column, sort_columns_of(len(column), None, None, groups)


class _Neighbours(NamedTuple):
    """Each row's nearest neighbours on both sides, as row indices in the order of the groups."""

    given: Partition
    rows: Sorted
    values: Column
    left: np.ndarray
    right: np.ndarray


def nearest_of(
    machine: Machine, column: Column, sort_by: SortColumns, largest: bool, strict: bool, location: Location
) -> Sequence[np.ndarray]:
    """The positions of each row's left and right neighbours."""
    rule = Rule(largest, strict, strict, allow_missing=True)
    if not sort_by.groups:
        return left_and_right(meet_neighbours(machine, column, rule))
    near = _neighbours(machine, column, sort_by, rule, location)
    return _as_positions(machine, near, [near.left, near.right])


def parents_of(machine: Machine, column: Column, sort_by: SortColumns, largest: bool, location: Location) -> np.ndarray:
    """Each row's parent in its group's Cartesian tree: the larger of its neighbours, or of equal ones the right."""
    if not sort_by.groups:
        return cartesian_parents(machine, column, largest)
    rule = Rule(largest, strict_left=False, strict_right=True, allow_missing=False)
    near = _neighbours(machine, column, sort_by, rule, location)
    left, right = (fetch(machine, near.rows.partition, near.values, side) for side in (near.left, near.right))
    left_is_nearer = signs(left.array, right.array, "values") == (-1 if largest else 1)
    from_the_left = (near.right < 0) | ((near.left >= 0) & left_is_nearer)
    return _as_positions(machine, near, [np.where(from_the_left, near.left, near.right)])[0]


def _neighbours(machine: Machine, column: Column, sort_by: SortColumns, rule: Rule, location: Location) -> _Neighbours:
    """The neighbours in groups. Once the rows are sorted, one in another group means that there is none in its own."""
    blocks = share_blocks(machine, Block.of(column), np.zeros((), OPENING["note"]))  # it opens as without groups
    series = build_series(machine, blocks.partition, [blocks], sort_by, Settings(), location)
    rows, values = series.order, blocks.domain.decode(series.columns[0].values)
    left, right = left_and_right(meet_neighbours(machine, values, rule))
    bounds, lengths = rows.partition.start + rows.parcels.bounds, np.diff(rows.parcels.bounds)
    bounds[0], bounds[-1] = group_extent(machine, rows.partition, rows.parcels)
    left[left < bounds[:-1].repeat(lengths)] = -1
    right[right >= bounds[1:].repeat(lengths)] = -1
    return _Neighbours(blocks.partition, rows, values, left, right)


def _as_positions(machine: Machine, near: _Neighbours, results: list[np.ndarray]) -> list[np.ndarray]:
    if near.rows.positions is None:
        return results
    own = near.rows.positions.astype(np.int64)
    found = [fetch(machine, near.rows.partition, own, indices) for indices in results]
    return [
        result[:, 0] for result in as_given(machine, near.given, near.rows.positions, [one[:, None] for one in found])
    ]
