"""From pieces of a file, which the ranks decode in turn, to batches that they share evenly."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..columns import exchange
from ..columns.column import Column
from ..machine.machine import Machine
from ..machine.partition import Partition
from .table import Rows, readable


def deal(
    machine: Machine, name: str, counts: np.ndarray, read: Callable[[int, int], list[Column]], size: int
) -> Iterator[Rows]:
    """In turn t, rank r decodes counts[t, r] rows, which follow those of rank r - 1. There is at least one turn.

    `read` takes the number of the first row, and how many. A rank holds one piece and one batch at a time.
    """
    total, done = int(counts.sum()), 0
    for turn in counts:
        held = Partition(turn, machine.rank)
        with machine.together(f"reading {name}"), readable(name):
            columns = read(done + held.start, held.stop - held.start)
        batches = max(-(-held.n // size), 1)
        for number in range(batches):
            base, end = held.n * number // batches, held.n * (number + 1) // batches
            holding = Partition(np.diff(np.clip(held.offsets, base, end)), machine.rank)
            even, skipped = Partition.even(end - base, machine.rank, machine.size), max(base - held.start, 0)
            mine = [column[skipped : skipped + holding.stop - holding.start] for column in columns]
            with machine.operation(f"dealing out {name}", rounds=1):
                mine, _ = exchange.alltoallv(machine, mine, holding.overlaps(even))
            yield Rows(mine, done + base + even.start, total)
        done += held.n


def in_turns(owners: Sequence[int], counts: Sequence[int], size: int) -> np.ndarray:
    """The `counts` of `deal`, from the pieces in the file's order. A turn ends where their owners stop ascending."""
    ranks = np.array(owners, np.int64)
    turns = (np.diff(ranks, prepend=-1) <= 0).cumsum()
    table = np.zeros((turns.max(initial=0) + 1, size), np.int64)
    table[turns, ranks] = counts
    return table
