"""From the cells of a column to values, in three steps, so that no rank decides a type from its own rows alone.

`observe` notes facts about some cells, each with the first row that shows it. `decide` turns the facts of the whole
file into a Format, or says what is ambiguous. `convert` applies it. Cells come as text, or typed by pyarrow already.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...columns.arrow import first_misfit, nulls, to_numpy, to_text, wrap
from ...columns.column import Column, Meaning
from ...columns.domain import EXACT_IN_FLOATS
from ...columns.ids import cleaned_names, spelled_integers, trimmed
from ...columns.inputs import refuse
from ...columns.missing_codes import as_number
from ...columns.zones import localized
from ...errors import InputError, quoted
from ...local.order import missing_value
from ..table import Field, Reading
from . import dates
from .spelling import GROUPING, INTEGER, MISSING, NUMBER, SIGNS, UNIT_SIGN, WITH_UNIT

Facts = dict[str, tuple[int, str]]  # a fact: the first row that shows it, and its text
Place = Callable[[int], str]
Refuse = Callable[[str, str], NoReturn]  # the first cell that shows a fact, for this reason


@dataclass(frozen=True)
class Format:
    kind: str  # of the Field; a "label" here is an integer, since labels that are words are names
    codes: tuple[str, ...] = ()  # further spellings of a missing value
    dtype: np.dtype = np.dtype(np.int64)
    gaps: bool = False  # integers, of which some are missing
    meaning: Meaning = Meaning()
    local_zone: str | None = None  # of the times without an offset, if others in the column have one
    decimal: str = "."
    date_order: str = "ymd"


def codes_for(field: Field, reading: Reading) -> tuple[str, ...]:
    return tuple(code for code in reading.missing if field.kind != "bound" or as_number(code) is None)


def merge(facts: Facts, later: Facts, rows_before: int) -> None:
    for fact, (row, text) in later.items():
        facts.setdefault(fact, (rows_before + row, text))


def _normal(cells: Any, codes: tuple[str, ...]) -> Any:
    """Trimmed lower-case text, with nulls for missing values."""
    text = pc.utf8_lower(pc.utf8_trim_whitespace(cells))
    if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        text = pc.utf8_normalize(text, "NFKC")
    return pc.if_else(pc.is_in(text, pa.array([*MISSING, *map(str.lower, codes)])), pa.scalar(None, pa.string()), text)


def _signed(text: Any) -> Any:
    """Without the sign of a currency or of percent, and with a leading "-" as the only other sign."""
    if _matches(text, f".*{UNIT_SIGN}.*").any():
        bare = pc.replace_substring_regex(text, *WITH_UNIT[0])
        text = pc.if_else(pc.equal(bare, text), pc.replace_substring_regex(text, *WITH_UNIT[1]), bare)
    if _matches(text, r"[+−–(].*|.*-|true|false").any():
        for pattern, replacement in (*SIGNS, ("^true$", "1"), ("^false$", "0")):
            text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def _matches(text: Any, pattern: str) -> np.ndarray:
    return to_numpy(pc.match_substring_regex(text, f"^(?:{pattern})$"), False)


def _plain(text: Any, decimal: str) -> Any:
    """Numbers as a program writes them."""
    return pc.replace_substring(pc.replace_substring_regex(text, GROUPING[decimal], ""), ",", ".")


def observe(cells: Any, codes: tuple[str, ...]) -> Facts:
    facts: Facts = {}

    def note(fact: str, rows: np.ndarray) -> None:
        if fact not in facts and rows.any():
            row = int(rows.argmax())  # pyarrow cannot print nanoseconds without pandas
            facts[fact] = row, str(to_numpy(cells, "NaT")[row] if pa.types.is_temporal(cells.type) else cells[row])

    text = _normal(cells, codes) if pa.types.is_string(cells.type) else cells
    present = ~nulls(text)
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
        signs = pc.struct_field(pc.extract_regex(text, f"(?P<sign>{UNIT_SIGN})"), "sign")
        for sign in pc.unique(signs).drop_null().to_pylist()[:3]:
            note(f"unit {sign}", numeric & to_numpy(pc.equal(signs, sign), False))
        if (present & ~numeric).any():
            note("bad", present & ~numeric & ~dates.observe(text, note))
    return facts


def _observe_integers(values: np.ndarray, note: Callable[[str, np.ndarray], None]) -> None:
    if values.min() < 0:
        note("negative", values < 0)
    if values.min() < -EXACT_IN_FLOATS or values.max() > EXACT_IN_FLOATS:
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
            sizes = pc.utf8_ltrim(pc.if_else(wrap(long), plain, "0"), "-0")
            sizes = pc.utf8_lpad(sizes, 20, "0")
            huge = to_numpy(pc.or_(pc.greater(pc.binary_length(sizes), 20), pc.greater(sizes, str(2**64 - 1))))
            values = to_numpy(pc.if_else(wrap(huge), "0", sizes).cast(pa.uint64()))
            minus = to_numpy(pc.starts_with(plain, "-"), False)
            note("huge", huge | (minus & (values > 2**63)))
            note("unsigned", ~minus & (values >= 2**63))
            _observe_integers(values, note)
    return dot | comma


def decide(facts: Facts, field: Field, reading: Reading, delimiter: str, place: Place) -> Format:
    def refuse(fact: str, problem: str) -> NoReturn:
        row, text = facts[fact]
        raise InputError(f"{place(row)}: {quoted(text)} {problem}")

    form = Format(field.kind, codes_for(field, reading))
    if not field.is_measure:
        return replace(form, kind="name") if field.kind == "label" and "name" in facts else form
    kinds = sorted((kind for kind in ("number", "date", "clock") if kind in facts), key=lambda kind: facts[kind])
    if "bad" in facts:
        hint = f"if it is a header, say so with {reading.header_flag}" if facts["bad"][0] == 0 else "see --missing"
        refuse("bad", f"is not a number, a date or a missing value; {hint}")
    if len(kinds) > 1:
        refuse(kinds[1], f"stands in a column that starts with {quoted(facts[kinds[0]][1])}")
    if kinds and kinds[0] != "number":
        return _decide_times(form, facts, reading, refuse, place)
    units = sorted((fact for fact in facts if fact.startswith("unit ")), key=lambda fact: facts[fact])
    if len(units) > 1:
        refuse(units[1], f"has another unit than {quoted(facts[units[0]][1])}, so the two cannot be compared")
    if units:
        row, text = facts[units[0]]
        reading.note(
            f"{place(row)}: {quoted(text)} and the like are read as the numbers that they show, without the unit"
        )
    return _decide_numbers(form, facts, reading, delimiter, refuse)


def _decide_times(form: Format, facts: Facts, reading: Reading, refuse: Refuse, place: Place) -> Format:
    dtype, order = dates.decide(facts, reading.date_order, refuse)
    zone = dates.zone_of(facts["zone"][1]) if "zone" in facts else None
    if zone and not reading.timezone and "no zone" in facts:
        refuse("no zone", "has no UTC offset, but other times in its column have one; --timezone gives it one")
    if zone and not reading.timezone and "no time" in facts:
        reading.note(
            f"{place(facts['no time'][0])}: among times with an offset, a date is its midnight in UTC; see --timezone"
        )
    meaning = Meaning(zone, clock="clock" in facts)
    return replace(form, dtype=dtype, meaning=meaning, local_zone=zone and reading.timezone, date_order=order)


def _decide_numbers(form: Format, facts: Facts, reading: Reading, delimiter: str, refuse: Refuse) -> Format:
    decimal = reading.decimal or _decimal_mark(facts, delimiter, refuse)
    if (other := "only," if decimal == "." else "only.") in facts:
        refuse(other, f"does not have the decimal mark {decimal!r} like the rest; --decimal sets the mark")
    form = replace(form, decimal=decimal, gaps="missing" in facts)
    if reading.dtype is not None:
        if reading.dtype.kind not in "iuf":
            raise InputError(f"--dtype for a text file must be an integer or float type, not {reading.dtype}")
        return replace(form, dtype=reading.dtype.newbyteorder("="))
    advice = "would lose digits: {}; --dtype float64 accepts the rounding"
    if "huge" in facts:
        refuse("huge", advice.format("it needs more than 64 bits"))
    if f"fraction{decimal}" in facts:
        if "inexact" in facts:
            refuse("inexact", advice.format(f"the column also holds {quoted(facts[f'fraction{decimal}'][1])}"))
        return replace(form, dtype=np.dtype(np.float64))
    if "unsigned" in facts and "negative" in facts:
        refuse("unsigned", advice.format("the column also holds negative values"))
    return replace(form, dtype=np.dtype(np.uint64 if "unsigned" in facts else np.int64))


def _decimal_mark(facts: Facts, delimiter: str, refuse: Refuse) -> str:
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


def convert(cells: Any, form: Format, place: Place) -> Column:
    if form.kind == "verbatim":
        return Column(to_text(cells))
    if form.kind == "name":
        return cleaned_names(to_text(cells))
    if form.kind == "label":
        return spelled_integers(trimmed(to_text(cells)), (*MISSING, *form.codes))[0]
    if cells.null_count == len(cells):
        gaps = np.ones(len(cells), bool) if form.gaps and form.dtype.kind in "iu" else None
        return Column(np.full(len(cells), missing_value(form.dtype)), gaps, form.meaning)
    return _times(cells, form, place) if form.dtype.kind in "mM" else _numbers(cells, form, place)


def _times(cells: Any, form: Format, place: Place) -> Column:
    if pa.types.is_string(cells.type):
        values, bad, aware = dates.convert(_normal(cells, form.codes), form.dtype, form.date_order)
    else:
        values, bad = dates.in_unit(to_numpy(cells, "NaT"), form.dtype)
        aware = np.array(bool(getattr(cells.type, "tz", 0)))
    refuse(
        bad,
        lambda row: (
            f"{place(row)}: {quoted(cells[row : row + 1].cast(pa.string())[0].as_py())} is not a valid date or time"
        ),
    )
    if form.local_zone and not aware.all():
        local = localized(Column(np.where(aware, np.datetime64("NaT"), values)), form.local_zone, place)
        values = np.where(aware, values, local.array)
    return Column(values, None, form.meaning)


def _numbers(cells: Any, form: Format, place: Place) -> Column:
    numbers = _plain(_signed(_normal(cells, form.codes)), form.decimal) if pa.types.is_string(cells.type) else cells
    if form.dtype.kind == "f":
        floats = to_numpy(
            numbers if pa.types.is_floating(numbers.type) else numbers.cast(pa.float64(), safe=False), np.nan
        )
        with np.errstate(over="ignore"):
            return Column(floats.astype(form.dtype, copy=False))
    if pa.types.is_string(numbers.type):
        numbers = pc.replace_substring_regex(pc.replace_substring_regex(numbers, r"\.0*$", ""), "^-0+$", "0")
    kind = pa.from_numpy_dtype(form.dtype)
    try:
        return Column(to_numpy(numbers.cast(kind)), nulls(numbers) if form.gaps else None)
    except pa.ArrowInvalid:
        row = first_misfit(numbers, kind)
        raise InputError(f"{place(row)}: {quoted(str(cells[row]))} does not fit --dtype {form.dtype}") from None
