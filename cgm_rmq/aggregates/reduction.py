"""A reduction: a state for any run of consecutive rows, and a rule that combines two neighbouring states."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..columns.domain import Domain
from ..local.rows import take
from ..rmq.block_index import BlockIndex, Settings

KEY, END, POSITION = "key", "end", "position"  # the *labels* of a row, which say where it is
FOUND, VALUE = "found", "value"  # usual fields of a state

State = dict[str, np.ndarray]  # its fields, each with an entry for every range
Step = Callable[[np.ndarray, np.ndarray], State]  # from starts and stops in a block; an empty range has a neutral state


@dataclass
class RowBlock:
    """Consecutive rows in the sorted order: a rank's block, or a copy of a part of one."""

    start: int  # the index of the first row among all sorted rows
    columns: dict[int, np.ndarray]
    labels: dict[str, np.ndarray]  # without a POSITION, each row's index is its position
    settings: Settings
    ranks: int = 1  # that share the memory of the machine
    indexes: dict[tuple[int, bool], BlockIndex] = field(default_factory=dict)

    def index(self, column: int, domain: Domain, largest: bool) -> BlockIndex:
        """The range-minimum or range-maximum index of a column, built at the first call."""
        if (column, largest) not in self.indexes:
            settings = self.settings._replace(largest=largest)
            self.indexes[column, largest] = BlockIndex(self.columns[column], domain, settings, self.ranks)
        return self.indexes[column, largest]

    def labels_at(self, indices: np.ndarray, found: np.ndarray) -> State:
        labels = {name: take_found(array, indices, found) for name, array in self.labels.items()}
        return labels if POSITION in labels else labels | {POSITION: indices + np.int64(self.start)}


class Reduction(ABC):
    """What to compute for each piece of a range, and how pieces combine. Equal reductions are computed once."""

    column: int | None

    def summary(self, rows: RowBlock) -> Any:
        """What the other ranks must know of this block before they build their steps. None, on all, if nothing."""
        return None

    @abstractmethod
    def step(self, rows: RowBlock, summaries: list[Any]) -> Step:
        """Build an index of the block, and return the function that gives the state of ranges inside it."""

    @abstractmethod
    def combine(self, earlier: State, later: State) -> State: ...


def take_found(array: np.ndarray, indices: np.ndarray, found: np.ndarray) -> np.ndarray:
    """`array[indices]`, with an arbitrary value where `found` is false."""
    if not len(array):
        return np.zeros((len(indices), *array.shape[1:]), array.dtype)
    return take(array, (indices if found.all() else indices * found).astype(np.int64, copy=False))


def either(is_first: np.ndarray, first: State, second: State) -> State:
    return {name: np.where(is_first, first[name], second[name]) for name in first}
