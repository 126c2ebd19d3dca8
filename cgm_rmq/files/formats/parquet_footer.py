"""Reading a Parquet footer, and merging the footers of small files whose pages were concatenated into one file."""

import os
from typing import BinaryIO

import numpy as np

from . import thrift

MAGIC = b"PAR1"
LENGTH_BYTES = 4  # the footer's length stands between it and the closing MAGIC

# Field numbers of parquet.thrift.
FILE_ROWS, FILE_GROUPS = 3, 4
GROUP_CHUNKS, GROUP_OFFSET, GROUP_ORDINAL = 1, 5, 7
CHUNK_OFFSET, CHUNK_METADATA = 2, 3
PAGE_OFFSETS = 9, 10, 11  # in a chunk's metadata: of its data, index and dictionary pages


def footer_alone(file: BinaryIO, size: int) -> bytes:
    """A file's bytes from its footer on. pyarrow would read 64 KiB, maybe most of a file that is then pruned."""
    closing = LENGTH_BYTES + len(MAGIC)
    length = int.from_bytes(os.pread(file.fileno(), LENGTH_BYTES, max(size - closing, 0)), "little")
    return os.pread(file.fileno(), min(length + closing, size), max(size - closing - length, 0))


def pages_and_footer(file: np.ndarray) -> tuple[np.ndarray, bytes]:
    end = -LENGTH_BYTES - len(MAGIC)
    start = end - int.from_bytes(file[end : -len(MAGIC)].tobytes(), "little")
    return file[len(MAGIC) : start], file[start:end].tobytes()


class RowGroups:
    """The row group metadata of concatenated small files. Kept as bytes, a thirtieth the size of parsed objects."""

    def __init__(self) -> None:
        self._footers: list[tuple[bytes, int]] = []  # each with the size of the pages before its own
        self._size = self.rows = 0

    def add(self, footer: bytes, size: int, rows: int) -> None:
        self._footers.append((footer, self._size))
        self._size, self.rows = self._size + size, self.rows + rows

    def encoded(self, start: int) -> list[bytes]:
        """Each row group's serialised metadata, with offsets shifted so that the first page is at byte `start`."""
        return [
            thrift.dumps(_moved(group, start + before - len(MAGIC)))
            for footer, before in self._footers
            for group in _items(thrift.loads(footer)[FILE_GROUPS])
        ]


def joined_footer(without_rows: bytes, rows: int, groups: int, encoded: bytes) -> bytes:
    """The merged file's footer: that of an empty file with its schema, plus `rows` and the `encoded` row groups."""
    file = thrift.loads(without_rows)
    file[FILE_ROWS] = thrift.Value(thrift.I64, rows)
    file[FILE_GROUPS] = thrift.Value(thrift.LIST, thrift.EncodedList(thrift.STRUCT, groups, encoded))
    footer = thrift.dumps(file)
    return b"".join([footer, len(footer).to_bytes(LENGTH_BYTES, "little"), MAGIC])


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
