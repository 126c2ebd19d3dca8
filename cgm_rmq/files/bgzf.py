"""BGZF, as bgzip writes it: gzip members that state their own size, and so can be unpacked apart from each other."""

import os
import re
import zlib
from collections.abc import Iterator
from typing import BinaryIO

from ..errors import InputError

HEADER = re.compile(rb"\x1f\x8b\x08\x04.{8}BC\x02\0(..)", re.DOTALL)  # it ends with the block's size, less one
HEADER_BYTES, LARGEST_BLOCK = 18, 1 << 16
SIZE_BYTES = 4  # at the end of a block: the size of its text
GZIP_WRAPPING = 31  # zlib's name for a gzip header around the largest window
_END_OF_AN_EMPTY_BLOCK = bytes(8)  # its checksum and its size


class BrokenChain(Exception):
    """What follows a block is none. The file may still be sound gzip."""


def refuse_cut_short(name: str, file: BinaryIO, size: int) -> None:
    """Each of its blocks is a whole gzip file, so only the empty one at its end shows that none was lost."""
    if os.pread(file.fileno(), 8, size - 8) != _END_OF_AN_EMPTY_BLOCK:
        raise InputError(f"{name} is a truncated BGZF file: it lacks the empty block with which bgzip ends a file")


def _end_of_block(file: BinaryIO, start: int) -> int:
    if not (header := HEADER.match(os.pread(file.fileno(), HEADER_BYTES, start))):
        raise BrokenChain
    return start + int.from_bytes(header[1], "little") + 1


def _next_block(file: BinaryIO, position: int) -> int:
    """Where the first block from `position` on begins, or the end of the file."""
    window = os.pread(file.fileno(), LARGEST_BLOCK + HEADER_BYTES, position)
    if header := HEADER.search(window):
        return position + header.start()
    if len(window) > LARGEST_BLOCK:
        raise BrokenChain
    return position + len(window)


def block_of_text(file: BinaryIO, size: int, offset: int) -> tuple[int, int]:
    """Where the block begins that holds this byte of the text, and the byte's number within it."""
    start = 0
    while start < size:
        end = _end_of_block(file, start)
        held = int.from_bytes(os.pread(file.fileno(), SIZE_BYTES, end - SIZE_BYTES), "little")
        if offset < held:
            break
        start, offset = end, offset - held
    return start, offset


def unpacked(file: BinaryIO, start: int, stop: int, least: int) -> Iterator[tuple[bytes, int]]:
    """The text of the blocks that begin from `start` to `stop`, at least so much at a time, and where they end."""
    if start >= stop:
        return
    parts, held, start = list[bytes](), 0, _next_block(file, start)
    while start < stop:
        end = _end_of_block(file, start)
        try:
            parts.append(zlib.decompress(os.pread(file.fileno(), end - start, start), GZIP_WRAPPING))
        except zlib.error:
            raise BrokenChain from None
        start, held = end, held + len(parts[-1])
        if held >= least or start >= stop:
            yield b"".join(parts), start
            parts, held = [], 0
    if start != _next_block(file, stop):  # where the reader of the next stretch begins
        raise BrokenChain
