"""Writing Parquet, through pyarrow."""

from typing import Any

import numpy as np

from ...columns.arrow import wrap
from ...columns.column import Column
from ...columns.on_demand import pa, pq
from ...columns.passthrough import restored, to_arrow_table
from ...local.hashing import FEWEST_REPEATS, distinct
from ...local.text import CodedText
from ...machine.machine import Machine
from .base import Columns, Encoder
from .parquet_footer import MAGIC, RowGroups, joined_footer, pages_and_footer

ENCODED_AT_ONCE = 1 << 14  # rows


def write_file(columns: Columns, sink: Any) -> None:
    """Write the columns to `sink` as one Parquet file."""
    _write(to_arrow_table(columns), columns, sink)


def _write(table: Any, columns: Columns, sink: Any) -> None:
    """Only text is dictionary-encoded, as only there it pays."""
    words = [name for name, column in columns.items() if column.is_text]
    pq.write_table(table, sink, use_dictionary=words, write_page_index=False, write_batch_size=ENCODED_AT_ONCE)


def _in_memory(columns: Columns) -> tuple[np.ndarray, bytes]:
    table = pa.Table.from_arrays(list(map(_for_pages, columns.values())), list(columns))
    _write(table, columns, sink := pa.BufferOutputStream())
    return pages_and_footer(np.frombuffer(sink.getvalue(), np.uint8))


def _for_pages(column: Column) -> Any:
    """A column in Arrow. Coded text stays coded, which gives the same values and is quicker to write.

    The file's schema is that of no rows, so there it is plain text.
    """
    if isinstance(column.values, CodedText) and column.meaning.declared is None and not column.has_gaps:
        firsts, numbers = distinct(column.values)
        if 0 < len(firsts) <= len(column) // FEWEST_REPEATS:
            return pa.DictionaryArray.from_arrays(wrap(numbers), restored(column.take(firsts)), safe=False)
    return restored(column)


class ParquetEncoder(Encoder):
    """Encodes each batch of a rank as a small in-memory Parquet file, and merges their footers at the end."""

    fewest_rows = 100_000  # per row group: each costs a reader time, and pyarrow refuses over a million groups

    def __init__(self) -> None:
        self._without_rows, self._groups = b"", RowGroups()

    def header(self, columns: Columns, total: int) -> bytes:
        self._without_rows = _in_memory({name: column[:0] for name, column in columns.items()})[1]
        return MAGIC

    def encode(self, columns: Columns) -> np.ndarray:
        pages, footer = _in_memory(columns)
        self._groups.add(footer, len(pages), len(next(iter(columns.values()))))
        return pages

    def footer(self, machine: Machine, start: int) -> bytes:
        """The merged footer, in two rounds. Rank 0 gets the row groups already serialised, and parses none."""
        own = self._groups.encoded(start)
        groups, rows = machine.allgather([len(own), self._groups.rows]).sum(axis=0).tolist()
        joined = machine.gather(np.frombuffer(b"".join(own), np.uint8), root=0)
        return joined_footer(self._without_rows, rows, groups, joined.tobytes())
