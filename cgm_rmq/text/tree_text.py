"""Lexing Newick and Nexus text: finding its statements, comments and quoted words."""

import re
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..jit.decorators import inline, kernel
from ..jit.intrinsics import pointer

OPEN, CLOSE, COMMA, COLON, END, EQUALS, QUOTE, DOUBLE_QUOTE, COMMENT, COMMENT_END, SPACE, HASH, NEWLINE = (
    b"(),:;='\"[] #\n"
)
NEXUS = re.compile(  # up to the first statement. Some programs omit #NEXUS, or write a comment above it
    rb"(?:\s|\[[^\[\]]*+\])*+(?:#nexus\b|(?=begin\s+\w+\s*;))", re.IGNORECASE
)

STATEMENT = np.dtype([("start", np.int64), ("equals", np.int64), ("stop", np.int64)])  # `equals` is -1 if it has none


class Document(NamedTuple):
    name: str
    data: bytes
    was_utf8: bool = True  # before it was decoded

    @property
    def array(self) -> np.ndarray:
        return np.frombuffer(self.data, np.uint8)

    def location(self, at: int) -> str:
        line, line_start = self.data.count(b"\n", 0, at) + 1, self.data.rfind(b"\n", 0, at) + 1
        column = len(self.data[line_start:at].decode(errors="replace")) + 1
        return f"{self.name}, line {line}, column {column}"

    def error(self, at: int, problem: str) -> InputError:
        return InputError(f"{self.location(at)}: {problem}")

    def statements(self, start: int) -> np.ndarray:
        """The byte offsets of each statement from `start` on: first word to just after its ';', or to the end."""
        statements = np.empty(self.data.count(b";") + 1, STATEMENT)
        return statements[: _find_statements(self.array, start, statements)]


@inline
def skip_comment(text: Any, at: int, stop: int) -> int:
    """The offset just after the ']' that closes the '[' at `at`, or `stop + 1` if there is none. Comments nest."""
    depth = 0
    while at < stop:
        depth += (text[at] == COMMENT) - (text[at] == COMMENT_END)
        at += 1
        if depth == 0:
            return at
    return stop + 1


@inline
def copy_quoted(text: Any, at: int, stop: int, words: Any, size: int, wanted: bool) -> tuple[int, int]:
    """Skip a quoted word, copying it if `wanted`. Returns the offset after it (`stop + 1` if unclosed) and `size`."""
    quote, at = text[at], at + 1
    while at < stop:
        if text[at] == quote:
            at += 1
            if at == stop or text[at] != quote:  # two quotes stand for one
                return at, size
        if wanted:
            words[size], size = text[at], size + 1
        at += 1
    return stop + 1, size


@inline
def is_quote(byte: int) -> bool:
    return byte == QUOTE or byte == DOUBLE_QUOTE


@kernel
def _find_statements(array: np.ndarray, at: int, statements: np.ndarray) -> int:
    text, n, count, start, equals, previous = pointer(array), len(array), 0, -1, -1, END
    while at < n:
        byte, here = text[at], at
        if byte == COMMENT:
            at = skip_comment(text, at, n)
            start = here if start < 0 and at > n else start
        elif byte == HASH and start < 0:  # a line of comment between two trees
            while at < n and text[at] != NEWLINE:
                at += 1
        elif byte > SPACE:
            start = here if start < 0 else start
            in_tree = text[start] == OPEN or equals >= 0  # where a label may hold spaces, and a quote after one
            after_gap = text[at - 1] <= SPACE or text[at - 1] == COMMENT_END
            opens_word = previous in (OPEN, CLOSE, COMMA, COLON, END, EQUALS) or (after_gap and not in_tree)
            at = copy_quoted(text, at, n, text, 0, False)[0] if is_quote(byte) and opens_word else at + 1
            equals, previous = here if byte == EQUALS and equals < 0 else equals, byte
            if byte == END:
                statements[count].start, statements[count].equals, statements[count].stop = start, equals, at
                count, start, equals = count + 1, -1, -1
        else:
            at += 1
    if start >= 0:
        statements[count].start, statements[count].equals, statements[count].stop = start, equals, n
    return count + (start >= 0)
