"""Finding which block holds a position, and sorting items by a small integer."""

from typing import Any

import numpy as np

from ..jit.decorators import inline, kernel, unsigned
from ..jit.intrinsics import choose, pointer
from .few import are_few


@inline
def block_of(offsets: Any, blocks: int, position: int) -> int:
    """The last of `blocks` blocks that starts at or before `position`: so never an empty one."""
    first = 0
    while blocks > 1:
        half = blocks >> 1
        first = choose(offsets[first + half] <= position, first + half, first)
        blocks -= half
    return first


def find_blocks(offsets: np.ndarray, positions: np.ndarray, blocks: np.ndarray) -> None:
    if are_few(len(positions)):
        blocks[:] = offsets[1:-1].searchsorted(positions, "right")
    else:
        _find_blocks(offsets, positions, blocks)


@kernel
def _find_blocks(offsets: np.ndarray, positions: np.ndarray, blocks: np.ndarray) -> None:
    for i in range(unsigned(len(positions))):
        blocks[i] = block_of(pointer(offsets), len(offsets) - 1, positions[i])


@kernel
def count_sort(groups: np.ndarray, counts: np.ndarray, slots: np.ndarray) -> None:
    """A stable sort by group: item i goes to slots[i]. `counts` comes in as zeros."""
    cursor = pointer(counts)
    for i in range(unsigned(len(groups))):
        cursor[groups[i]] += 1
    total = 0
    for group in range(len(counts)):
        cursor[group], total = total, total + cursor[group]
    for i in range(unsigned(len(groups))):
        slots[i] = cursor[groups[i]]
        cursor[groups[i]] += 1
    for group in range(len(counts) - 1, 0, -1):
        cursor[group] -= cursor[group - 1]
