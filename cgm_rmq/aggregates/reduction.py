"""A reduction: a state for any run of consecutive rows, and a rule that combines two neighbouring states."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..columns.domain import Domain
from ..local.fields import Fields
from ..local.monoid_index import MonoidIndex
from ..local.rows import records, take
from ..local.sorting import take_runs
from ..local.wide_terms import BitSpan
from ..rmq.block_index import BlockIndex, Settings

KEY, END, POSITION = "key", "end", "position"  # the *labels* of a row, which say where it is
INDEX = "index"  # of a copied row, if the copy has gaps
FOUND, VALUE = "found", "value"  # usual fields of a state

State = Fields  # each with an entry for every range
Step = Callable[[np.ndarray, np.ndarray], State]  # from starts and stops in a block; an empty range has a neutral state


@dataclass
class RowBlock:
    """Rows in the sorted order: a rank's block, or a copy of a part of one."""

    start: int  # the index of the first row among all sorted rows
    columns: dict[int, np.ndarray]
    labels: dict[str, np.ndarray]  # without a POSITION, each row's index is its position
    settings: Settings
    ranks: int = 1  # that share the memory of the machine
    copied_indices: np.ndarray | None = None  # of each row, unless they are consecutive
    indexes: dict[tuple[int, bool, bool], BlockIndex] = field(default_factory=dict)
    bit_spans: dict[object, BitSpan] = field(default_factory=dict)  # of the factors of exact sums
    monoid_indexes: dict["Reduction", MonoidIndex] = field(default_factory=dict)

    def index(self, column: int, domain: Domain, largest: bool, omits_missing: bool) -> BlockIndex:
        """The range-minimum or range-maximum index of a column, built at the first call."""
        if (key := (column, largest, omits_missing)) not in self.indexes:
            settings = self.settings._replace(largest=largest, nan="omit" if omits_missing else "propagate")
            self.indexes[key] = BlockIndex(self.columns[column], domain, settings, self.ranks)
        return self.indexes[key]

    def copy(self, columns: list[int], starts: np.ndarray, stops: np.ndarray, extras: Fields) -> np.ndarray:
        """Some runs of rows as records for another rank, with their labels, these columns, and further fields."""
        arrays = self.labels | {str(column): self.columns[column] for column in columns}
        return records(**{name: take_runs(array, starts, stops - starts) for name, array in arrays.items()}, **extras)

    def of_copy(self, rows: np.ndarray, start: int) -> "RowBlock":
        """The block of another rank's `copy`."""
        names = rows.dtype.names or ()
        columns = {int(name): rows[name].copy() for name in names if name.isdigit()}
        labels, indices = (
            {name: rows[name].copy() for name in self.labels},
            rows[INDEX].copy() if INDEX in names else None,
        )
        return RowBlock(start, columns, labels, self.settings._replace(engine="blocked"), copied_indices=indices)

    def indices_of(self, rows: np.ndarray, kind: type) -> np.ndarray:
        """The indices of these rows of the block. A number outside it gives any index."""
        if self.copied_indices is None:
            return np.add(rows, self.start, dtype=kind, casting="unsafe")
        return take_found(self.copied_indices, rows, (rows >= 0) & (rows < len(self.copied_indices))).astype(kind)

    def labels_at(self, indices: np.ndarray, found: np.ndarray) -> State:
        labels = {name: take_found(array, indices, found) for name, array in self.labels.items()}
        return labels if POSITION in labels else labels | {POSITION: self.indices_of(indices, np.int64)}


class Reduction(ABC):
    """What to compute for each piece of a range, and how pieces combine. Equal reductions are computed once."""

    column: int | None

    @property
    def columns(self) -> list[int]:
        """Those that its step reads, by their numbers in the series."""
        return [] if self.column is None else [self.column]

    def report(self, rows: RowBlock) -> Any:
        """What the other ranks must know of this block before they build their steps. None, on all, if nothing."""
        return None

    @abstractmethod
    def step(self, rows: RowBlock, reports: list[Any]) -> Step:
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


def flattened(states: Iterable[State]) -> Fields:
    """The fields of several reductions' states as one set, each named with the number of its reduction."""
    return {f"{number} {name}": state[name] for number, state in enumerate(states) for name in sorted(state)}


def unflattened(fields: Fields) -> list[State]:
    states: dict[str, State] = {}
    for title, array in fields.items():
        number, name = title.split()
        states.setdefault(number, {})[name] = array
    return list(states.values())


def combine_all(reductions: Sequence[Reduction], earlier: Fields, later: Fields) -> Fields:
    """`Reduction.combine` for flattened states."""
    each = zip(reductions, unflattened(earlier), unflattened(later), strict=True)
    return flattened(reduction.combine(first, second) for reduction, first, second in each)
