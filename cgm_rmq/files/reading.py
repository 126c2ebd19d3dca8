"""What a caller says about one input, checked alike whether it comes as flags or as keywords."""

import codecs
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from ..columns.column import Column
from ..columns.inputs import as_count, as_list, check_choice, check_threads
from ..columns.missing_codes import mark_missing
from ..columns.zones import check_zone
from ..errors import InputError, quoted
from ..notes import ACCEPTABLE, Audience

NO_COMMENTS = "none"


@dataclass(frozen=True)
class Reading:
    # The options of the same names. What is None is detected.
    header: int | None = None  # its line number, or 0 for none
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    blank_lines: str | None = None
    comment: str | None = None  # one character, or NO_COMMENTS
    missing: tuple[str, ...] = ()
    timezone: str | None = None
    dtype: np.dtype | None = None
    mmap: bool = False
    threads: int = 1

    # What the input is expected to hold.
    names: tuple[str, ...] = ()  # of the columns that were asked for
    usual_names: tuple[str, ...] = ()  # words that mark a row as the header
    min_columns: int = 1
    may_map: bool = False  # the caller can set `mmap` for this input
    flatten: bool = False  # plain text without a header is one sequence of numbers
    ragged: bool = False  # text has rows of any length
    tree: bool = False  # text may be Newick or Nexus
    every_column: bool = False  # all are wanted, also those that only some of the files have
    bytes_beside: int = 0  # of the other input of its job
    header_option: str = "header"  # the name under which the caller sets `header` for this input


class Field(NamedTuple):
    """A column, and what to make of its cells.

    value     a number or a time
    bound     the same, but a number that is a code for missing stays a number
    label     integers if all the labels of a text table can be, and else text
    name      in a text table, always text
    verbatim  not even trimmed
    kept      as verbatim; but in a text table, numbers or times if all its cells are written as programs write those
    any       numbers or times if all its cells are, and else text
    digits    those of each decimal that has more than a float can tell apart
    """

    column: int
    kind: Literal["value", "bound", "label", "name", "verbatim", "kept", "any", "digits"] = "value"

    @property
    def is_measure(self) -> bool:
        return self.kind in ("value", "bound", "any")

    @property
    def is_label(self) -> bool:
        return self.kind in ("label", "name")

    @property
    def is_passthrough(self) -> bool:
        return self.kind in ("verbatim", "kept")


def with_codes(column: Column, field: Field, reading: Reading) -> Column:
    """The column with the caller's codes for missing values marked as missing, unless its field keeps them."""
    keeps_codes = field.kind in ("bound", "digits") or field.is_passthrough
    return column if keeps_codes else mark_missing(column, reading.missing)


def from_keywords(**keywords: Any) -> Reading:
    given = {name: value for name, value in keywords.items() if value is not None}
    for name in given.keys() - _CHECKS.keys():
        raise InputError(f"{quoted(name)} is no option for reading; those are {', '.join(_CHECKS)}")
    return replace(Reading(), **{name: _CHECKS[name](value) for name, value in given.items()})


def audience_for(strict: Any, accept: Any) -> Audience:
    """The audience for these arguments. `check_audience` checks them later, inside the call's operation."""
    return Audience(strict, tuple(sorted(as_strings(accept))))


def check_audience(audience: Audience) -> None:
    check_choice("strict", audience.strict, True, False)
    for kind in audience.accepted:
        check_choice("accept", kind, *ACCEPTABLE)


def as_encoding(text: str) -> str:
    try:
        "".encode(text)
        codecs.getincrementaldecoder(text)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{quoted(str(text))} is not a known text encoding") from None
    return codecs.lookup(text).name


def as_delimiter(text: str) -> str:
    mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(str(text), str(text))
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n#\0':
        raise InputError(f"{quoted(mark)} is not one character, 'tab' or 'space'")
    return mark


def as_comment(text: str) -> str:
    mark = str(text)
    if mark != NO_COMMENTS and (len(mark) != 1 or not "!" <= mark <= "~" or mark == '"'):
        raise InputError(f"{quoted(mark)} is not one character, or 'none'")
    return mark


def as_dtype(given: Any) -> np.dtype:
    try:
        dtype = np.dtype(given)
    except (TypeError, ValueError, SyntaxError):
        dtype = np.dtype(object)
    if dtype.kind not in "biufmM" or dtype.itemsize > 8:
        raise InputError(f"{given!r} is not a dtype such as int32, float64, '>i2' or datetime64[s]")
    return dtype


def as_strings(given: Any) -> tuple[str, ...]:
    return tuple(map(str, as_list(given)))


_CHECKS: dict[str, Any] = {
    "header": lambda line: as_count("header", line, lowest=0),
    "delimiter": lambda text: as_delimiter(text) if text else None,
    "decimal": lambda mark: check_choice("decimal", mark, ".", ","),
    "date_order": lambda order: check_choice("date_order", order, "dmy", "mdy", "ymd"),
    "encoding": lambda text: as_encoding(text) if text else None,
    "blank_lines": lambda rule: check_choice("blank_lines", rule, "skip", "missing"),
    "comment": lambda text: as_comment(text) if text else None,
    "missing": as_strings,
    "timezone": check_zone,
    "dtype": as_dtype,
    "mmap": lambda wanted: bool(check_choice("mmap", wanted, True, False)),
    "threads": check_threads,
}
