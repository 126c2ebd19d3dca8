"""How each rank's rows are cut into batches."""

from collections.abc import Iterator
from typing import NamedTuple

from ..machine.partition import Partition

BATCH_ROWS = 1 << 18  # on each rank, unless the caller chooses


class Shares(NamedTuple):
    """Each rank holds consecutive rows, and goes through them in the same number of batches. That is at least one."""

    held: Partition
    batches: int

    @classmethod
    def of(cls, held: Partition, batch_size: int | None) -> "Shares":
        """A `batch_size` counts the rows of all ranks."""
        rows, at_a_time = (held.n, batch_size) if batch_size else (int(held.lengths.max()), BATCH_ROWS)
        return cls(held, max(-(-rows // at_a_time), 1))

    def spans(self) -> Iterator[tuple[int, int]]:
        """The first of this rank's rows in each batch, and their number."""
        start, rows = self.held.start, self.held.stop - self.held.start
        for batch in range(self.batches):
            before, done = rows * batch // self.batches, rows * (batch + 1) // self.batches
            yield start + before, done - before
