"""Detecting different decimals of a column that have been rounded to the same float."""

import numpy as np

from ..columns.collisions import find_collision
from ..columns.column import Column
from ..local.text import Text
from ..machine.machine import Machine
from ..notes import Doubt, note


def doubt_merged(machine: Machine, numbers: Column, long_digits: Text, subject: str) -> None:
    """Warn if different decimals became one float. One round, and two more if any is long: short ones never collide."""
    if numbers.dtype != np.float64 or not machine.allgather([len(long_digits.bytes) > 0]).any():
        return
    rows = np.flatnonzero(~numbers.is_missing())
    if collision := find_collision(machine, Column(numbers.array[rows].view(np.int64)), long_digits.take(rows)):
        evidence = f"{subject} has different decimals that are all {collision[0].array.view(np.float64)[0]} as floats"
        note(Doubt(evidence, "{} accepts the rounding", ("dtype",), "float64"))
