"""Hash tables over labels, which are int64 or text."""

from typing import Any

import numpy as np

from ..jit.decorators import inline, kernel, signed, unsigned
from ..jit.intrinsics import pointer, prefetch
from .text import CodedText, Spans, Text

AHEAD = 16
VACANT = -1
CHUNK = 1 << 18  # labels
FEWEST_REPEATS = 4  # occurrences of a label within its chunk, on average, for hashing by chunks to pay

Labels = np.ndarray | Text


@inline
def scramble(number: int) -> int:
    """63 well-mixed bits: the output function of SplitMix64 (Steele, Lea and Flood)."""
    z = unsigned(number) * unsigned(0x9E3779B97F4A7C15)
    z = (z ^ (z >> unsigned(30))) * unsigned(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> unsigned(27))) * unsigned(0x94D049BB133111EB)
    return signed((z ^ (z >> unsigned(31))) >> unsigned(1))


def _words(labels: Labels) -> np.ndarray:
    """An int64 for each label: itself, or a digest of its text."""
    if not isinstance(labels, Text):
        return np.ascontiguousarray(labels, np.int64)
    digests = np.empty(len(labels), np.int64)
    _digest(labels.spans, digests)
    return digests


class HashTable:
    """An open-addressing hash table of labels. `firsts[i]` is the index of the first label that equals label i."""

    def __init__(self, labels: Labels) -> None:
        self._labels, self._words = labels, _words(labels)
        index = np.int32 if len(labels) < 2**31 else np.int64
        self._slots = np.full(1 << (len(labels) * 3 // 2).bit_length(), VACANT, index)
        self.firsts = self._probe(labels, self._words, insert=True)

    def find(self, labels: Labels) -> np.ndarray:
        """For each label, the index of its first occurrence among the table's labels, or -1."""
        return self._probe(labels, _words(labels), insert=False)

    def _probe(self, labels: Labels, words: np.ndarray, insert: bool) -> np.ndarray:
        found = np.empty(len(labels), self._slots.dtype)
        if isinstance(labels, Text) and isinstance(self._labels, Text):
            _probe_text(self._slots, self._words, self._labels.spans, words, labels.spans, insert, found)
        else:
            _probe(self._slots, self._words, words, insert, found)
        return found


def distinct(labels: Labels, narrow: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The index where each distinct label first occurs, and every label's number among the distinct ones. O(n).

    If `narrow`, the numbers may be uint16.
    """
    if isinstance(labels, CodedText):
        return _by_codes(labels.words, labels.codes, narrow)
    if len(labels) > 2 * CHUNK and (coded := _coded(labels)):
        return _by_codes(*coded, narrow)
    return _by_hashing(labels)


def _by_hashing(labels: Labels) -> tuple[np.ndarray, np.ndarray]:
    numbers = HashTable(labels).firsts
    firsts = np.empty(len(labels), np.int64)
    return firsts[: _renumber(numbers, firsts)], numbers


def _coded(labels: Labels) -> tuple[Labels, np.ndarray] | None:
    """Dictionary-encode as (words, codes), by chunks so that each table stays cached. None if labels seldom repeat."""
    codes, words, known = np.empty(len(labels), np.int32), [], 0
    for start in range(0, len(labels), CHUNK):
        firsts, numbers = _by_hashing(labels[start : start + CHUNK])
        np.add(numbers, known, out=codes[start : start + CHUNK])
        words.append(start + firsts)
        known += len(firsts)
        if known > min((start + CHUNK) // FEWEST_REPEATS, 2**31 - CHUNK):
            return None
    return labels.take(np.concatenate(words)), codes


def _by_codes(words: Labels, codes: np.ndarray, narrow: bool) -> tuple[np.ndarray, np.ndarray]:
    """`distinct` for dictionary-encoded labels: label i is words[codes[i]]. Words may repeat or be unused."""
    different, same = distinct(words)
    numbers = np.empty(len(codes), np.uint16 if narrow and len(different) < 2**16 else same.dtype)
    firsts = np.empty(len(different), np.int64)
    count = _number_codes(np.ascontiguousarray(codes), same, np.full(len(different), VACANT), firsts, numbers)
    return firsts[:count], numbers


def homes(labels: Labels, count: int) -> np.ndarray:
    """Hash each label evenly to 0..count-1. Stored trees rely on it, so its results must never change."""
    found = np.zeros(len(labels), np.int32)
    if count > 1:
        _fill_homes(_words(labels), count, found)
    return found


@kernel
def _digest(text: Spans, digests: np.ndarray) -> None:
    offsets, data = pointer(text.offsets), pointer(text.data)
    for i in range(len(digests)):
        at, stop = offsets[i], offsets[i + 1]
        digest, word = stop - at, 0
        while at + 8 <= stop:
            digest, at = scramble(digest ^ _word_at(data, at)), at + 8
        for rest in range(at, stop):
            word = word << 8 | data[rest]
        digests[i] = scramble(digest ^ word)


@inline
def _word_at(data: Any, at: int) -> int:
    """Read eight bytes as a little-endian integer. The compiler makes one load of it."""
    word = 0
    for byte in range(8):
        word |= signed(data[at + byte]) << (8 * byte)
    return word


@kernel
def _probe(table: np.ndarray, held: np.ndarray, probes: np.ndarray, insert: bool, found: np.ndarray) -> None:
    slots, known, words, mask, last = pointer(table), pointer(held), pointer(probes), len(table) - 1, len(probes) - 1
    for i in range(len(probes)):
        prefetch(slots, scramble(words[min(i + 2 * AHEAD, last)]) & mask)
        prefetch(known, slots[scramble(words[min(i + AHEAD, last)]) & mask])
        slot = scramble(words[i]) & mask
        while slots[slot] != VACANT and known[slots[slot]] != words[i]:
            slot = (slot + 1) & mask
        if insert and slots[slot] == VACANT:
            slots[slot] = i
        found[i] = slots[slot]


@kernel
def _probe_text(
    table: np.ndarray,
    held: np.ndarray,
    held_text: Spans,
    probes: np.ndarray,
    probe_text: Spans,
    insert: bool,
    found: np.ndarray,
) -> None:
    """Look up or insert strings by their digests, which need no scrambling. Equal digests are checked byte by byte."""
    slots, known, words, mask, last = pointer(table), pointer(held), pointer(probes), len(table) - 1, len(probes) - 1
    offsets = pointer(held_text.offsets)
    for i in range(len(probes)):
        prefetch(slots, words[min(i + 3 * AHEAD, last)] & mask)
        likely = slots[words[min(i + 2 * AHEAD, last)] & mask]
        prefetch(known, likely)
        prefetch(offsets, likely)
        prefetch(pointer(held_text.data), offsets[max(slots[words[min(i + AHEAD, last)] & mask], 0)])
        slot = words[i] & mask
        while slots[slot] != VACANT:
            if known[slots[slot]] == words[i] and _same(held_text, slots[slot], probe_text, i):
                break
            slot = (slot + 1) & mask
        if insert and slots[slot] == VACANT:
            slots[slot] = i
        found[i] = slots[slot]


@inline
def _same(text: Spans, row: int, other: Spans, other_row: int) -> bool:
    start, other_start = pointer(text.offsets)[row], pointer(other.offsets)[other_row]
    length, differing = pointer(text.offsets)[row + 1] - start, 0
    if length != pointer(other.offsets)[other_row + 1] - other_start:
        return False
    mine, theirs = pointer(text.data), pointer(other.data)
    if length < 8:
        for at in range(length):
            differing |= signed(mine[start + at] ^ theirs[other_start + at])
        return differing == 0
    at = length - 8
    while at > -8:  # from the end; the word at the front may overlap the one after it
        differing |= _word_at(mine, start + max(at, 0)) ^ _word_at(theirs, other_start + max(at, 0))
        at -= 8
    return differing == 0


@kernel
def _renumber(numbers: np.ndarray, firsts: np.ndarray) -> int:
    count, number = 0, pointer(numbers)
    for i in range(len(numbers)):
        prefetch(number, number[min(i + AHEAD, len(numbers) - 1)])
        first = number[i]
        number[i], firsts[count] = count, i  # without a branch: a repeat's entries are overwritten
        number[i] = number[first]
        count += first == i
    return count


@kernel
def _number_codes(
    codes: np.ndarray, same: np.ndarray, seen: np.ndarray, firsts: np.ndarray, numbers: np.ndarray
) -> int:
    """Number the distinct words in the order of their first occurrence. Returns how many occur."""
    code_at, word_of, number_of, number_at, count = pointer(codes), pointer(same), pointer(seen), pointer(numbers), 0
    for i in range(len(codes)):
        word = word_of[code_at[i]]
        if number_of[word] == VACANT:
            number_of[word], firsts[count] = count, i
            count += 1
        number_at[i] = number_of[word]
    return count


@kernel
def _fill_homes(words: np.ndarray, count: int, found: np.ndarray) -> None:
    for i in range(len(words)):
        found[i] = ((scramble(words[i]) >> 32) * count) >> 31  # high bits, as hash tables use the low ones
