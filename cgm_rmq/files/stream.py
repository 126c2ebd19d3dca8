"""A text file as blocks of bytes in which ASCII means ASCII, whatever its compression and encoding."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

from ..columns.on_demand import pa
from ..errors import InputError, brief
from ..notes import option
from .foreign import refuse_foreign, refuse_foreign_text

BLOCK = 1 << 22
MAX_LINE = 1 << 24  # bytes
TOO_LONG = f"the row is longer than the limit of {MAX_LINE} bytes"

HEAD = 4096  # bytes that show the encoding

_COMPRESSED = {b"\x1f\x8b\x08": "gzip", b"\x28\xb5\x2f\xfd": "zstd", b"\x50\x2a\x4d\x18": "zstd"}  # the last is pzstd's
_BGZF = re.compile(rb"\x1f\x8b\x08\x04.{8}BC\x02\0", re.DOTALL)
_END_OF_AN_EMPTY_BLOCK = bytes(8)  # its checksum and its size
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def compression_of(head: bytes) -> str | None:
    return next((kind for magic, kind in _COMPRESSED.items() if head.startswith(magic)), None)


def _refuse_cut_bgzf(name: str, file: BinaryIO, start: bytes, size: int) -> None:
    """Each of its blocks is a whole gzip file, so only the empty one at its end shows that none was lost."""
    if _BGZF.match(start) and os.pread(file.fileno(), 8, size - 8) != _END_OF_AN_EMPTY_BLOCK:
        raise InputError(f"{name} is a truncated BGZF file: it lacks the empty block with which bgzip ends a file")


class _Cursor(io.RawIOBase):
    """A position of its own in a shared file, so that an error message can look something up in mid-read."""

    def __init__(self, file: BinaryIO, size: int, position: int) -> None:
        self.file, self.size, self.position = file, size, position

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        data = os.pread(self.file.fileno(), max(min(size, self.size - self.position), 0), self.position)
        self.position += len(data)
        return data


class TextStream:
    def __init__(self, name: str, file: BinaryIO, encoding: str | None) -> None:
        self.name, self.file, self.size = name, file, os.fstat(file.fileno()).st_size
        start = os.pread(file.fileno(), HEAD, 0)
        self.compression = compression_of(start)
        _refuse_cut_bgzf(name, file, start, self.size)
        self.encoding: str | None = None  # None: the bytes pass as they are
        head = self.head(HEAD)
        refuse_foreign(head, name)
        stated = None if head.startswith(codecs.BOM_UTF8) else encoding
        self.encoding = next((codec for mark, codec in _MARKS.items() if head.startswith(mark)), stated)
        if self.encoding is None and len(re.findall(rb"[\0-\x08]", head)) > len(head) // 100 + 1:
            self.encoding = self._unmarked_utf16(head)
        self.top = (self.head(HEAD) if self.encoding else head).decode("utf-8-sig", "replace")  # which shows a format
        refuse_foreign_text(self.top, name)

    def _unmarked_utf16(self, head: bytes) -> str:
        for codec, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
            if high.count(0) > len(high) // 2 and low.isascii() and min(low, default=0) >= ord("\t"):
                return codec
        if self.compression:
            raise InputError(
                f"{self.name} is compressed but is not text, and only text is read that way: unpack it first"
            )
        raise InputError(f"{self.name} is not text. If it is raw binary, say what it holds with {option('dtype')}")

    @property
    def seekable(self) -> bool:
        """Whether the blocks are the file's own bytes, so that a rank can start in the middle."""
        return not self.compression and self.encoding is None

    def head(self, size: int) -> bytes:
        """The first bytes, up to so many."""
        return next(self.blocks(block=size * (4 if self.encoding else 1)), (b"", 0))[0][:size]

    def blocks(self, start: int = 0, stop: int | None = None, block: int = 0) -> Iterator[tuple[bytes, int]]:
        """Each block with the byte of the file at which it begins. Only a seekable file takes `stop`."""
        cursor = _Cursor(self.file, self.size, start if self.seekable else 0)
        skip = 0 if self.seekable else start
        stream = self._unpacked(cursor)
        decoder = codecs.getincrementaldecoder(self.encoding)() if self.encoding else None
        try:
            while True:
                position = min(cursor.position, self.size - 1)
                data = stream.read(block or (BLOCK if stop is None else min(BLOCK, stop - cursor.position)))
                text = decoder.decode(data, final=not data).encode() if decoder else data
                if not data:
                    return
                if len(text) > skip:
                    yield text[skip:], position
                skip = max(0, skip - len(text))
        except (EOFError, zlib.error, OSError) as error:
            if not self.compression or getattr(error, "errno", None):
                raise
            raise InputError(f"{self.name} is a damaged or truncated {self.compression} file: {error}") from None
        except UnicodeError as error:
            raise InputError(
                f"{self.name} is not {self.encoding} text ({brief(error, 200)}); set {option('encoding')}"
            ) from None

    def _unpacked(self, cursor: _Cursor) -> Any:
        if self.compression == "zstd":
            return pa.CompressedInputStream(pa.PythonFile(cursor, "r"), "zstd")
        return gzip.GzipFile(fileobj=cursor, mode="rb") if self.compression else cursor

    def next_line(self, position: int) -> int:
        """Where the first line after `position` starts in a seekable file."""
        while position < self.size:
            block = os.pread(self.file.fileno(), 1 << 16, position)
            if not block or b"\n" in block:
                return position + block.find(b"\n") + 1
            position += len(block)
        return self.size
