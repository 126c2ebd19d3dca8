"""A four-way wavelet matrix: it selects and counts the codes of any range, in a step for each two of their bits.

After Claude, Navarro and Ordóñez. Each level holds one *digit* of every code, the highest first. The next level has
the same rows, sorted stably by that digit. So the rows of a range that share a digit are a range of the next level.

A level is a list of *lines* of 64 rows. A line has a word of the digits' high bits and one of their low bits. For each
digit, it also has the index in the next level of the first row with that digit from this line on.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..jit.decorators import inline, kernel, signed, unsigned
from ..jit.intrinsics import choose, count_bits, lowest_bit, pointer, prefetch, scratch
from .rows import aligned

LINE, LINE_BITS = 64, 6  # rows
DIGITS, DIGIT_BITS = 4, 2
PLANES = 2  # words of a line, before its indices
TOGETHER = 64  # ranges that descend in step, so that their cache misses overlap


class WaveletMatrix(NamedTuple):
    words: np.ndarray  # by level, line and word
    indices: np.ndarray  # the same memory, in the type of the lines' indices
    weights_before: np.ndarray  # by level: of each row of the next level. It has no columns if all rows weigh 1

    @classmethod
    def of(cls, codes: np.ndarray, highest: int, weights: np.ndarray | None = None) -> "WaveletMatrix":
        """The matrix of codes from 0 to `highest`, in a type that can count them. It overwrites them and the weights.

        The weights' sums wrap around, so their type need only hold those of the ranges.
        """
        levels, rows = max(-(-highest.bit_length() // DIGIT_BITS), 1), len(codes)
        shape = levels, rows // LINE + 1, PLANES + DIGITS * codes.itemsize // 8
        words = aligned(math.prod(shape), np.dtype(np.int64)).reshape(shape)
        sums = np.zeros((levels, 0), np.uint32) if weights is None else np.zeros((levels, rows + 1), weights.dtype)
        matrix = cls(words, words.view(codes.dtype), sums)
        next_codes, next_weights = np.empty_like(codes), None if weights is None else np.empty_like(weights)
        for level, indices in enumerate(matrix.indices[..., -DIGITS:]):
            _fill_lines(codes, DIGIT_BITS * (levels - 1 - level), words[level], indices)
            if level + 1 < levels:
                _sort_by_digit(words[level], indices, codes, next_codes)
                codes, next_codes = next_codes, codes
            if weights is not None and next_weights is not None:
                _sort_by_digit(words[level], indices, weights, next_weights)
                weights, next_weights = next_weights, weights
                np.cumsum(weights, dtype=weights.dtype, out=sums[level, 1:])
        return matrix


@kernel
def _fill_lines(all_codes: np.ndarray, shift: int, words: np.ndarray, indices: np.ndarray) -> None:
    codes, rows = pointer(all_codes), len(all_codes)
    ones = twos = threes = 0
    for line in range(len(words)):
        first, high, low = line * LINE, 0, 0
        for at in range(min(LINE, rows - first)):
            digit = signed(codes[first + at]) >> shift
            high, low = high | (digit >> 1 & 1) << at, low | (digit & 1) << at
        words[line, 0], words[line, 1] = high, low
        indices[line, 0], indices[line, 1] = first - ones - twos - threes, ones
        indices[line, 2], indices[line, 3] = twos, threes
        ones, twos = ones + count_bits(~high & low), twos + count_bits(high & ~low)
        threes += count_bits(high & low)
    for line in range(len(words)):
        indices[line, 1] += rows - threes - twos - ones
        indices[line, 2] += rows - threes - twos
        indices[line, 3] += rows - threes


@kernel
def _sort_by_digit(words: np.ndarray, indices: np.ndarray, rows: np.ndarray, sorted_rows: np.ndarray) -> None:
    source, target = pointer(rows), pointer(sorted_rows)
    for line in range(len(words)):
        first = line * LINE
        present = -1 if first + LINE <= len(rows) else (1 << (len(rows) - first)) - 1
        for digit in range(DIGITS):
            members = (words[line, 0] ^ ((digit >> 1) - 1)) & (words[line, 1] ^ ((digit & 1) - 1)) & present
            at = signed(indices[line, digit])
            while members:
                target[at] = source[first + lowest_bit(members)]
                at, members = at + 1, members & (members - 1)


@inline
def _line_of(matrix: WaveletMatrix, level: int, row: int) -> int:
    return level * matrix.words.shape[1] + (row >> LINE_BITS)


@inline
def _prefetch_row(matrix: WaveletMatrix, level: int, row: int) -> None:
    prefetch(pointer(matrix.words), _line_of(matrix, level, row) * matrix.words.shape[2])


@inline
def _in_next_level(matrix: WaveletMatrix, level: int, row: int) -> tuple[int, int, int, int]:
    """For each digit, the index in the next level of the first row with it from this one on."""
    words, indices, line = pointer(matrix.words), pointer(matrix.indices), _line_of(matrix, level, row)
    word, at, earlier = line * matrix.words.shape[2], (line + 1) * matrix.indices.shape[2] - DIGITS, row & (LINE - 1)
    high, low = words[word] & ((1 << earlier) - 1), words[word + 1] & ((1 << earlier) - 1)
    highs, lows, both = count_bits(high), count_bits(low), count_bits(high & low)
    return (
        indices[at] + earlier - highs - lows + both,
        indices[at + 1] + lows - both,
        indices[at + 2] + highs - both,
        indices[at + 3] + both,
    )


@inline
def _weight(matrix: WaveletMatrix, level: int, start: int, stop: int) -> int:
    """That of a range of the next level."""
    if not matrix.weights_before.shape[1]:
        return stop - start
    before, first = pointer(matrix.weights_before), level * matrix.weights_before.shape[1]
    return signed(before[first + stop]) - signed(before[first + start])


@inline
def _prefetch_weights(matrix: WaveletMatrix, level: int, row: int) -> None:
    for index in _in_next_level(matrix, level, row)[:-1]:
        prefetch(pointer(matrix.weights_before), level * matrix.weights_before.shape[1] + index)


@inline
def _item(items: Any, digit: int) -> int:
    return choose(digit >= 2, choose(digit == 3, items[3], items[2]), choose(digit == 1, items[1], items[0]))


@kernel
def select(
    matrix: WaveletMatrix, keys: np.ndarray, starts: np.ndarray, stops: np.ndarray, ranks: np.ndarray, found: np.ndarray
) -> None:
    """As `OrderStatistics.select`. A code stands for keys[code]."""
    asked, lows, highs = scratch(TOGETHER), scratch(TOGETHER), scratch(TOGETHER)
    rests, codes, last_level = scratch(TOGETHER), scratch(TOGETHER), len(matrix.words) - 1
    for first in range(0, len(starts), TOGETHER):
        for row in range(len(ranks)):  # the ranks of a range find much of its way in the cache
            count = 0
            for i in range(unsigned(first), unsigned(min(first + TOGETHER, len(starts)))):
                asked[count] = i
                count += (starts[i] < stops[i]) & (ranks[row, i] >= 0)
            for turn in range(2):  # the second is for the next rank, where that has another code
                for j in range(count):
                    at = unsigned(asked[j])
                    lows[j], highs[j], rests[j] = starts[at], stops[at], ranks[row, at] + turn
                _descend(matrix, count, lows, highs, rests, codes)
                unsettled = 0
                for j in range(count):
                    at = unsigned(asked[j])
                    found[turn, row, at] = found[1, row, at] = keys[unsigned(min(codes[j], len(keys) - 1))]
                    asked[unsettled] = asked[j]
                    unsettled += rests[j] + 1 >= _weight(matrix, last_level, lows[j], highs[j])
                count = unsettled


@inline
def _descend(matrix: WaveletMatrix, count: int, lows: Any, highs: Any, rests: Any, codes: Any) -> None:
    """Narrow so many ranges to the rows with the code at their ranks, of which `rests` keeps the rank among those."""
    for j in range(count):
        codes[j] = 0
        _prefetch_row(matrix, 0, lows[j])
        _prefetch_row(matrix, 0, highs[j])
    for level in range(len(matrix.words)):
        for j in range(count if matrix.weights_before.shape[1] else 0):
            _prefetch_weights(matrix, level, lows[j])
            _prefetch_weights(matrix, level, highs[j])
        for j in range(count):
            low, high = _in_next_level(matrix, level, lows[j]), _in_next_level(matrix, level, highs[j])
            below_1 = _weight(matrix, level, low[0], high[0])
            below_2 = below_1 + _weight(matrix, level, low[1], high[1])
            below_3 = below_2 + _weight(matrix, level, low[2], high[2])
            digit = signed(rests[j] >= below_1) + signed(rests[j] >= below_2) + signed(rests[j] >= below_3)
            rests[j] -= _item((0, below_1, below_2, below_3), digit)
            lows[j], highs[j], codes[j] = _item(low, digit), _item(high, digit), codes[j] * DIGITS + digit
            _prefetch_row(matrix, level + 1, lows[j])
            _prefetch_row(matrix, level + 1, highs[j])


@kernel
def count_below(
    matrix: WaveletMatrix, starts: np.ndarray, stops: np.ndarray, limits: np.ndarray, counts: np.ndarray
) -> None:
    """How many rows of each range have a code below its limit, which is no higher than the matrix's highest code."""
    lows, highs, below, levels = scratch(TOGETHER), scratch(TOGETHER), scratch(TOGETHER), len(matrix.words)
    for first in range(0, len(starts), TOGETHER):
        count = min(TOGETHER, len(starts) - first)
        for j in range(count):
            at = unsigned(first + j)
            is_held = starts[at] < stops[at]
            lows[j], highs[j], below[j] = starts[at] * is_held, stops[at] * is_held, 0
            _prefetch_row(matrix, 0, lows[j])
            _prefetch_row(matrix, 0, highs[j])
        for level in range(levels):
            for j in range(count):
                low, high = _in_next_level(matrix, level, lows[j]), _in_next_level(matrix, level, highs[j])
                digit = limits[unsigned(first + j)] >> (DIGIT_BITS * (levels - 1 - level)) & (DIGITS - 1)
                below_1 = high[0] - low[0]
                below_2 = below_1 + high[1] - low[1]
                below[j] += _item((0, below_1, below_2, below_2 + high[2] - low[2]), digit)
                lows[j], highs[j] = _item(low, digit), _item(high, digit)
                _prefetch_row(matrix, level + 1, lows[j])
                _prefetch_row(matrix, level + 1, highs[j])
        for j in range(count):
            counts[unsigned(first + j)] = below[j]
