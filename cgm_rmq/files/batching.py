"""How each rank's rows are cut into batches."""

from collections.abc import Iterator
from typing import NamedTuple

from ..machine.partition import Partition

BATCH_ROWS, BATCH_BYTES = 1 << 18, 1 << 26  # the most on each rank, unless the caller chooses
CELL_BYTES = 8  # of a number, or of the offset of a text


def rows_in_a_batch(row_bytes: int) -> int:
    return max(min(BATCH_ROWS, BATCH_BYTES // max(row_bytes, 1)), 1)


class Shares(NamedTuple):
    """The division of each rank's consecutive rows into batches. All ranks have the same number, at least one."""

    held: Partition
    batches: int

    @classmethod
    def of(cls, held: Partition, batch_size: int | None, row_bytes: int, at_least: int = 0) -> "Shares":
        """The batches for the rows in `held`. A `batch_size` counts all ranks' rows, and overrides the rest."""
        on_each = max(rows_in_a_batch(row_bytes), at_least)
        rows, at_a_time = (held.n, batch_size) if batch_size else (int(held.lengths.max()), on_each)
        return cls(held, max(-(-rows // at_a_time), 1))

    def spans(self) -> Iterator[tuple[int, int]]:
        """Yield the first row index and the row count of each of this rank's batches."""
        start, rows = self.held.start, self.held.stop - self.held.start
        for batch in range(self.batches):
            before, done = rows * batch // self.batches, rows * (batch + 1) // self.batches
            yield start + before, done - before
