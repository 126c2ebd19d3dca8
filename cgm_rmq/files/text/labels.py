"""Cells that name something: the part of `cells.py` that is about them."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...columns.arrow import to_arrow, to_numpy, to_text, wrap
from ...columns.column import Column
from ...columns.domain import EXACT_IN_FLOATS
from ...jit.decorators import kernel
from ...jit.intrinsics import pointer
from ...local.text import Spans, Text
from ..labels import in_one_form
from ..table import Field
from .spelling import MISSING

ZERO, NINE, SPACE = b"09 "
MOST_DIGITS = 18  # that always fit 64 bits


def trimmed(cells: Text) -> Text:
    data = cells.bytes
    if data.min(initial=255) > SPACE and data.max(initial=0) < 128:
        return cells
    return to_text(pc.utf8_trim_whitespace(to_arrow(Column(cells))))


def as_integers(cells: Text, codes: tuple[str, ...]) -> tuple[Column, np.ndarray]:
    """Trimmed cells as int64, and which of them are neither that nor missing. Those are missing in the column."""
    values, plain = np.zeros(len(cells), np.int64), np.empty(len(cells), bool)
    _plain_integers(cells.spans, values, plain)
    missing, words = ~plain, np.zeros(len(cells), bool)
    if len(others := np.flatnonzero(missing & (cells.lengths > 0))):
        rest = to_arrow(Column(cells.take(others)))
        digits, spelled = _other_integers(rest)
        values[others] = to_numpy(pc.if_else(wrap(spelled), digits, "0").cast(pa.int64()))
        known = pa.array([*MISSING, *map(str.lower, codes)], pa.large_string())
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
    """The digits, and which cells are an int64. 7.0 and 7.0e+00 are; 007 is a name, and 7.000 may be thousands."""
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


def observe(given: Any, field: Field, codes: tuple[str, ...]) -> dict[str, tuple[int, str]]:
    cells = to_text(given)
    facts = {f"width {cells.lengths.max(initial=0)}": (0, "")}
    if field.kind == "label" and as_integers(trimmed(cells), codes)[1].any():
        facts["name"] = 0, ""
    return facts


def longest(facts: dict[str, Any]) -> int:
    return max((int(fact.removeprefix("width ")) for fact in facts if fact.startswith("width ")), default=0)


def as_names(cells: Text) -> Column:
    """An empty one is missing."""
    names = in_one_form(trimmed(cells))
    return Column(names, names.lengths == 0)
