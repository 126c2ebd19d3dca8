"""Finds cells such as 007 in a text table, whose zeros a parser of numbers would drop."""

import numpy as np

from ..jit.decorators import kernel
from ..jit.intrinsics import pointer
from .tidy import NEWLINE, QUOTE, RETURN, ZERO

NINE = ord("9")


def has_leading_zero(data: bytes, delimiter: str) -> bool:
    """Whether some cell may start with a zero and another digit."""
    in_first_cell = data[:1] == b"0" and data[1:2].isdigit()
    return in_first_cell or _in_later_cell(np.frombuffer(data, np.uint8), ord(delimiter))


@kernel
def _in_later_cell(text: np.ndarray, delimiter: int) -> bool:
    """It has no branch and no early end, so that the loop is vectorised."""
    data, found = pointer(text), False
    for at in range(len(text) - 2):
        before, first, second = data[at], data[at + 1], data[at + 2]
        starts_cell = (before == delimiter) | (before == NEWLINE) | (before == RETURN) | (before == QUOTE)
        found |= starts_cell & (first == ZERO) & (second >= ZERO) & (second <= NINE)
    return found
