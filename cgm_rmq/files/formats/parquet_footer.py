"""One Parquet footer from those of many small files, whose pages have been moved into one."""

import numpy as np

from . import thrift

MAGIC = b"PAR1"
LENGTH_BYTES = 4  # the footer's length stands between it and the closing MAGIC

# Field numbers of parquet.thrift.
FILE_ROWS, FILE_GROUPS = 3, 4
GROUP_CHUNKS, GROUP_ROWS, GROUP_OFFSET, GROUP_ORDINAL = 1, 3, 5, 7
CHUNK_OFFSET, CHUNK_METADATA = 2, 3
PAGE_OFFSETS = 9, 10, 11  # in a chunk's metadata: of its data, index and dictionary pages


def pages_and_footer(file: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    end = -LENGTH_BYTES - len(MAGIC)
    start = end - int.from_bytes(file[end : -len(MAGIC)].tobytes(), "little")
    return file[len(MAGIC) : start], file[start:end]


class JoinedFooter:
    def __init__(self, without_rows: np.ndarray) -> None:
        """From the footer of a file that has the schema."""
        self._file, self._groups = thrift.loads(without_rows.tobytes()), list[thrift.Struct]()

    def add(self, footer: np.ndarray, offset: int) -> None:
        """The pages of this footer's file now begin at `offset`."""
        groups = _items(thrift.loads(footer.tobytes())[FILE_GROUPS])
        self._groups += (_moved(group, offset - len(MAGIC)) for group in groups)

    def encoded(self) -> bytes:
        self._file[FILE_ROWS] = thrift.Value(thrift.I64, sum(group[GROUP_ROWS].content for group in self._groups))
        self._file[FILE_GROUPS] = thrift.Value(thrift.LIST, (thrift.STRUCT, self._groups))
        footer = thrift.dumps(self._file)
        return footer + len(footer).to_bytes(LENGTH_BYTES, "little") + MAGIC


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
