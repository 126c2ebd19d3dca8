"""A text file as blocks of bytes in which ASCII means ASCII, whatever its compression and encoding."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from itertools import chain
from typing import Any, BinaryIO, NamedTuple

from ..columns.on_demand import pa
from ..errors import InputError, brief
from ..notes import option
from . import bgzf
from .unsupported import refuse_unsupported, refuse_unsupported_text

BLOCK = 1 << 22
MAX_LINE = 1 << 24  # bytes
TOO_LONG = f"the row is longer than the limit of {MAX_LINE} bytes"

REST_OF_A_LINE = bgzf.LARGEST_BLOCK  # bytes that are searched first for the end of a range's last line
HEAD = 4096  # bytes that show the encoding

_COMPRESSED = {b"\x1f\x8b\x08": "gzip", b"\x28\xb5\x2f\xfd": "zstd", b"\x50\x2a\x4d\x18": "zstd"}  # the last is pzstd's
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def compression_of(head: bytes) -> str | None:
    return next((kind for magic, kind in _COMPRESSED.items() if head.startswith(magic)), None)


class CutError(InputError):
    """Raised if a file cannot be split at the end of a rank's byte range, so that one rank must read it whole."""


class TextBlock(NamedTuple):
    text: bytes
    end: int  # the file offset just after the bytes that the text came from


class _Cursor(io.RawIOBase):
    """A reader with its own offset in a shared file, so that an error message can look something up in mid-read."""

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
        self.compression, self._is_bgzf = compression_of(start), bool(bgzf.HEADER.match(start))
        if self._is_bgzf:
            bgzf.refuse_cut_short(name, file, self.size)
        self.encoding: str | None = None  # None: the bytes pass as they are
        head = self.head(HEAD)
        refuse_unsupported(head, name)
        stated = None if head.startswith(codecs.BOM_UTF8) else encoding
        self.encoding = next((codec for mark, codec in _MARKS.items() if head.startswith(mark)), stated)
        if self.encoding is None and len(re.findall(rb"[\0-\x08]", head)) > len(head) // 100 + 1:
            self.encoding = self._unmarked_utf16(head)
        self.top = (self.head(HEAD) if self.encoding else head).decode("utf-8-sig", "replace")  # to detect the format
        refuse_unsupported_text(self.top, name)

    def _unmarked_utf16(self, head: bytes) -> str:
        for codec, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
            if high.count(0) > len(high) // 2 and low.isascii() and min(low, default=0) >= ord("\t"):
                return codec
        if self.compression:
            problem = "is compressed but is not text, and only text is read that way"
            raise InputError(f"{self.name} {problem}: unpack it first")
        raise InputError(f"{self.name} is not text. If it is raw binary, say what it holds with {option('dtype')}")

    @property
    def _is_plain(self) -> bool:
        """Whether the blocks are the file's own bytes."""
        return not self.compression and self.encoding is None

    @property
    def splits(self) -> bool:
        """Whether a rank can start reading in the middle of the file."""
        has_only_returns = "\r" in self.top[:-1] and "\n" not in self.top
        return (self._is_bgzf or not self.compression) and self.encoding is None and not has_only_returns

    def head(self, size: int) -> bytes:
        """The first bytes of the decompressed and decoded text, at most `size`."""
        return next(self.blocks(block=size * (4 if self.encoding else 1)), (b"", 0))[0][:size]

    def blocks(self, start: int = 0, stop: int | None = None, block: int = 0) -> Iterator[TextBlock]:
        """Yield the text in blocks from its byte offset `start` on. Only a plain file supports `stop`."""
        cursor = _Cursor(self.file, self.size, start if self._is_plain else 0)
        skip = 0 if self._is_plain else start
        stream = self._unpacked(cursor)
        decoder = codecs.getincrementaldecoder(self.encoding)() if self.encoding else None
        try:
            while True:
                data = stream.read(block or (BLOCK if stop is None else min(BLOCK, stop - cursor.position)))
                text = decoder.decode(data, final=not data).encode() if decoder else data
                if not data:
                    return
                if len(text) > skip:
                    yield TextBlock(text[skip:], cursor.position)
                skip = max(0, skip - len(text))
        except (EOFError, zlib.error, OSError) as error:
            if not self.compression or getattr(error, "errno", None):
                raise
            raise InputError(f"{self.name} is a damaged or truncated {self.compression} file: {error}") from None
        except UnicodeError as error:
            problem = f"is not {self.encoding} text ({brief(error, 200)})"
            raise InputError(f"{self.name} {problem}; set {option('encoding')}") from None

    def _unpacked(self, cursor: _Cursor) -> Any:
        if self.compression == "zstd":
            return pa.CompressedInputStream(pa.PythonFile(cursor, "r"), "zstd")
        return gzip.GzipFile(fileobj=cursor, mode="rb") if self.compression else cursor

    def lines_of(self, start: int, stop: int, top: int) -> Iterator[TextBlock]:
        """Yield the lines that belong to the file's byte range [start, stop), without the text before offset `top`.

        A line belongs where the line break before it lies. A file that does not split belongs to its first range.
        """
        if not self.splits or (start == 0 and stop >= self.size):
            yield from self.blocks(top) if start == 0 else ()
            return
        try:
            begin, skipped = bgzf.block_of_text(self.file, self.size, top) if self._is_bgzf else (top, 0)
            if stop <= begin:
                return
            own = self._between(max(start, begin), stop, BLOCK)
            first = _after_a_line_break(own) if start > begin else next(own, None)
            if first is None:
                return
            yield first._replace(text=first.text[0 if start > begin else skipped :])
            yield from own
            near = stop + REST_OF_A_LINE
            for text, end in chain(self._between(stop, near, 1), self._between(near, self.size, BLOCK)):
                line, found, _ = text.partition(b"\n")
                yield TextBlock(line + found, end)
                if found:
                    return
        except bgzf.BrokenChain:
            raise CutError(f"{self.name} is not BGZF throughout") from None

    def _between(self, start: int, stop: int, least: int) -> Iterator[TextBlock]:
        """The text of a byte range of a file that splits. BGZF comes at least `least` bytes at a time."""
        if not self._is_bgzf:
            return self.blocks(start, stop)
        return map(TextBlock._make, bgzf.unpacked(self.file, start, min(stop, self.size), least))


def _after_a_line_break(blocks: Iterator[TextBlock]) -> TextBlock | None:
    """Consume blocks up to the first line break, and return the rest of that block; None if there is no break."""
    for text, end in blocks:
        if (at := text.find(b"\n")) >= 0:
            return TextBlock(text[at + 1 :], end)
    return None
