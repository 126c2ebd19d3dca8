"""Nodes by their ids or names: a hash table spread over the ranks. Memory follows the number of labels."""

import numpy as np

from ..columns.inputs import refuse
from ..local.hashing import HashTable, distinct, homes
from ..local.rows import records, take
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..machine.routing import fetch_some, route


class Labels:
    """Labels are int64, or byte strings of one width on all ranks. The constructor and each method take two rounds."""

    def __init__(self, machine: Machine, partition: Partition, labels: np.ndarray) -> None:
        """A duplicate raises on some ranks only, so another round must follow."""
        self.machine, self.partition = machine, partition
        self.labels = (
            labels.astype(f"S{-(-labels.itemsize // 8) * 8}", copy=False) if labels.dtype.kind == "S" else labels
        )
        self.none = b"" if labels.dtype.kind == "S" else -1
        entries = records(label=self.labels, position=np.arange(partition.start, partition.stop))
        firsts = route(machine, homes(self.labels, machine.size), entries, self._keep)
        refuse(
            self.labels == self.none,
            lambda i: f"node number {partition.start + i} has the id {self.name(i)}, which means none",
        )
        refuse(firsts != entries["position"], lambda i: f"the id {self.name(i)} occurs more than once")

    def _keep(self, entries: np.ndarray) -> np.ndarray:
        self._table, self._positions = HashTable(entries["label"]), np.append(-1, entries["position"])
        return take(self._positions, self._table.firsts, base=-1)

    def name(self, local: int) -> str:
        return show(self.labels[local])

    def find(self, labels: np.ndarray) -> np.ndarray:
        """Positions, or -1 for an unknown label. Each label is asked for once, however often it occurs."""
        fitted = labels.astype(self.labels.dtype, copy=False)
        firsts, numbers = distinct(fitted) if self.machine.size > 1 else (slice(None), slice(None))
        asked = fitted[firsts]
        found = route(self.machine, homes(asked, self.machine.size), asked, self._look_up)[numbers]
        return np.where(fitted == labels, found, -1) if labels.itemsize > fitted.itemsize else found

    def _look_up(self, labels: np.ndarray) -> np.ndarray:
        return take(self._positions, self._table.find(labels), base=-1)

    def at(self, positions: np.ndarray) -> np.ndarray:
        """The labels of nodes, and `none` for -1."""
        return fetch_some(self.machine, self.partition, self.labels, positions, self.none)

    def parents(self, given: np.ndarray, roots: np.ndarray) -> np.ndarray:
        """The positions of this rank's parents. Those that `roots` marks are -1 unless they name a node."""
        found = self.find(given)
        refuse(
            (found < 0) & ~roots,
            lambda i: (
                f"the parent of node {self.name(i)}, {show(given[i])}, is not among the nodes; list the roots too"
            ),
        )
        return found


def show(label: object) -> str:
    return repr(label.decode(errors="replace")) if isinstance(label, bytes) else str(label)
