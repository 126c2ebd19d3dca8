"""Labels (ids and names) in a hash table that is spread over the ranks. Each label has a *home* rank."""

from typing import NamedTuple

import numpy as np

from ..local.directory import Directory
from ..local.hashing import distinct, homes
from ..local.text import CodedText
from ..machine.machine import Machine
from .column import Column
from .exchange import route


class LabelTable(NamedTuple):
    """Labels are int64 on all ranks, or text on all. Each has a number from 0 up."""

    machine: Machine
    at_home: Directory
    of_digits: bool = False  # the text spells integers, of which some are beyond int64

    def find(self, labels: Column) -> np.ndarray:
        """Two rounds: the number of each label, or -1. A label is asked for once, however often it occurs."""
        size = self.machine.size
        is_worth_it = size > 1 or isinstance(labels.values, CodedText)
        firsts, numbers = distinct(labels.values) if is_worth_it else (None, slice(None))
        asked = Column(labels.values) if firsts is None else Column(labels.values).take(firsts)
        (found,) = route(
            self.machine, homes(asked.values, size), [asked], lambda got: [Column(self.at_home.find(got[0].values))]
        )
        return found.array[numbers]


def enter_labels(machine: Machine, labels: Column, numbers: np.ndarray) -> tuple[LabelTable, np.ndarray]:
    """Two rounds. Of a label's entries the first, in rank order, counts. Also returns the number that each now has."""
    directories = []

    def keep(entries: list[Column]) -> list[Column]:
        directories.append(Directory(entries[0].values, entries[1].array))
        return [Column(directories[0].find(entries[0].values))]

    (kept,) = route(machine, homes(labels.values, machine.size), [Column(labels.values), Column(numbers)], keep)
    return LabelTable(machine, directories[0]), kept.array
