"""Numbering keys in their order, so that equal ones share a number and no number is skipped."""

from typing import NamedTuple

import numpy as np

from ..jit.decorators import kernel, unsigned
from ..jit.intrinsics import pointer, prefetch
from .hashing import VACANT, scramble
from .sorting import sorted_with_order

MOST_HASHED = 1 << 16  # different keys, whose table stays in the cache; more are sorted
AHEAD = 32
LONGEST_NARROW = 2**32 - 1  # rows that 32 bits can count


def count_type(rows: int) -> type:
    return np.uint32 if rows <= LONGEST_NARROW else np.int64


class DenseRanks(NamedTuple):
    """Row i has the key keys[codes[i]], and the keys ascend."""

    codes: np.ndarray
    keys: np.ndarray

    @classmethod
    def of(cls, keys: np.ndarray) -> "DenseRanks":
        """Of contiguous int64 keys."""
        codes: np.ndarray = np.empty(len(keys), count_type(len(keys)))
        different = np.empty(min(len(keys) // 4 + 1, MOST_HASHED), np.int64)
        slots = np.full(2 << len(different).bit_length(), VACANT, np.int32)
        if (count := _number_by_hashing(keys, slots, different, codes)) >= 0:
            by_key = different[:count].argsort()
            _renumber(by_key.argsort(), codes)
            return cls(codes, different[by_key])
        different, by_key = sorted_with_order(keys)
        count = _number_in_order(by_key, different, codes)
        return cls(codes, different if count == len(keys) else different[:count].copy())

    def previous_equals(self) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the last row before it with the same key; and for each key, its last row.

        Both count the rows from 1, so that 0 is none.
        """
        previous, lasts = np.empty_like(self.codes), np.zeros(len(self.keys), self.codes.dtype)
        _link(self.codes, previous, lasts)
        return previous, lasts


@kernel
def _number_by_hashing(all_keys: np.ndarray, table: np.ndarray, different: np.ndarray, numbers: np.ndarray) -> int:
    """Number the keys as they first occur, and return how many differ; or -1 if `different` cannot hold them."""
    keys, slots, known, found = pointer(all_keys), pointer(table), pointer(different), pointer(numbers)
    mask, count = len(table) - 1, 0
    for i in range(len(all_keys)):
        key = keys[i]
        slot = scramble(key) & mask
        while slots[slot] != VACANT and known[slots[slot]] != key:
            slot = (slot + 1) & mask
        if slots[slot] == VACANT:
            if count == len(different):
                return -1
            slots[slot], known[count] = count, key
            count += 1
        found[i] = slots[slot]
    return count


@kernel
def _renumber(new_numbers: np.ndarray, numbers: np.ndarray) -> None:
    new, own = pointer(new_numbers), pointer(numbers)
    for i in range(len(numbers)):
        own[i] = new[own[i]]


@kernel
def _number_in_order(by_key: np.ndarray, sorted_keys: np.ndarray, numbers: np.ndarray) -> int:
    """Number the rows, move the different keys to the front, and return how many those are."""
    rows, keys, found, last = pointer(by_key), pointer(sorted_keys), pointer(numbers), len(by_key) - 1
    number, previous = 0, keys[0]
    for i in range(len(by_key)):
        prefetch(found, rows[min(i + AHEAD, last)])
        number += keys[i] != previous
        previous = keys[i]
        keys[number], found[rows[i]] = previous, number
    return number + 1


@kernel
def _link(codes: np.ndarray, previous: np.ndarray, lasts: np.ndarray) -> None:
    code_at, before, last_of = pointer(codes), pointer(previous), pointer(lasts)
    for i in range(len(codes)):
        prefetch(last_of, code_at[min(i + AHEAD, len(codes) - 1)])
        code = unsigned(code_at[i])
        before[i], last_of[code] = last_of[code], i + 1
