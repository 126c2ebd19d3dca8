"""Rows that the ranks hold in order become a file or a folder, which appears whole or not at all."""

from abc import ABC, abstractmethod

import numpy as np

from ...columns import exchange
from ...errors import quoted
from ...machine.machine import Machine
from ...machine.partition import Partition
from ...notes import note, phase
from ..batching import Shares
from ..formats.base import Columns, Encoder
from .target import discard_draft, writable

LARGE_RESULT = 1 << 16  # rows. Fewer are gathered sooner than all ranks could open a file


class Writer(ABC):
    """The steps are `begin`, a `write` for each batch, `finish` and `publish`. They are all collective."""

    def __init__(self, machine: Machine, name: str, draft: str | None, encoder: Encoder, gather: bool | None) -> None:
        self.machine, self.name, self.draft, self.encoder, self._gather = machine, name, draft, encoder, gather
        self._held = Partition([0], 0)  # the rows that each rank encodes
        self._regrouping: np.ndarray | None = None  # how many of this rank's rows go to each rank first

    def begin(self, shares: Shares) -> None:
        """Settle who writes the rows that will come. It belongs inside an operation."""
        held, is_large = shares.held, shares.held.n >= LARGE_RESULT
        with writable(self.name):
            is_gathered = self._choose(gather=not is_large if self._gather is None else self._gather)
        are_thinly_spread = self.machine.size > 1 and held.n < self.machine.size * self.encoder.fewest_rows
        if are_thinly_spread and shares.batches == 1 and self._gather is not False:
            held = _on_fewer_ranks(self.machine, held.n, max(held.n // self.encoder.fewest_rows, 1), is_gathered)
            self._regrouping = shares.held.overlaps(held)
        self._held = held

    def write(self, columns: Columns) -> None:
        """This rank's next rows. It belongs inside an operation, and takes a round only for a lone, small batch."""
        with phase("write"), writable(self.name):
            for title, column in columns.items():
                if lost := self.encoder.loses(column):
                    note(f"{self.name}: the column {quoted(title)} loses {lost}, which Parquet would keep")
            if self._regrouping is not None:
                moved, _ = exchange.alltoallv(self.machine, list(columns.values()), self._regrouping)
                columns = dict(zip(columns, moved, strict=True))
            self._write(columns)

    def write_blocks(self, columns: Columns, batch_size: int | None = None) -> None:
        """Begin, and write all rows. Each rank holds one block of them."""
        with phase("write", f"writing {self.name}"), self.machine.together(f"writing {self.name}"):
            held = self.machine.partition(len(next(iter(columns.values()))))
            self.begin(shares := Shares.of(held, batch_size))
            for first, count in shares.spans():
                rows = slice(first - held.start, first - held.start + count)
                self.write({title: column[rows] for title, column in columns.items()})

    def finish(self) -> None:
        """Everything that can fail for lack of space, short of giving the result its name."""
        with phase("write", f"writing {self.name}"), self.machine.together(f"writing {self.name}"), writable(self.name):
            self._finish()

    def publish(self) -> None:
        with self.machine.together(f"writing {self.name}"), writable(self.name):
            self._publish()

    def discard(self) -> None:
        """Whatever has not been published. Not collective."""
        if self.draft:
            discard_draft(self.draft)

    @abstractmethod
    def _choose(self, gather: bool) -> bool:
        """Get ready. Returns whether rank 0 will write everything, as it must where the others cannot."""

    @abstractmethod
    def _write(self, columns: Columns) -> None:
        """Not collective."""

    @abstractmethod
    def _finish(self) -> None: ...

    @abstractmethod
    def _publish(self) -> None: ...


def _on_fewer_ranks(machine: Machine, rows: int, holders: int, is_gathered: bool) -> Partition:
    """The holders lie far apart, and so on different nodes. Rank 0 is one of them only if it must write anyway."""
    ranks, lengths = np.arange(holders) * machine.size // holders, np.zeros(machine.size, np.int64)
    lengths[ranks if is_gathered else machine.size - 1 - ranks] = Partition.even(rows, 0, holders).lengths
    return Partition(lengths, machine.rank)
