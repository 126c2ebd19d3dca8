"""Formatting columns as the cells and lines of a delimited text file."""

import re
from typing import Any

import numpy as np

from ..columns.arrow import on_the_clock, to_arrow, to_text
from ..columns.column import Column
from ..columns.on_demand import pa, pc
from ..columns.zones import offsets_at
from ..jit.decorators import inline, kernel, signed
from ..jit.intrinsics import pointer
from ..jit.vectors import LANES, load, store
from ..local.digits import integers_as_text, short_floats_as_text, times_as_text
from ..local.few import are_few
from ..local.text import Spans, Text

TAB, NEWLINE, RETURN, QUOTE, APOSTROPHE, SEMICOLON, HASH, EQUALS, AT, PLUS, MINUS = b"\t\n\r\"';#=@+-"
ZERO, NINE, POINT, COMMA, PERCENT, DOLLAR, SPACE, LOWER_E, UPPER_E = b"09.,%$ eE"
_DECIMALS = {"s": 0, "ms": 3, "us": 6, "ns": 9}
_FOUR_DIGIT_YEARS = np.datetime64("0000-01-02"), np.datetime64("9999-12-31")  # with a day to spare for an offset


def as_cells(column: Column, delimiter: str, zone: str | None) -> Text:
    """Format a column as cells: floats in their shortest round-trip form, zoned times in `zone` or else in UTC."""
    if column.is_text:
        return _escaped(column.text, delimiter)
    if column.meaning.blank_nulls and column.has_gaps:
        plain = Column(column.values, None, column.meaning._replace(blank_nulls=False))
        return _replaced(as_cells(plain, delimiter, zone), column.is_missing(), "")
    values, kind = column.array, column.dtype.kind
    if kind == "f":
        return (short_floats_as_text(values) if values.itemsize == 8 else None) or _by_arrow(column)
    if kind == "b":
        cells = Text.of_strings(["false", "true"]).take(values)
    elif kind == "M":
        cells = _dates(column, zone)
    elif column.meaning.clock:
        cells = _by_arrow(on_the_clock(column))
    else:
        cells = integers_as_text(values.view(np.int64) if kind == "m" else values)
    return _replaced(cells, column.is_missing(), "NaT" if kind in "mM" else "nan")


def _replaced(cells: Text, marks: np.ndarray, others: Text | str) -> Text:
    """The cells, with the marked rows replaced by `others`: one string for all, or one cell for each in order."""
    if not marks.any():
        return cells
    indices = np.arange(len(cells))
    indices[marks] = len(cells) + (0 if isinstance(others, str) else np.arange(len(others)))
    return Text.concatenate([cells, Text.of_strings([others]) if isinstance(others, str) else others]).take(indices)


def _by_arrow(column: Column) -> Text:
    values = column.array.astype(np.float32) if column.dtype == np.float16 else column.array
    cells = to_arrow(Column(values, None, column.meaning)).cast(pa.string())
    return to_text(pc.replace_substring_regex(cells, r"\.?(000)*$", "") if column.meaning.clock else cells)


def _dates(column: Column, zone: str | None) -> Text:
    unit, _ = np.datetime_data(column.dtype)
    if unit in ("generic", "ps", "fs", "as"):
        return integers_as_text(column.array.view(np.int64))
    unit = "D" if unit in "YMWD" else unit if unit in _DECIMALS else "s"
    times, aware = column.array.astype(f"M8[{unit}]", copy=False), column.meaning.zone is not None
    ticks, far = times.view(np.int64), np.isnat(times)
    if unit != "ns":
        lowest, highest = (limit.astype(times.dtype).view(np.int64) for limit in _FOUR_DIGIT_YEARS)
        far = (ticks < lowest) | (ticks >= highest)
    ticks = np.where(far, 0, ticks) if far.any() else ticks
    offsets = offsets_at(ticks.view(times.dtype), zone).view(np.int64) if aware and zone not in (None, "UTC") else None
    cells = times_as_text(ticks, _DECIMALS.get(unit), offsets, aware)
    if not far.any():
        return cells
    spelled = np.strings.replace(np.datetime_as_string(times[far], timezone="UTC" if aware else "naive"), "T", " ")
    return _replaced(cells, far, Text.of_array(spelled))


