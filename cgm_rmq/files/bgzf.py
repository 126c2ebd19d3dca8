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
    """Raised where a BGZF block is expected and no valid one is found. The file may still be valid gzip."""


def refuse_cut_short(name: str, file: BinaryIO, size: int) -> None:
    """Raise unless the file ends with BGZF's empty block: truncation at a block's end leaves valid gzip otherwise."""
    if os.pread(file.fileno(), 8, size - 8) != _END_OF_AN_EMPTY_BLOCK:
        raise InputError(f"{name} is a truncated BGZF file: it lacks the empty block with which bgzip ends a file")


def _end_of_block(file: BinaryIO, start: int) -> int:
    if not (header := HEADER.match(os.pread(file.fileno(), HEADER_BYTES, start))):
        raise BrokenChain
    return start + int.from_bytes(header[1], "little") + 1


def _next_block(file: BinaryIO, position: int) -> int:
    """The byte offset of the first block from `position` on, or of the end of the file."""
    window = os.pread(file.fileno(), LARGEST_BLOCK + HEADER_BYTES, position)
    if header := HEADER.search(window):
        return position + header.start()
    if len(window) > LARGEST_BLOCK:
        raise BrokenChain
    return position + len(window)


def block_of_text(file: BinaryIO, size: int, offset: int) -> tuple[int, int]:
    """The file offset of the block that holds byte `offset` of the unpacked text, and that byte's offset within it."""
    start = 0
    while start < size:
        end = _end_of_block(file, start)
        held = int.from_bytes(os.pread(file.fileno(), SIZE_BYTES, end - SIZE_BYTES), "little")
        if offset < held:
            break
        start, offset = end, offset - held
    return start, offset


def unpacked(file: BinaryIO, start: int, stop: int, least: int) -> Iterator[tuple[bytes, int]]:
    """Yield (text, end offset) for the blocks that begin in [start, stop), at least `least` bytes of text at a time."""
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
    if start != _next_block(file, stop):  # where the reader of the next byte range begins
        raise BrokenChain
