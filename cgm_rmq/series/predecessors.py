"""What the order of a group says of each row: the row before it, its number, and how long its value holds."""

import numpy as np

from ..aggregates.exact_sum import in_one_unit
from ..aggregates.ranges import endless
from ..columns.column import Column
from ..columns.exact import neighbours
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..machine.routing import store
from .checks import steps_between_blocks
from .series import Series
from .sorting import Subset, as_given


def previous_positions(series: Series, given: Partition, subset: Subset | None) -> np.ndarray:
    """For each of this rank's rows as it was given, the position of the row before it in its group, or -1."""
    order = series.order
    previous = np.arange(order.partition.start - 1, order.partition.stop - 1)
    if order.positions is not None:
        previous[1:] = order.positions[:-1]
    previous[order.parcels.bounds[:-1]] = -1
    before, firsts = steps_between_blocks(series.machine, order)
    previous[firsts] = before["position"]
    return as_given(series.machine, given, order.positions, [previous], subset)[0]


def row_numbers(series: Series, given: Partition) -> np.ndarray:
    """For each of this rank's rows as it was given, its number within its group. The series must have those as keys."""
    assert series.keyed
    return as_given(series.machine, given, series.order.positions, [series.keyed.keys.values])[0]


def held_until(machine: Machine, whole: Partition, keys: Column, previous: np.ndarray) -> Column:
    """For this rank's block of all positions, the key of the next row of the group; and for its last, no end."""
    values = in_one_unit(keys.array, keys.array)[0]
    never, has_previous = endless(values.dtype), previous >= 0
    ends = neighbours(never.dtype, values[has_previous], "keys").values
    return Column(store(machine, whole, previous[has_previous], ends, never), None, keys.meaning)
