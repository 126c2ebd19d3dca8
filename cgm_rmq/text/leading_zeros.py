"""Finds cells such as 007 in a text table, whose zeros a parser of numbers would drop."""

import re

import numpy as np

from ..jit.decorators import inline, kernel
from ..jit.intrinsics import pointer
from .tidy import NEWLINE, QUOTE, RETURN, SPACE, TAB, ZERO

NINE = ord("9")
_IN_FIRST_TWO_BYTES = re.compile(rb"\D?0\d")


def has_leading_zero(data: bytes, delimiter: str) -> bool:
    """Whether some cell may start with a zero and another digit, after any blanks."""
    return bool(_IN_FIRST_TWO_BYTES.match(data)) or _in_later_bytes(np.frombuffer(data, np.uint8), ord(delimiter))


@inline
def _opens_cell(byte: int, delimiter: int) -> bool:
    return (byte == delimiter) | (byte == NEWLINE) | (byte == RETURN) | (byte == QUOTE)


@inline
def _is_blank(byte: int) -> bool:
    return (byte == SPACE) | (byte == TAB)


@kernel
def _in_later_bytes(text: np.ndarray, delimiter: int) -> bool:
    """Whether a cell has a leading zero after the first two bytes. No branch or early exit, so the loop vectorises."""
    data, found = pointer(text), False
    for at in range(len(text) - 3):
        earlier, before, first, second = data[at], data[at + 1], data[at + 2], data[at + 3]
        # One blank inside a cell, as in 2024-01-02 09:30, is no padding.
        is_padded = _is_blank(before) & (_is_blank(earlier) | _opens_cell(earlier, delimiter))
        starts_cell = _opens_cell(before, delimiter) | is_padded
        found |= starts_cell & (first == ZERO) & (second >= ZERO) & (second <= NINE)
    return found
