"""Finding a collision: two rows, on any ranks, that are equal in one column and differ in another."""

import numpy as np

from ..local.hashing import distinct, homes
from ..local.text import Text
from ..machine.machine import Machine
from . import exchange
from .column import Column


def find_collision(machine: Machine, same: Column, different: Text) -> tuple[Column, Text] | None:
    """Two rows equal in `same` (int64 or text) but not in `different`, or None. Two rounds; all ranks get one pair."""
    same, others = exchange.send(machine, homes(same.values, machine.size), [Column(same.values), Column(different)])
    (firsts, numbers), (_, other_numbers) = distinct(same.values), distinct(others.values)
    found = None
    if len(odd := np.flatnonzero(other_numbers != other_numbers[firsts][numbers])):
        pair = np.array([firsts[numbers[odd[0]]], odd[0]])
        found = same.take(pair), others.text.take(pair)
    return next(filter(None, machine.allgather_objects(found)), None)
