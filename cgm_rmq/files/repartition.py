"""Repartitioning the rows that each rank decodes into even shares, with a bounded number in transit at a time."""

from collections.abc import Callable

import numpy as np

from ..columns import exchange
from ..columns.column import Column
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..notes import note
from .schema import Schema
from .spool import Spool

UNEVEN = 1.2  # times the mean: a larger share is worth an exchange
FEW_ROWS = 1 << 16  # fewer rows than this are always split evenly
SENT_ROWS = 1 << 19  # the most that a rank sends in one round

# A share deserves a note from this multiple of the mean and this many rows up; fewer for text, which is slower.
LOPSIDED, SLOW_TEXT_ROWS, SLOW_ROWS = 1.75, 1 << 16, 1 << 18

Read = Callable[[int, int], list[Column]]  # (first row, count) to those rows of this rank's


def is_even_enough(held: Partition) -> bool:
    return held.n >= FEW_ROWS and held.lengths.max() <= UNEVEN * held.lengths.mean()


def note_lopsided(schema: Schema, decoded: np.ndarray) -> None:
    """Tell the user if one rank decodes far more rows than the mean. `decoded` has each rank's row count."""
    if decoded.max() >= max(LOPSIDED * decoded.mean(), SLOW_TEXT_ROWS if schema.layout else SLOW_ROWS):
        faster = "Parquet with smaller row groups"
        faster = "Parquet, or a file of plain or bgzip text with one line for each row," if schema.layout else faster
        reason = f"{schema.name} cannot be split evenly, so one rank reads {decoded.max() / decoded.sum():.0%} of it"
        note(f"{reason} and deals the rows out; {faster} would be faster")


def repartition(machine: Machine, held: Partition, wanted: Partition, read: Read, keep_in_ram: bool) -> Spool:
    """Move rows from the partition `held` to `wanted`, and return this rank's. A round per SENT_ROWS of the busiest."""
    starts, stops = np.clip([wanted.offsets[:-1], wanted.offsets[1:]], held.offsets[:-1], held.offsets[1:])
    staying = range(int(starts[machine.rank]), int(stops[machine.rank]))  # the rows that it decodes for itself
    rounds = -(-int((held.lengths - (stops - starts)).max()) // SENT_ROWS)
    share, start = Spool(), held.start  # a queue for each sender

    def leaving(start: int, stop: int) -> list[Column]:
        """Read rows [start, stop) and return those for other ranks. The range has all of `staying`, or none."""
        if not (staying and start <= staying.start < stop):
            return read(start, stop - start)
        before = read(start, staying.start - start)
        for row in staying[::SENT_ROWS]:
            share.append(read(row, min(SENT_ROWS, staying.stop - row)), machine.rank, keep_in_ram)
        return list(map(Column.concatenate, zip(before, read(staying.stop, stop - staying.stop), strict=True)))

    for done in range(1, rounds + 1):
        stop = held.start + done * SENT_ROWS
        stop = min(stop + len(staying) * (stop >= staying.start), held.stop)
        counts = np.diff(np.clip(wanted.offsets, start, stop))
        counts[machine.rank] = 0
        arrived, due = exchange.alltoallv(machine, leaving(start, stop), counts)
        for sender, end in zip(np.flatnonzero(due).tolist(), due[due > 0].cumsum().tolist(), strict=True):
            share.append([column[end - due[sender] : end] for column in arrived], sender, keep_in_ram)
        start = stop
    return share
