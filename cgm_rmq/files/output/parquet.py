"""Rows of results as Parquet.

Each rank has pyarrow write its rows of a batch as a small file in memory. The pages of those files make the result, and
rank 0 joins their footers, moving each page's offset to where it has landed.
"""

import numpy as np

from ...columns.arrow import to_arrow
from ...columns.column import Column
from ...columns.on_demand import pa, pq
from ...machine.machine import Machine
from . import thrift

MAGIC = b"PAR1"
LENGTH_BYTES = 4  # the footer's length stands between it and the closing MAGIC
ENCODED_AT_ONCE = 1 << 14  # rows

# Field numbers of parquet.thrift.
FILE_ROWS, FILE_GROUPS = 3, 4
GROUP_CHUNKS, GROUP_ROWS, GROUP_OFFSET, GROUP_ORDINAL = 1, 3, 5, 7
CHUNK_OFFSET, CHUNK_METADATA = 2, 3
PAGE_OFFSETS = 9, 10, 11  # in a chunk's metadata: of its data, index and dictionary pages


class ParquetEncoder:
    def __init__(self) -> None:
        self._file: thrift.Struct = {}  # the footer of a file with this schema and no rows
        self._groups: list[thrift.Struct] = []  # on rank 0
        self._latest_footer = np.empty(0, np.uint8)

    def header(self, columns: dict[str, Column], total: int) -> bytes:
        self._file = thrift.loads(_encoded({name: column[:0] for name, column in columns.items()})[1].tobytes())
        return MAGIC

    def encode(self, columns: dict[str, Column]) -> np.ndarray:
        empty = len(next(iter(columns.values()))) == 0
        pages, self._latest_footer = np.empty((2, 0), np.uint8) if empty else _encoded(columns)
        return pages

    def placed(self, machine: Machine, offsets: np.ndarray) -> None:
        counts = np.where(np.arange(machine.size) == 0, len(self._latest_footer), 0)
        footers, sizes = machine.alltoallv(self._latest_footer, counts)
        for footer, offset in zip(np.split(footers, sizes.cumsum()[:-1]), offsets.tolist(), strict=False):
            for group in _items(thrift.loads(footer.tobytes())[FILE_GROUPS]) if len(footer) else ():
                self._groups.append(_moved(group, offset - len(MAGIC)))

    def footer(self) -> bytes:
        self._file[FILE_ROWS] = thrift.Value(thrift.I64, sum(group[GROUP_ROWS].content for group in self._groups))
        self._file[FILE_GROUPS] = thrift.Value(thrift.LIST, (thrift.STRUCT, self._groups))
        footer = thrift.dumps(self._file)
        return footer + len(footer).to_bytes(LENGTH_BYTES, "little") + MAGIC


def _encoded(columns: dict[str, Column]) -> tuple[np.ndarray, np.ndarray]:
    """The pages and the footer of a file of these rows. Dictionaries pay only for text."""
    arrays = [to_arrow(column).cast(pa.string()) if column.is_text else to_arrow(column) for column in columns.values()]
    sink, words = pa.BufferOutputStream(), [name for name, column in columns.items() if column.is_text]
    table = pa.Table.from_arrays(arrays, list(columns))
    pq.write_table(table, sink, use_dictionary=words, write_page_index=False, write_batch_size=ENCODED_AT_ONCE)
    file, end = np.frombuffer(sink.getvalue(), np.uint8), -LENGTH_BYTES - len(MAGIC)
    start = end - int.from_bytes(file[end : -len(MAGIC)].tobytes(), "little")
    return file[len(MAGIC) : start], file[start:end]


def _items(value: thrift.Value) -> list[thrift.Struct]:
    return value.content[1]


def _moved(group: thrift.Struct, distance: int) -> thrift.Struct:
    def move(struct: thrift.Struct, *numbers: int) -> None:
        for number in numbers:
            if number in struct and struct[number].content:
                struct[number] = thrift.Value(thrift.I64, struct[number].content + distance)

    group.pop(GROUP_ORDINAL, None)
    move(group, GROUP_OFFSET)
    for chunk in _items(group[GROUP_CHUNKS]):
        move(chunk, CHUNK_OFFSET)
        move(chunk[CHUNK_METADATA].content, *PAGE_OFFSETS)
    return group
