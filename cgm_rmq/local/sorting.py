"""Stable sorting of keys, and of rows that come in runs."""

import numpy as np

from ..jit.decorators import kernel, signed, unsigned
from ..jit.intrinsics import choose, pointer
from ..jit.vectors import to_key
from .order import Order, beats
from .rows import as_words, take

MOST_MOVES_A_KEY = 4  # on average, in mending an order


def stable_order(keys: np.ndarray) -> np.ndarray:
    """As `np.argsort(kind="stable")` for signed integers, several times as fast.

    NumPy sorts plain words with vector instructions. So each key's position is packed into one word with as many of its
    bits as fit, lowest bits first, which seldom takes more than one pass and never more than three.
    """
    position_bits, lowest = max(len(keys) - 1, 1).bit_length(), int(keys.min()) if len(keys) else 0
    order = None
    for shift in range(0, max((int(keys.max(initial=lowest)) - lowest).bit_length(), 1), 64 - position_bits):
        by_bits = _order_by_bits(keys if order is None else take(keys, order), lowest, shift, position_bits)
        order = by_bits if order is None else take(order, by_bits)
    assert order is not None
    return order


def sorted_with_order(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some int64 keys in order, and their `stable_order`. There must be some.

    Floats fill all their bits, and yet few share their highest ones. So one pass sorts by those, and mends the rest.
    """
    position_bits, lowest = max(len(keys) - 1, 1).bit_length(), int(keys.min())
    shift = max((int(keys.max()) - lowest).bit_length() + position_bits - 64, 0)
    in_order = take(keys, order := _order_by_bits(keys, lowest, shift, position_bits))
    if shift and not _insertion_sort(in_order, order, MOST_MOVES_A_KEY * len(keys)):
        del in_order, order
        in_order = take(keys, order := stable_order(keys))
    return in_order, order


def _order_by_bits(keys: np.ndarray, lowest: int, shift: int, position_bits: int) -> np.ndarray:
    """The stable order by as many bits of keys - lowest, from the bit `shift` up, as fit beside a position."""
    _pack(keys, lowest, shift, position_bits, words := np.empty(len(keys), np.uint64))
    words.sort()
    words &= np.uint64((1 << position_bits) - 1)
    return words.view(np.int64)


@kernel
def _insertion_sort(all_keys: np.ndarray, order: np.ndarray, most_moves: int) -> bool:
    """Sort the keys and their order alike. It gives up if that takes more moves."""
    keys, rows = pointer(all_keys), pointer(order)
    for i in range(1, len(all_keys)):
        if keys[i] < keys[i - 1]:
            key, row, at = keys[i], rows[i], i
            while at and key < keys[at - 1]:
                keys[at], rows[at], at = keys[at - 1], rows[at - 1], at - 1
            keys[at], rows[at], most_moves = key, row, most_moves - (i - at)
            if most_moves < 0:
                return False
    return True


@kernel
def _pack(keys: np.ndarray, lowest: int, shift: int, position_bits: int, words: np.ndarray) -> None:
    for i in range(unsigned(len(keys))):
        words[i] = unsigned(keys[i] - lowest) >> unsigned(shift) << unsigned(position_bits) | i


def indices_of_runs(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Concatenate range(start, start + length) for each start and length."""
    return np.arange(lengths.sum()) + (starts - lengths.cumsum() + lengths).repeat(lengths)


def take_runs(rows: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Concatenate rows[start : start + length] for each start and length."""
    taken = np.empty((lengths.sum(), *rows.shape[1:]), rows.dtype)
    copy_runs(rows, starts, lengths, taken, lengths.cumsum() - lengths)
    return taken


def copy_runs(rows: np.ndarray, starts: np.ndarray, lengths: np.ndarray, into: np.ndarray, targets: np.ndarray) -> None:
    """Copy rows[start : start + length] to into[target : target + length], for each start, length and target."""
    _copy_runs(as_words(np.ascontiguousarray(rows)), starts, lengths, as_words(into), targets)


@kernel
def _copy_runs(
    rows: np.ndarray, starts: np.ndarray, lengths: np.ndarray, into: np.ndarray, targets: np.ndarray
) -> None:
    source, target, words = pointer(rows), pointer(into), rows.shape[1]
    for run in range(len(starts)):
        start, at = starts[run] * words, targets[run] * words
        for word in range(lengths[run] * words):
            target[at + word] = source[start + word]


@kernel
def classify(
    groups: np.ndarray,
    bits: np.ndarray,
    order: Order,
    offset: int,
    first_splitters: np.ndarray,
    stop_splitters: np.ndarray,
    splitters: np.ndarray,
    classes: np.ndarray,
) -> None:
    """Set each row's class to its group plus the number of splitters not after it, which orders by group, then key.

    Group g has the splitters first_splitters[g] to stop_splitters[g]. A row's position is its number plus `offset`.
    """
    for i in range(unsigned(len(groups))):
        group = unsigned(groups[i])
        low, count = first_splitters[group], stop_splitters[group] - first_splitters[group]
        while count:
            half, splitter = count >> 1, splitters[unsigned(low + (count >> 1))]
            before = beats(to_key(bits[i], order), offset + signed(i), splitter.key, splitter.position)
            low, count = choose(before, low, low + half + 1), choose(before, half, count - half - 1)
        classes[i] = groups[i] + low
