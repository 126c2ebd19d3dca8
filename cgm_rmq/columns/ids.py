"""Ids and names, in the two types that the library takes: int64, and text in one Unicode form."""

import unicodedata
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..jit.decorators import kernel
from ..jit.intrinsics import pointer
from ..local.digits import integers_as_text
from ..local.hashing import distinct
from ..local.text import CodedText, Spans, Text
from .arrow import to_arrow, to_numpy, to_text, wrap
from .column import Column
from .domain import EXACT_IN_FLOATS
from .locations import Location, refuse_rows
from .on_demand import pa, pc

ZERO, NINE, SPACE = b"09 "
MOST_DIGITS = 18  # any integer of this many digits fits int64
SAMPLE = 1 << 13  # cells


def in_one_form(text: Text) -> Text:
    """Text normalized to Unicode NFC, so that an accent matches however it was typed."""
    if text.bytes.max(initial=0) < 128:
        return text
    return Text.of_strings(list(map(partial(unicodedata.normalize, "NFC"), text.to_objects())))


def as_labels(column: Column, location: Location) -> Column:
    """A column as labels: text is unchanged, and numbers become int64. A rank with a value that is no id raises."""
    if column.is_text:
        return column
    values, missing = column.array, column.is_missing()
    if values.dtype.kind == "f":
        values = np.where(missing, 0, values).astype(np.float64)
        unfit = (values != np.floor(values)) | (abs(values) > EXACT_IN_FLOATS)
    else:
        unfit = values > np.iinfo(np.int64).max if values.dtype.kind in "iu" else np.ones(len(values), bool)
    refuse_rows(location, unfit, "is not an integer id", column)
    return Column(values.astype(np.int64, copy=False), missing)


def as_names(labels: Column) -> Column:
    """Labels as text: integers become their decimal digits."""
    if labels.is_text:
        return labels
    digits = integers_as_text(labels.array)
    return Column(digits.take(np.where(labels.is_missing(), -1, np.arange(len(labels)))), labels.missing)


def or_none(labels: Column) -> Column:
    """Labels without a mask: a missing one becomes -1, or "" in text."""
    return Column(labels.values if labels.is_text else np.where(labels.is_missing(), -1, labels.array))


def cleaned_names(cells: Text) -> Column:
    """Cells as names: trimmed, in Unicode NFC, and missing if empty."""
    if len(cells) > 2 * SAMPLE and 2 * len(distinct(cells[:SAMPLE])[0]) <= SAMPLE:  # they repeat, as groups do
        firsts, codes = distinct(cells)
        words = in_one_form(trimmed(cells.take(firsts)))
        return Column(CodedText(words, codes), (words.lengths == 0)[codes])
    names = in_one_form(trimmed(cells))
    return Column(names, names.lengths == 0)


def trimmed(cells: Text) -> Text:
    data = cells.bytes
    if data.min(initial=255) > SPACE and data.max(initial=0) < 128:
        return cells
    return to_text(pc.utf8_trim_whitespace(to_arrow(Column(cells))))


def spelled_integers(cells: Text, absent: Sequence[str] = ()) -> tuple[Column, np.ndarray]:
    """Parse trimmed cells as int64, and mark those that are words. Words, empty cells and `absent` ones are missing."""
    values, plain = np.zeros(len(cells), np.int64), np.empty(len(cells), bool)
    _plain_integers(cells.spans, values, plain)
    missing, words = ~plain, np.zeros(len(cells), bool)
    if len(others := np.flatnonzero(missing & (cells.lengths > 0))):
        rest = to_arrow(Column(cells.take(others)))
        digits, spelled = _other_integers(rest)
        values[others] = to_numpy(pc.if_else(wrap(spelled), digits, "0").cast(pa.int64()))
        known = pa.array(list(map(str.lower, absent)), pa.large_string())
        missing[others], words[others] = ~spelled, ~spelled & ~to_numpy(pc.is_in(pc.ascii_lower(rest), known))
    return Column(values, missing), words


@kernel
def _plain_integers(cells: Spans, values: np.ndarray, plain: np.ndarray) -> None:
    data = pointer(cells.data)
    for row in range(len(values)):
        start, stop, number = cells.offsets[row], cells.offsets[row + 1], 0
        good = 0 < stop - start <= MOST_DIGITS and (data[start] != ZERO or stop - start == 1)
        for at in range(start, stop if good else start):
            good &= ZERO <= data[at] <= NINE
            number = 10 * number + data[at] - ZERO
        values[row], plain[row] = number if good else 0, good


def _other_integers(cells: Any) -> tuple[Any, np.ndarray]:
    """Each cell's digits, and which are an int64. 7.0 and 7.0e+00 are; 007 is a name, and 7.000 may be thousands."""
    digits = cells = cells.cast(pa.string())
    if pc.any(pc.match_substring(cells, ".")).as_py():
        floating = pc.match_substring_regex(cells, r"^-?\d\.\d+[eE]\+\d\d$")
        floats = to_numpy(pc.if_else(floating, cells, "0.5").cast(pa.float64()))
        whole = (floats % 1 == 0) & (np.abs(floats) < EXACT_IN_FLOATS)
        digits = pc.if_else(wrap(whole), wrap((floats * whole).astype(np.int64)).cast(pa.string()), cells)
        digits = pc.replace_substring_regex(digits, r"\.00?$", "")
    sizes = pc.utf8_lpad(pc.utf8_ltrim(digits, "-"), 19, "0")
    spelled = pc.match_substring_regex(digits, r"^-?(0|[1-9]\d{0,18})$")
    return digits, to_numpy(pc.and_(spelled, pc.less_equal(sizes, str(2**63 - 1))))
