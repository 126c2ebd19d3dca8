"""All nearest smaller values (Berkman, Schieber and Vishkin), and the Cartesian tree, in four rounds."""

import numpy as np

from ..columns.column import Column
from ..local import nearest as local
from ..machine.machine import Machine
from .neighbours import Rule, Surroundings, meet_neighbours


def left_and_right(near: Surroundings) -> tuple[np.ndarray, np.ndarray]:
    """The positions of each element's left and right neighbours, by two local scans after `meet_neighbours`."""
    bits, order, start, _ = near.block
    left, right = np.empty(len(bits), np.int64), np.empty(len(bits), np.int64)
    local.scan(bits, order, -1, near.rule.strict_left, start, near.before, left)
    local.scan(bits, order, 1, near.rule.strict_right, start, near.after, right)
    if near.missing is not None:
        left[near.missing] = right[near.missing] = -1
    return left, right


def cartesian_parents(machine: Machine, column: Column, largest: bool) -> np.ndarray:
    """Each element's parent in the Cartesian tree: the larger of its two nearest smaller values."""
    near = meet_neighbours(machine, column, Rule(largest, strict_left=False, strict_right=True, allow_missing=False))
    left, right = left_and_right(near)
    local.choose_parents(near.block.bits, near.block.order, near.block.start, near.before, near.after, left, right)
    return left
