"""Nearest smaller values and Cartesian trees that keep to each row's group."""

from typing import NamedTuple

import numpy as np

from ..arrays.nearest import left_and_right
from ..arrays.neighbours import ROUNDS, Rule, meet_neighbours
from ..columns.blocks import Block, share_blocks
from ..columns.column import Column
from ..columns.exact import signs
from ..columns.fetching import fetch
from ..columns.locations import Location
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..rmq.block_index import Settings
from .rows import SortColumns, group_extent
from .rows import rounds as rounds_to_arrange
from .series import build_series
from .sorting import Sorted, as_given

# One round each for the blocks and the groups' extents, and at most 8 to fetch the answers and send them home.
ROUNDS_IN_GROUPS = 2 + rounds_to_arrange(1) + ROUNDS + 8


class _Neighbours(NamedTuple):
    """Each row's nearest neighbours on both sides, as row indices in the order of the groups."""

    given: Partition
    rows: Sorted
    values: Column
    left: np.ndarray
    right: np.ndarray


def nearest_in_groups(
    machine: Machine, column: Column, sort_by: SortColumns, largest: bool, strict: bool, location: Location
) -> list[np.ndarray]:
    near = _neighbours(machine, column, sort_by, Rule(largest, strict, strict, allow_missing=True), location)
    return _as_positions(machine, near, [near.left, near.right])


def parents_in_groups(
    machine: Machine, column: Column, sort_by: SortColumns, largest: bool, location: Location
) -> np.ndarray:
    """A tree for each group. A row hangs from the larger of its two neighbours, or of equal ones from the right."""
    rule = Rule(largest, strict_left=False, strict_right=True, allow_missing=False)
    near = _neighbours(machine, column, sort_by, rule, location)
    left, right = (fetch(machine, near.rows.partition, near.values, side) for side in (near.left, near.right))
    left_is_nearer = signs(left.array, right.array, "values") == (-1 if largest else 1)
    from_the_left = (near.right < 0) | ((near.left >= 0) & left_is_nearer)
    return _as_positions(machine, near, [np.where(from_the_left, near.left, near.right)])[0]


def _neighbours(machine: Machine, column: Column, sort_by: SortColumns, rule: Rule, location: Location) -> _Neighbours:
    """Once each group's rows stand together, a nearest value in another group means that there is none in its own."""
    blocks = share_blocks(machine, Block.of(column))
    series = build_series(machine, blocks.partition, [blocks], sort_by, Settings(), location)
    rows, values = series.order, blocks.domain.decode(series.columns[0].values)
    left, right = left_and_right(meet_neighbours(machine, values, rule))
    bounds, lengths = rows.partition.start + rows.segments.bounds, np.diff(rows.segments.bounds)
    bounds[0], bounds[-1] = group_extent(machine, rows.partition, rows.segments)
    left[left < bounds[:-1].repeat(lengths)] = -1
    right[right >= bounds[1:].repeat(lengths)] = -1
    return _Neighbours(blocks.partition, rows, values, left, right)


def _as_positions(machine: Machine, near: _Neighbours, results: list[np.ndarray]) -> list[np.ndarray]:
    if near.rows.positions is None:
        return results
    own = near.rows.positions.astype(np.int64)
    found = [fetch(machine, near.rows.partition, own, indices) for indices in results]
    return [result[:, 0] for result in as_given(machine, near.given, near.rows, [one[:, None] for one in found])]