def _escaped(text: Text, delimiter: str) -> Text:
    if are_few(len(text)) and not re.search(rf"[^\w .:/]|{re.escape(delimiter)}".encode(), text.bytes.tobytes()):
        return text
    cells = Text(np.zeros(len(text) + 1, np.int64), np.empty(2 * len(text.bytes) + 3 * len(text), np.uint8))
    _escape(text.spans, ord(delimiter), cells.spans)
    return cells


@inline
def _blank_bytes(data: Any, at: int, stop: int) -> int:
    """The length in UTF-8 of the character at `at` if it is white space, a control or of no width; otherwise 0."""
    lead = signed(data[at])
    if lead < 0xC2:
        return 1 if lead <= SPACE or lead == 0x7F else 0
    if lead == 0xC2 and at + 1 < stop:
        return 2 if data[at + 1] <= 0xA0 else 0
    if lead >> 4 != 0xE or at + 2 >= stop:
        return 0
    code = (lead & 0xF) << 12 | (signed(data[at + 1]) & 0x3F) << 6 | signed(data[at + 2]) & 0x3F
    is_in_a_run = 0x2000 <= code <= 0x200F or 0x2028 <= code <= 0x202F or 0x205F <= code <= 0x206F
    return 3 if is_in_a_run or code in (0x1680, 0x180E, 0x3000, 0xFEFF) else 0


@inline
def _looks_like_formula(data: Any, start: int, stop: int) -> bool:
    """Whether a spreadsheet would run a cell as a formula, perhaps after trimming the blanks that it starts with.

    A lone sign is safe, as is a signed number with $ or %.
    """
    if data[start] in (TAB, RETURN):
        return True
    blank = _blank_bytes(data, start, stop)
    while blank and start + blank < stop:
        start += blank
        blank = _blank_bytes(data, start, stop)
    first = data[start]
    if first != PLUS and first != MINUS:
        return first in (EQUALS, AT)
    digits = 0
    for at in range(start + 1, stop):
        byte, in_exponent = data[at], data[at - 1] in (LOWER_E, UPPER_E)
        digits += ZERO <= byte <= NINE
        harmless = byte in (POINT, COMMA, PERCENT, DOLLAR, SPACE) or (digits > 0 and byte in (LOWER_E, UPPER_E))
        if not (ZERO <= byte <= NINE or harmless or (in_exponent and byte in (PLUS, MINUS))):
            return True
    return digits == 0 and stop - start > 1


@kernel
def _escape(text: Spans, delimiter: int, cells: Spans) -> None:
    source, target, size = pointer(text.data), pointer(cells.data), 0
    for row in range(len(text.offsets) - 1):
        start, stop = text.offsets[row], text.offsets[row + 1]
        needs_quotes = start < stop and source[start] == HASH
        for at in range(start, stop):
            needs_quotes |= source[at] == delimiter or source[at] in (SEMICOLON, QUOTE, NEWLINE, RETURN)
        if needs_quotes:
            target[size], size = QUOTE, size + 1
        if start < stop and _looks_like_formula(source, start, stop):
            target[size], size = APOSTROPHE, size + 1
        for at in range(start, stop):
            target[size], size = source[at], size + 1
            if source[at] == QUOTE:
                target[size], size = QUOTE, size + 1
        if needs_quotes:
            target[size], size = QUOTE, size + 1
        cells.offsets[row + 1] = size


@kernel
def join_cells(cells: Spans, width: int, delimiter: int, lines: np.ndarray) -> int:
    """Join column-major cells into `lines`, and return the bytes used. Copies whole SIMD vectors, so it overshoots."""
    offsets, source, target, size = pointer(cells.offsets), pointer(cells.data), pointer(lines), 0
    rows = (len(cells.offsets) - 2) // width
    for row in range(rows):
        for column in range(width):
            start, stop = offsets[column * rows + row], offsets[column * rows + row + 1]
            at = start
            while at < stop:
                store(target, size + at - start, load(source, at))
                at += LANES
            size += stop - start + 1
            target[size - 1] = delimiter
        if width == 1 and offsets[row] == offsets[row + 1]:  # readers skip a blank line
            target[size - 1], target[size], size = QUOTE, QUOTE, size + 2
        target[size - 1] = NEWLINE
    return size
