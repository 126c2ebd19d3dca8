"""Sorting the rows of some columns, text among them: by the first column, then by the second, and so on."""

from collections.abc import Sequence

import numpy as np

from ..local.hashing import distinct
from ..machine.machine import Machine
from . import exchange
from .arrow import to_arrow, to_numpy
from .column import Column
from .on_demand import pc

SAMPLE = 32  # rows of each rank


def order_of_rows(columns: Sequence[Column]) -> np.ndarray:
    """The stable order of this rank's rows. Text goes by its bytes."""
    return np.lexsort([_ranks_of_words(one) if one.is_text else one.array for one in reversed(columns)])


def _ranks_of_words(column: Column) -> np.ndarray:
    firsts, numbers = distinct(column.text)
    return to_numpy(pc.sort_indices(to_arrow(Column(column.text.take(firsts))))).argsort()[numbers]


def sorted_across(machine: Machine, columns: Sequence[Column]) -> list[Column]:
    """This rank's block of all ranks' rows in order, by a sample sort. Two rounds."""

    def rows_at(columns: Sequence[Column], rows: np.ndarray) -> list[Column]:
        return [column.take(rows) for column in columns]

    def joined(tables: Sequence[Sequence[Column]]) -> list[Column]:
        return list(map(Column.concatenate, zip(*tables, strict=True)))

    if machine.size > 1:
        count = len(columns[0])
        sample = joined(machine.allgather_objects(rows_at(columns, np.arange(0, count, count // SAMPLE + 1))))
        cuts = np.arange(1, machine.size if len(sample[0]) else 0) * len(sample[0]) // machine.size
        order = order_of_rows(joined([columns, rows_at(sample, order_of_rows(sample)[cuts])]))
        is_splitter = order >= count
        counts = np.bincount(is_splitter.cumsum()[~is_splitter], minlength=machine.size)
        columns, _ = exchange.alltoallv(machine, rows_at(columns, order[~is_splitter]), counts)
    return rows_at(columns, order_of_rows(columns))
