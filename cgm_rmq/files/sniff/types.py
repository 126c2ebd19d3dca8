"""Sniffing, stage 4: inferring a column's type from its cells. No rank decides that from its own rows alone.

`observe` notes facts about some cells, each with the first row that shows it. `decide` turns the facts of all rows into
a CellType, or says what is ambiguous. Cells come as text, or typed by pyarrow already.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from ...columns.arrow import nulls, to_numpy, to_text, wrap
from ...columns.column import Meaning
from ...columns.domain import EXACT_IN_FLOATS
from ...columns.ids import spelled_integers, trimmed
from ...columns.locations import Location
from ...columns.missing_codes import as_number
from ...columns.on_demand import pa, pc
from ...errors import InputError, quoted
from ...notes import Doubt, note, option
from ...text import dates
from ...text.cells import CellType, matches, normal, plain_numbers, plainly_typed, signed
from ...text.spelling import INTEGER, MISSING, NUMBER, UNIT_SIGN
from ..reading import Field, Reading
from ..schema import Schema

FIRST_CELLS = 64

Facts = dict[str, tuple[int, str]]  # for each fact, the first row that shows it and that cell's text
Refuse = Callable[[str, str], NoReturn]  # raises an error at the first cell that shows a fact, given (fact, problem)


def codes_for(field: Field, reading: Reading) -> tuple[str, ...]:
    return tuple(code for code in reading.missing if field.kind != "bound" or as_number(code) is None)


def merge(facts: Facts, later: Facts, rows_before: int) -> None:
    for fact, (row, text) in later.items():
        facts.setdefault(fact, (rows_before + row, text))


def observe(cells: Any, field: Field, reading: Reading) -> Facts:
    if field.kind == "kept" and pa.types.is_string(cells.type):
        return _observe_kept(cells, field)
    if not field.is_measure and not pa.types.is_temporal(cells.type):
        return _observe_labels(cells, field, reading)
    if (
        field.kind == "any"
        and len(cells) > FIRST_CELLS
        and "bad" in (first := observe(cells[:FIRST_CELLS], field, reading))
    ):
        return first  # the column is text, whatever follows
    facts: Facts = {}

    def mark(fact: str, rows: np.ndarray) -> None:
        if fact not in facts and rows.any():
            row = int(rows.argmax())  # pyarrow cannot print nanoseconds without pandas
            facts[fact] = row, str(to_numpy(cells, "NaT")[row] if pa.types.is_temporal(cells.type) else cells[row])

    text = normal(cells, codes_for(field, reading)) if pa.types.is_string(cells.type) else cells
    present = ~nulls(text)
    mark("missing", ~present)
    if pa.types.is_integer(cells.type):
        mark("number", present)
        _observe_integers(to_numpy(cells), mark)
    elif pa.types.is_floating(cells.type):
        for fact in ("number", "fraction.", "only."):
            mark(fact, present)
    elif pa.types.is_temporal(cells.type):
        dates.observe_typed(cells, present, mark)
    elif present.any():
        if field.kind == "any":
            mark("leading zero", matches(text, r"0\d+(\.\d*)?"))
        numeric = _observe_numbers(signed(text), mark)
        signs = pc.struct_field(pc.extract_regex(text, f"(?P<sign>{UNIT_SIGN})"), "sign")
        for sign in pc.unique(signs).drop_null().to_pylist()[:3]:
            mark(f"unit {sign}", numeric & to_numpy(pc.equal(signs, sign), False))
        if (present & ~numeric).any():
            mark("bad", present & ~numeric & ~dates.observe(text, mark))
    return facts


def _observe_kept(cells: Any, field: Field) -> Facts:
    if (typed := plainly_typed(cells)) is None:
        return {"filled": (0, "")}
    if typed.null_count == len(typed):
        return {"missing": (0, "")}
    facts = observe(cells if getattr(typed.type, "tz", None) else typed, field._replace(kind="any"), Reading())
    if pa.types.is_integer(typed.type):
        facts["0 decimals"] = 0, ""
    elif "number" in facts:
        numbers = cells.filter(typed.is_valid())
        decimals = pc.binary_length(pc.replace_substring_regex(numbers, r"^[^.]*\.?|[eE].*", ""))
        facts |= {f"{count} decimals": (0, "") for count in pc.unique(decimals).to_pylist()}
        facts |= {"padded": (0, "")} if matches(numbers, r".*\.\d+0").any() else {}
    return facts


def _observe_labels(cells: Any, field: Field, reading: Reading) -> Facts:
    facts = {"filled": (0, "")} if cells.null_count < len(cells) else {}
    if field.kind == "label" and spelled_integers(trimmed(to_text(cells)), (*MISSING, *reading.missing))[1].any():
        facts["word"] = 0, ""
    return facts


def _observe_integers(values: np.ndarray, mark: dates.Mark) -> None:
    if values.min() < 0:
        mark("negative", values < 0)
    if values.min() < -EXACT_IN_FLOATS or values.max() > EXACT_IN_FLOATS:
        floats = values.astype(np.float64)
        with np.errstate(invalid="ignore"):
            mark("inexact", (floats >= float(np.iinfo(values.dtype).max)) | (floats.astype(values.dtype) != values))


def _observe_numbers(text: Any, mark: dates.Mark) -> np.ndarray:
    dot, comma = matches(text, NUMBER["."]), matches(text, NUMBER[","])
    mark("number", dot | comma)
    mark("only.", dot & ~comma)
    mark("only,", comma & ~dot)
    for decimal, valid in ((".", dot), (",", comma)):
        mark(f"either{decimal}", dot & comma & to_numpy(pc.match_substring(text, decimal), False))
        plain = plain_numbers(text, decimal)
        whole = valid & matches(plain, INTEGER)
        mark(f"fraction{decimal}", valid & ~whole)
        long = whole & (to_numpy(pc.binary_length(plain)) > 15)
        mark("negative", whole & matches(plain, "-0*[1-9].*"))
        if long.any():
            sizes = pc.utf8_ltrim(pc.if_else(wrap(long), plain, "0"), "-0")
            sizes = pc.utf8_lpad(sizes, 20, "0")
            huge = to_numpy(pc.or_(pc.greater(pc.binary_length(sizes), 20), pc.greater(sizes, str(2**64 - 1))))
            values = to_numpy(pc.if_else(wrap(huge), "0", sizes).cast(pa.uint64()))
            minus = to_numpy(pc.starts_with(plain, "-"), False)
            mark("huge", huge | (minus & (values > 2**63)))
            mark("unsigned", ~minus & (values >= 2**63))
            _observe_integers(values, mark)
    return dot | comma


def decide(facts: Facts, field: Field, reading: Reading, schema: Schema, location: Location) -> CellType:
    def refuse(fact: str, problem: str) -> NoReturn:
        row, text = facts[fact]
        raise InputError(f"{location(row)}: {quoted(text)} {problem}")

    delimiter = schema.layout.delimiter if schema.layout else ","
    kinds = sorted((kind for kind in ("number", "date", "clock", "filled") if kind in facts), key=facts.__getitem__)
    form = CellType(field.kind, codes_for(field, reading), first_row=facts[kinds[0]][0] if kinds else None)
    if field.kind == "kept":
        decimal = reading.decimal or ("," if delimiter == ";" else ".")
        return _decide_kept(form, facts, kinds, has_points=decimal == ".")
    if not field.is_measure and "date" in facts:  # dates from a format that declares their type
        return _decide_times(replace(form, kind="bound"), facts, reading, refuse, location)
    if not field.is_measure:
        return replace(form, kind="name") if field.kind == "label" and "word" in facts else form
    if field.kind == "any" and (odd := [fact for fact in ("bad", "leading zero", "huge", *kinds[1:]) if fact in facts]):
        row, text = facts[odd[0]]
        if kinds and row > facts[kinds[0]][0] and odd[0] != "leading zero":
            evidence = f"{location(row)}: because of {quoted(text)}, its column is read as text"
            note(Doubt(evidence, _advice(facts, odd[0], field, reading, schema)))
        return replace(form, kind="name", first_row=row)
    if "bad" in facts:
        advice = _advice(facts, "bad", field, reading, schema)
        refuse("bad", "is not a number, a date or a missing value" + f"; {advice}" * bool(advice))
    if len(kinds) > 1:
        refuse(kinds[1], f"stands in a column that starts with {quoted(facts[kinds[0]][1])}")
    if kinds and kinds[0] != "number":
        return _decide_times(form, facts, reading, refuse, location)
    units = sorted((fact for fact in facts if fact.startswith("unit ")), key=lambda fact: facts[fact])
    if len(units) > 1:
        refuse(units[1], f"has another unit than {quoted(facts[units[0]][1])}, so the two cannot be compared")
    if units:
        row, text = facts[units[0]]
        note(f"{location(row)}: {quoted(text)} and the like are read as the numbers that they show, without the unit")
    return _decide_numbers(form, facts, reading, delimiter, refuse)


def _advice(facts: Facts, fact: str, field: Field, reading: Reading, schema: Schema) -> str:
    """What could help with the first cell that shows a fact and is unlike the rest; "" if no option could."""
    row, text = facts[fact]
    if not {"number", "date", "clock"} & facts.keys():
        return "nor is any other cell of its column"
    if fact != "bad":
        return ""
    if schema.layout and schema.matches(text.strip().lstrip("\ufeff")):
        return "it seems to be a header, but another than that at the top of its file"
    if row == 0 and schema.layout and schema.names is None and reading.header is None and not re.match(r"\W*\d", text):
        return f"if it is a header, say so with {option(reading.header_option)}"
    is_a_bad_number = re.search(r"\d", text) and not text.startswith("#")  # as <0.5 and 1.2.3 are, but not #DIV/0!
    may_be_a_gap = not is_a_bad_number and field.kind != "bound"  # a missing key or bound is an error too
    return f"if it marks a gap, say so with {option('missing')}" if may_be_a_gap else ""


def _decide_kept(form: CellType, facts: Facts, kinds: Sequence[str], has_points: bool) -> CellType:
    """The type of a passthrough column. Where another column would be ambiguous or an error, it stays verbatim text."""
    form, is_fraction = replace(form, codes=()), "fraction." in facts
    may_be_versions = "padded" in facts and sum(fact.endswith(" decimals") for fact in facts) > 1  # 1.1 and 1.10
    if kinds == ["number"] and not (is_fraction and ("inexact" in facts or may_be_versions or not has_points)):
        return replace(form, dtype=np.dtype(np.float64 if is_fraction else np.int64), gaps="missing" in facts)
    if kinds == ["date"] and not ("zone" in facts and ("no zone" in facts or "no time" in facts)):
        return replace(form, dtype=dates.dtype_of(facts), meaning=Meaning(dates.zone_among(facts)))
    return replace(form, kind="verbatim", first_row=form.first_row or 0)


def _decide_times(form: CellType, facts: Facts, reading: Reading, refuse: Refuse, location: Location) -> CellType:
    dtype, order = dates.decide(facts, reading.date_order, refuse)
    zone = dates.zone_among(facts)
    if zone and not reading.timezone and "no zone" in facts:
        advice = f"{option('timezone')} gives it one"
        refuse("no zone", f"has no UTC offset, but other times in its column have one; {advice}")
    if zone and not reading.timezone and "no time" in facts:
        evidence = f"{location(facts['no time'][0])}: among times with an offset, a date is its midnight in UTC"
        note(Doubt(evidence, "see {}", ("timezone",)))
    if future := facts.get(f"future if the year is {'first' if order == 'ymd' else 'last'}"):
        evidence = f"{location(future[0])}: the year of {quoted(future[1])} is taken as 20xx, which lies in the future"
        note(Doubt(evidence, "write years in four digits", kind="century"))
    meaning = Meaning(zone, clock="clock" in facts)
    return replace(form, dtype=dtype, meaning=meaning, local_zone=zone and reading.timezone, date_order=order)


def _decide_numbers(form: CellType, facts: Facts, reading: Reading, delimiter: str, refuse: Refuse) -> CellType:
    decimal = reading.decimal or _decimal_mark(facts, delimiter, refuse)
    if (other := "only," if decimal == "." else "only.") in facts:
        refuse(other, f"does not have the decimal mark {decimal!r} like the rest; {option('decimal')} sets the mark")
    form = replace(form, decimal=decimal, gaps="missing" in facts)
    if reading.dtype is not None:
        if reading.dtype.kind not in "iuf":
            raise InputError(f"{option('dtype')} for a text file must be an integer or float type, not {reading.dtype}")
        return replace(form, dtype=reading.dtype.newbyteorder("="))
    advice = f"would lose digits: {{}}; {option('dtype', 'float64')} accepts the rounding"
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
    # Only numbers such as 1.234 and 1,234 are left. Files with semicolons come from locales with a decimal comma.
    usual, other = (",", ".") if delimiter == ";" else (".", ",")
    if f"either{other}" in facts:
        advice = f"settle it with {option('decimal', '.', ',')}"
        refuse(f"either{other}", f"may have a decimal mark or a thousands mark: {advice}")
    return usual
