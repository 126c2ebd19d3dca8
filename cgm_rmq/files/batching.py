"""From rows that the ranks hold in turn, to batches that they share evenly."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..columns import exchange
from ..columns.column import Column
from ..machine.machine import Machine
from ..machine.partition import Partition

FEWEST_TURN_ROWS = 1 << 17  # that a rank decodes in its turn, unless the rows end there


def in_turns(owners: Sequence[int], counts: Sequence[int], ranks: int) -> np.ndarray:
    """The rows that each rank holds in each turn, from lots in the order of the rows. There is at least one turn."""
    ascending = np.array(owners, np.int64)
    turns = (np.diff(ascending, prepend=-1) <= 0).cumsum()  # one ends where the owners stop ascending
    table = np.zeros((turns.max(initial=0) + 1, ranks), np.int64)
    table[turns, ascending] = counts
    return table


def deal(machine: Machine, columns: list[Column], held: Partition, size: int) -> Iterator[tuple[list[Column], int]]:
    """This rank's even share of each batch of at most `size` rows, and the number of its first. There is always one.

    A batch takes a round, unless it lies evenly already.
    """
    batches = max(-(-held.n // size), 1)
    for number in range(batches):
        base, end = held.n * number // batches, held.n * (number + 1) // batches
        holding = Partition(np.diff(np.clip(held.offsets, base, end)), machine.rank)
        even, skipped = Partition.even(end - base, machine.rank, machine.size), max(base - held.start, 0)
        mine = [column[skipped : skipped + holding.stop - holding.start] for column in columns]
        if (holding.lengths != even.lengths).any():
            with machine.operation("dealing out rows", rounds=1):
                mine, _ = exchange.alltoallv(machine, mine, holding.overlaps(even))
        yield mine, base + even.start
