"""A hash table over an array of integers, or of byte strings whose width is a multiple of 8."""

import numpy as np

from ..jit.decorators import inline, kernel, signed, unsigned
from ..jit.intrinsics import pointer, prefetch

AHEAD = 16


@inline
def scramble(number: int) -> int:
    """63 well-mixed bits: the output function of SplitMix64 (Steele, Lea and Flood)."""
    z = unsigned(number) * unsigned(0x9E3779B97F4A7C15)
    z = (z ^ (z >> unsigned(30))) * unsigned(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> unsigned(27))) * unsigned(0x94D049BB133111EB)
    return signed((z ^ (z >> unsigned(31))) >> unsigned(1))


def _words(items: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(items).view(np.int64).reshape(len(items), items.itemsize // 8)


class HashTable:
    """`firsts[i]` is the first item that equals item i."""

    def __init__(self, items: np.ndarray) -> None:
        self._words = _words(items)
        index = np.int32 if len(items) < 2**31 else np.int64
        self._slots = np.full(1 << (len(items) * 3 // 2).bit_length(), -1, index)
        self.firsts: np.ndarray = np.empty(len(items), index)
        _probe(self._slots, self._words, self._words, True, self.firsts)

    def find(self, items: np.ndarray) -> np.ndarray:
        """The first equal item of the table, or -1."""
        found = np.empty(len(items), self.firsts.dtype)
        _probe(self._slots, self._words, _words(items), False, found)
        return found


def distinct(items: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each different item first occurs, and for every item its number among those. Linear time."""
    numbers = HashTable(items).firsts
    firsts = np.empty(len(items), np.int64)
    return firsts[: _renumber(numbers, firsts)], numbers


def homes(items: np.ndarray, count: int) -> np.ndarray:
    """Spreads different items evenly over 0..count-1."""
    found = np.empty(len(items), np.int32)
    _fill_homes(_words(items), count, found)
    return found


@inline
def _hash(words: np.ndarray, row: int) -> int:
    digest = 0
    for column in range(words.shape[1]):
        digest = scramble(digest + pointer(words)[row * words.shape[1] + column])
    return digest


@inline
def _equal(words: np.ndarray, row: int, others: np.ndarray, other: int) -> bool:
    width, differing = words.shape[1], 0
    for column in range(width):
        differing |= pointer(words)[row * width + column] ^ pointer(others)[other * width + column]
    return differing == 0


@kernel
def _probe(table: np.ndarray, held: np.ndarray, asked: np.ndarray, insert: bool, found: np.ndarray) -> None:
    slots, mask, count = pointer(table), len(table) - 1, len(asked)
    for i in range(count):
        prefetch(slots, _hash(asked, min(i + 2 * AHEAD, count - 1)) & mask)
        prefetch(pointer(held), slots[_hash(asked, min(i + AHEAD, count - 1)) & mask] * held.shape[1])
        slot = _hash(asked, i) & mask
        while slots[slot] >= 0 and not _equal(held, slots[slot], asked, i):
            slot = (slot + 1) & mask
        if insert and slots[slot] < 0:
            slots[slot] = i
        found[i] = slots[slot]


@kernel
def _renumber(numbers: np.ndarray, firsts: np.ndarray) -> int:
    count, number = 0, pointer(numbers)
    for i in range(len(numbers)):
        prefetch(number, number[min(i + AHEAD, len(numbers) - 1)])
        first = number[i]
        number[i], firsts[count] = count, i
        number[i] = number[first]
        count += first == i
    return count


@kernel
def _fill_homes(words: np.ndarray, count: int, found: np.ndarray) -> None:
    for i in range(len(words)):
        found[i] = ((_hash(words, i) >> 32) * count) >> 31  # the table uses the low bits
