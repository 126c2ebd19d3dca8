"""Gathering and scattering rows by index. With prefetch this is about twice as fast as NumPy's indexing."""

import math
from typing import Any

import numpy as np

from ..jit.decorators import inline, kernel, unsigned
from ..jit.intrinsics import CACHE_LINE, copy_8_bytes, pointer, prefetch
from .few import are_few

AHEAD = 48


def width(rows: np.ndarray) -> int:
    """The size of one row, in bytes."""
    return rows.itemsize * math.prod(rows.shape[1:])


def aligned(count: int, dtype: np.dtype) -> np.ndarray:
    """An uninitialised array that is aligned to a cache line."""
    memory = np.empty(count * dtype.itemsize + CACHE_LINE, np.uint8)
    return memory[-memory.__array_interface__["data"][0] % CACHE_LINE :][: count * dtype.itemsize].view(dtype)


def as_bytes(rows: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(rows).reshape(-1).view(np.uint8)


def records(**fields: np.ndarray) -> np.ndarray:
    """Pack arrays of one length into one structured array, to send in one exchange."""
    layout = [(name, field.dtype, field.shape[1:]) for name, field in fields.items()]
    rows = np.empty(len(next(iter(fields.values()))), layout)
    for name, field in fields.items():
        rows[name] = field
    return rows


def take(rows: np.ndarray, indices: np.ndarray, base: int = 0) -> np.ndarray:
    """rows[indices - base]. The caller must ensure that the indices are in bounds."""
    if are_few(len(indices)):
        return np.ascontiguousarray(rows[indices.astype(np.intp) - base])
    taken = np.empty((len(indices), *rows.shape[1:]), rows.dtype)
    _take(as_words(np.ascontiguousarray(rows)), indices, base, as_words(taken))
    return taken


def put(rows: np.ndarray, indices: np.ndarray, given: np.ndarray, base: int = 0) -> None:
    """rows[indices - base] = given, for contiguous rows of the same dtype."""
    if are_few(len(indices)):
        rows[indices.astype(np.intp) - base] = given
    else:
        _put(as_words(rows), indices, base, as_words(np.ascontiguousarray(given)))


def numbers_from(start: int, stop: int) -> np.ndarray:
    """`np.arange(start, stop)`, which NumPy does not vectorise."""
    if are_few(stop - start):
        return np.arange(start, stop)
    _count(start, numbers := np.empty(stop - start, np.int64))
    return numbers


@kernel
def _count(start: int, numbers: np.ndarray) -> None:
    target = pointer(numbers)
    for i in range(len(numbers)):
        target[i] = start + i


def as_words(rows: np.ndarray) -> np.ndarray:
    size = math.gcd(width(rows), 8)
    return rows.reshape(-1).view(np.uint8).view(f"i{size}").reshape(len(rows), width(rows) // size)


@kernel
def _take(rows: np.ndarray, indices: np.ndarray, base: int, taken: np.ndarray) -> None:
    source, target, words, count = pointer(rows), pointer(taken), rows.shape[1], len(indices)
    step = 8 // rows.itemsize
    for i in range(count):
        prefetch(source, (indices[unsigned(min(i + AHEAD, count - 1))] - base) * words)
        copy_row(source, (indices[unsigned(i)] - base) * words, target, i * words, words, step)


@kernel
def _put(rows: np.ndarray, indices: np.ndarray, base: int, given: np.ndarray) -> None:
    source, target, words, count = pointer(given), pointer(rows), rows.shape[1], len(indices)
    step = 8 // rows.itemsize
    for i in range(count):
        prefetch(target, (indices[unsigned(min(i + AHEAD, count - 1))] - base) * words)
        copy_row(source, i * words, target, (indices[unsigned(i)] - base) * words, words, step)


@inline
def copy_row(source: Any, start: int, target: Any, at: int, words: int, step: int) -> None:
    """Copy a row of `words` words, `step` of which make 8 bytes. Long rows go by 8 bytes; the last copy may overlap."""
    if words == 1:
        target[at] = source[start]
    elif words < step:
        for word in range(words):
            target[at + word] = source[start + word]
    else:
        word = 0
        while word < words - step:
            copy_8_bytes(source, start + word, target, at + word)
            word += step
        copy_8_bytes(source, start + words - step, target, at + words - step)
