"""How each rank's rows are cut into batches."""

from collections.abc import Iterator
from typing import NamedTuple

from ..machine.partition import Partition

BATCH_ROWS = 1 << 18  # on each rank, unless the caller chooses


class Shares(NamedTuple):
    """The division of each rank's consecutive rows into batches. All ranks have the same number, at least one."""

    held: Partition
    batches: int

    @classmethod
    def of(cls, held: Partition, batch_size: int | None) -> "Shares":
        """The batches for the rows in `held`. A `batch_size` counts the rows of all ranks together."""
        rows, at_a_time = (held.n, batch_size) if batch_size else (int(held.lengths.max()), BATCH_ROWS)
        return cls(held, max(-(-rows // at_a_time), 1))

    def spans(self) -> Iterator[tuple[int, int]]:
        """Yield the first row index and the row count of each of this rank's batches."""
        start, rows = self.held.start, self.held.stop - self.held.start
        for batch in range(self.batches):
            before, done = rows * batch // self.batches, rows * (batch + 1) // self.batches
            yield start + before, done - before
