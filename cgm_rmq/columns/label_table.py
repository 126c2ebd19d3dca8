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
    """A distributed map from labels to numbers from 0 up. Labels are int64 on all ranks, or text on all."""

    machine: Machine
    at_home: Directory
    of_digits: bool = False  # the text spells integers, of which some are beyond int64

    def find(self, labels: Column) -> np.ndarray:
        """The number of each label, or -1 if unknown. Two rounds; a repeated label is sent only once."""
        size = self.machine.size
        is_worth_it = size > 1 or isinstance(labels.values, CodedText)
        firsts, numbers = distinct(labels.values) if is_worth_it else (None, slice(None))
        requests = Column(labels.values) if firsts is None else Column(labels.values).take(firsts)
        owners = homes(requests.values, size)
        (found,) = route(self.machine, owners, [requests], lambda got: [Column(self.at_home.find(got[0].values))])
        return found.array[numbers]


def enter_labels(machine: Machine, labels: Column, numbers: np.ndarray) -> tuple[LabelTable, np.ndarray]:
    """Build a LabelTable in two rounds, and return each label's number in it. The first entry in rank order wins."""
    directories = []

    def keep(entries: list[Column]) -> list[Column]:
        directories.append(Directory(entries[0].values, entries[1].array))
        return [Column(directories[0].find(entries[0].values))]

    (kept,) = route(machine, homes(labels.values, machine.size), [Column(labels.values), Column(numbers)], keep)
    return LabelTable(machine, directories[0]), kept.array
