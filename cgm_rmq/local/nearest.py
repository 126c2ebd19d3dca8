"""Nearest smaller values within one block, and what other blocks need to know of it.

Seen from one end of a block, a *record* is an element lower than all before it. Only records can be the neighbours
of elements beyond that end. A list of (key, position) from outside the block comes nearest first.
"""

import numpy as np

from ..jit.decorators import inline, kernel, signed
from ..jit.intrinsics import pointer, prefetch
from ..jit.vectors import LANES, at_most, load, to_key
from .order import Order
from .scans import first_lane, next_at_most

AHEAD = 512


@kernel
def scan(
    bits: np.ndarray, order: Order, look: int, strict: bool, offset: int, outside: np.ndarray, found: np.ndarray
) -> None:
    """Find each element's nearest smaller one in the direction `look`: its position + `offset`, one `outside`, or -1.

    One vector comparison finds a neighbour that is close, without a branch. Other elements follow the chain of
    neighbours, as in the stack algorithm, so the time is O(n).
    """
    if look < 0:  # each direction gets machine code of its own
        _scan(bits, order, -1, strict, offset, outside, found)
    else:
        _scan(bits, order, 1, strict, offset, outside, found)


@inline
def _scan(
    bits: np.ndarray, order: Order, look: int, strict: bool, offset: int, outside: np.ndarray, found: np.ndarray
) -> None:
    data, out, n = pointer(bits), pointer(found), len(bits)
    done, lowest, outer, beyond = 0, order.top, -1, -1
    while done < n:
        # Elements whose neighbour is close.
        while LANES <= done < n:
            i = done if look < 0 else n - 1 - done
            key, base = to_key(data[i], order), i - LANES if look < 0 else i + 1
            lanes = at_most(to_key(load(data, base), order), key - strict)
            prefetch(out, i - look * AHEAD)
            if lanes == 0 or key <= lowest:
                break
            out[i], done = base + first_lane(lanes, look) + offset, done + 1

        # Elements whose neighbour is far, or on another rank, and the first one after them.
        while done < n:
            i = done if look < 0 else n - 1 - done
            key, done = to_key(data[i], order), done + 1
            prefetch(out, i - look * AHEAD)
            if key < lowest or done == 1 or (strict and key == lowest):
                while outer < len(outside) and (
                    outer < 0 or outside[outer].key > key or (strict and outside[outer].key == key)
                ):
                    outer += 1
                    beyond = signed(outside[outer].position) if outer < len(outside) else -1
                out[i], lowest = beyond, key
                continue
            j = i + look
            while to_key(data[j], order) > key - strict:
                j = out[j] - offset
            out[i] = j + offset
            if (j - i) * look <= LANES and key > lowest:
                break


@kernel
def records(
    bits: np.ndarray, order: Order, at: int, step: int, high: int, low: int, lowest: int, offset: int, out: np.ndarray
) -> tuple[int, int]:
    """List the running minima from `at` on whose keys are from `high` down to `low`, and the next one.

    `lowest` is the block's minimum. Fills `out` unless empty. Returns their number, and where a lower search resumes.
    """
    count, resume = 0, at
    while True:
        at = next_at_most(bits, order, at, step, high)
        if at < 0:
            break
        key = to_key(pointer(bits)[at], order)
        if len(out):
            out[count].key, out[count].position = key, at + offset
        count += 1
        if key >= low:
            resume = at
        if key < low or key == lowest:
            break
        at, high = at + step, key - 1
    return count, resume


@kernel
def matches(
    bits: np.ndarray,
    order: Order,
    at: int,
    step: int,
    strict: bool,
    lowest: int,
    offset: int,
    askers: np.ndarray,
    out: np.ndarray,
) -> int:
    """Fill `out` with the elements from `at` on that are nearest smaller values of `askers`. Returns their number."""
    count = 0
    for asker in askers:
        if asker.key < lowest or (strict and asker.key == lowest):
            break
        at = next_at_most(bits, order, at, step, asker.key - strict)
        if count == 0 or out[count - 1].position != at + offset:
            out[count].key, out[count].position = to_key(bits[at], order), at + offset
            count += 1
    return count


@kernel
def choose_parents(
    bits: np.ndarray,
    order: Order,
    offset: int,
    before: np.ndarray,
    after: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
) -> None:
    """Overwrite `left` with Cartesian-tree parents: the larger nearest smaller value, or on a tie the right one."""
    data, n, earlier, later = pointer(bits), len(bits), 0, len(after) - 1
    for i in range(n):
        a, b = left[i], right[i]
        if a < 0 or b < 0:
            left[i] = max(a, b)
            continue
        while a < offset and before[earlier].position != a:
            earlier += 1
        while b >= offset + n and after[later].position != b:
            later -= 1
        left_key = before[earlier].key if a < offset else to_key(data[a - offset], order)
        right_key = after[later].key if b >= offset + n else to_key(data[b - offset], order)
        left[i] = a if left_key > right_key else b
