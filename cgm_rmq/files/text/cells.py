"""From the cells of a column to values, in three steps, so that no rank decides a type from its own rows alone.

`observe` notes facts about some cells, each with the first row that shows it. `decide` turns the facts of the whole
file into a Format, or says what is ambiguous. `convert` applies it. Cells come as text, or typed by pyarrow already.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from ..arrow import EXACT, to_numpy, with_gaps
from ..table import Reading
from . import dates, labels
from .spelling import GROUPING, INTEGER, MISSING, NUMBER, SIGNS

Facts = dict[str, tuple[int, str]]  # a fact: the first row that shows it, and its text


@dataclass(frozen=True)
class Format:
    dtype: np.dtype
    style: str = ""
    decimal: str = "."
    date_order: str = "ymd"
    label: bool = False


class BadCell(Exception):
    """Its arguments are a row among the cells given, and what is wrong with it."""


def merge(facts: Facts, later: Facts, rows_before: int) -> None:
    for fact, (row, text) in later.items():
        facts.setdefault(fact, (rows_before + row, text))


def _normal(cells: Any) -> Any:
    """Trimmed lower-case text, with nulls for missing values."""
    text = pc.utf8_lower(pc.utf8_trim_whitespace(cells))
    if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        text = pc.utf8_normalize(text, "NFKC")
    return pc.if_else(pc.is_in(text, pa.array(MISSING)), pa.scalar(None, pa.string()), text)


def _signed(text: Any) -> Any:
    if _matches(text, r"[+−–(].*|.*-|true|false").any():
        for pattern, replacement in (*SIGNS, ("^true$", "1"), ("^false$", "0")):
            text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def _matches(text: Any, pattern: str) -> np.ndarray:
    return to_numpy(pc.match_substring_regex(text, f"^(?:{pattern})$"), False)


def _plain(text: Any, decimal: str) -> Any:
    """Numbers as a program writes them."""
    return pc.replace_substring(pc.replace_substring_regex(text, GROUPING[decimal], ""), ",", ".")


def observe(cells: Any) -> Facts:
    facts: Facts = {}

    def note(fact: str, rows: np.ndarray) -> None:
        if rows.any() and fact not in facts:
            row = int(rows.argmax())  # pyarrow cannot print nanoseconds without pandas
            facts[fact] = row, str(to_numpy(cells, "NaT")[row] if pa.types.is_temporal(cells.type) else cells[row])

    text = _normal(cells) if pa.types.is_string(cells.type) else cells
    present = to_numpy(text.is_valid())
    note("missing", ~present)
    if pa.types.is_integer(cells.type):
        note("number", present)
        _observe_integers(to_numpy(cells), note)
    elif pa.types.is_floating(cells.type):
        for fact in ("number", "fraction.", "only."):
            note(fact, present)
    elif pa.types.is_temporal(cells.type):
        dates.observe_typed(cells, present, note)
    elif present.any():
        numeric = _observe_numbers(_signed(text), note)
        if (present & ~numeric).any():
            note("bad", present & ~numeric & ~dates.observe(text, note))
    return facts


def _observe_integers(values: np.ndarray, note: Callable[[str, np.ndarray], None]) -> None:
    if values.min() < 0:
        note("negative", values < 0)
    if values.min() < -EXACT or values.max() > EXACT:
        note("large", (values < -EXACT) | (values > EXACT))
        floats = values.astype(np.float64)
        with np.errstate(invalid="ignore"):
            note("inexact", (floats >= float(np.iinfo(values.dtype).max)) | (floats.astype(values.dtype) != values))


def _observe_numbers(text: Any, note: Callable[[str, np.ndarray], None]) -> np.ndarray:
    dot, comma = _matches(text, NUMBER["."]), _matches(text, NUMBER[","])
    note("number", dot | comma)
    note("only.", dot & ~comma)
    note("only,", comma & ~dot)
    for decimal, valid in ((".", dot), (",", comma)):
        note(f"either{decimal}", dot & comma & to_numpy(pc.match_substring(text, decimal), False))
        plain = _plain(text, decimal)
        whole = valid & _matches(plain, INTEGER)
        note(f"fraction{decimal}", valid & ~whole)
        long = whole & (to_numpy(pc.binary_length(plain)) > 15)
        note("negative", whole & _matches(plain, "-0*[1-9].*"))
        if long.any():
            sizes = pc.utf8_ltrim(pc.if_else(pa.array(long), plain, "0"), "-0")
            sizes = pc.utf8_lpad(sizes, 20, "0")
            huge = to_numpy(pc.or_(pc.greater(pc.binary_length(sizes), 20), pc.greater(sizes, str(2**64 - 1))))
            values = to_numpy(pc.if_else(pa.array(huge), "0", sizes).cast(pa.uint64()))
            minus = to_numpy(pc.starts_with(plain, "-"), False)
            note("huge", huge | (minus & (values > 2**63)))
            note("unsigned", ~minus & (values >= 2**63))
            _observe_integers(values, note)
    return dot | comma


def decide(facts: Facts, role: str | None, reading: Reading, delimiter: str, place: Callable[[int], str]) -> Format:
    def refuse(fact: str, problem: str) -> NoReturn:
        row, text = facts[fact]
        raise InputError(f"{place(row)}: {text[:60]!r} {problem}")

    if role:
        return Format(labels.decide(facts, role == "name", refuse), label=True)
    kinds = sorted((kind for kind in ("number", "date", "clock") if kind in facts), key=lambda kind: facts[kind])
    if "bad" in facts:
        hint = f"; if it is a header, say so with {reading.header_flag}" if facts["bad"][0] == 0 else ""
        refuse("bad", f"is not a number, a date or a missing value{hint}")
    if len(kinds) > 1:
        refuse(kinds[1], f"stands in a column that starts with {facts[kinds[0]][1]!r}")
    if kinds and kinds[0] != "number":
        dtype, order = dates.decide(facts, reading.date_order, refuse)
        return Format(dtype, "clock" if "clock" in facts else "utc" * ("zone" in facts), date_order=order)

    decimal = reading.decimal or _decimal_mark(facts, delimiter, refuse)
    if (other := "only," if decimal == "." else "only.") in facts:
        refuse(other, f"does not have the decimal mark {decimal!r} like the rest; --decimal sets the mark")
    if reading.dtype is not None:
        if reading.dtype.kind not in "iuf":
            raise InputError(f"--dtype for a text file must be an integer or float type, not {reading.dtype}")
        if reading.dtype.kind != "f" and "missing" in facts:
            refuse("missing", f"is a missing value, which --dtype {reading.dtype} cannot hold")
        return Format(reading.dtype.newbyteorder("="), decimal=decimal)
    advice = "would lose digits: {}; --dtype float64 accepts the rounding"
    if "huge" in facts:
        refuse("huge", advice.format("it needs more than 64 bits"))
    if f"fraction{decimal}" in facts:
        if "inexact" in facts:
            refuse("inexact", advice.format(f"the column also holds {facts[f'fraction{decimal}'][1]!r}"))
        return Format(np.dtype(np.float64), decimal=decimal)
    if "unsigned" in facts and ("negative" in facts or "missing" in facts):
        refuse("unsigned", advice.format("the column also holds negative or missing values"))
    if "missing" in facts:
        large = "large" in facts
        return Format(np.dtype("m8[ns]" if large else np.float64), "integer" * large, decimal)
    return Format(np.dtype(np.uint64 if "unsigned" in facts else np.int64), decimal=decimal)


def _decimal_mark(facts: Facts, delimiter: str, refuse: Callable[[str, str], NoReturn]) -> str:
    certain = sorted((mark for mark in ".," if f"only{mark}" in facts), key=lambda mark: facts[f"only{mark}"])
    if certain:
        return certain[0]
    # Only numbers such as 1.234 and 1,234 are left. Files with semicolons come from where the comma is the mark.
    usual, other = (",", ".") if delimiter == ";" else (".", ",")
    if f"either{other}" in facts:
        refuse(
            f"either{other}", "may have a decimal mark or a thousands mark: settle it with --decimal . or --decimal ,"
        )
    return usual


def convert(cells: Any, form: Format) -> np.ndarray:
    if form.label:
        return labels.convert(cells, form.dtype)
    if pa.types.is_null(cells.type):
        cells = cells.cast(pa.string())
    if form.dtype.kind == "M" or form.style == "clock":
        if pa.types.is_string(cells.type):
            values, bad = dates.convert(_normal(cells), form.dtype, form.date_order)
            if bad.any():
                raise BadCell(int(bad.argmax()), f"{cells[int(bad.argmax())].as_py()!r} is not a valid date or time")
            return values
        return to_numpy(cells, "NaT").astype(form.dtype)
    numbers = _plain(_signed(_normal(cells)), form.decimal) if pa.types.is_string(cells.type) else cells
    if form.style == "integer":
        return with_gaps(numbers, large=True).values
    if form.dtype.kind == "f":
        floats = to_numpy(numbers.cast(pa.float64(), safe=False), np.nan)
        with np.errstate(over="ignore"):
            return floats.astype(form.dtype, copy=False)
    if pa.types.is_string(numbers.type):
        numbers = pc.replace_substring_regex(pc.replace_substring_regex(numbers, r"\.0*$", ""), "^-0+$", "0")
    try:
        return to_numpy(numbers.cast(pa.from_numpy_dtype(form.dtype)))
    except pa.ArrowInvalid:
        row = _first_misfit(numbers, pa.from_numpy_dtype(form.dtype))
        raise BadCell(row, f"{str(cells[row])!r} does not fit --dtype {form.dtype}") from None


def _first_misfit(numbers: Any, kind: Any) -> int:
    low, high = 0, len(numbers)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            numbers[low:middle].cast(kind)
            low = middle
        except pa.ArrowInvalid:
            high = middle
    return low
