"""The first lines of a text table, and the delimiter that they show."""

import codecs
import csv
import re
from collections import Counter
from typing import NamedTuple

from ...errors import InputError
from ..table import Reading
from .source import MAX_LINE, Source, decode
from .spelling import looks_like_date, looks_like_value

SAMPLE_LINES = 300
DELIMITERS = "\t;|,"
COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]{3,}[!?])")
_DECIMAL_COMMA = re.compile(r"\s*[-+−]?[\d.\s]+,\d+([eE][-+]?\d+)?\s*")


class Line(NamedTuple):
    number: int
    end: int  # in the source's bytes
    raw: bytes
    text: str


class Head(NamedTuple):
    lines: list[Line]
    begin: Line  # the last line that cannot be content: line 0, or Excel's sep= line
    rows: list[Line]  # the lines that are neither empty nor comments
    delimiter: str | None  # if a flag or the file states it


def read_head(source: Source, reading: Reading) -> Head:
    lines = _first_lines(source, SAMPLE_LINES + (reading.header or 0))
    begin = Line(0, 3 if lines and lines[0].raw.startswith(codecs.BOM_UTF8) else 0, b"", "")
    delimiter = reading.delimiter
    if lines and (declared := re.fullmatch(r'"?sep=([ -~\t])"?\s*', lines[0].text, re.IGNORECASE)):
        delimiter, begin = delimiter or declared[1], lines[0]
    rows = [line for line in lines[begin.number :] if line.text.strip(" \t,;\x1a") and not COMMENT.match(line.text)]
    if reading.header:
        if reading.header > len(lines):
            raise InputError(f"{source.name} has no line {reading.header} for {reading.header_flag}")
        rows = [lines[reading.header - 1], *(row for row in rows if row.number > reading.header)]
    return Head(lines, begin, rows, delimiter or ("|" if rows and "\t|\t" in rows[0].text else None))


def _first_lines(source: Source, count: int) -> list[Line]:
    sample, whole = b"", True
    for block, _ in source.blocks():
        sample += block
        if len(sample) > MAX_LINE or (len(sample) > 1 << 20 and re.search(rb"[\r\n].+[\r\n]", sample, re.DOTALL)):
            whole = False
            break
    lines: list[Line] = []
    for match in re.finditer(rb"([^\r\n]*)(\r\n|\r|\n|\Z)", sample):
        if not match[0] or len(lines) >= count or (lines and not match[2] and not whole):
            break
        raw = match[1][: MAX_LINE // 4]
        lines.append(Line(len(lines) + 1, match.end(), raw, decode(raw).removeprefix("\ufeff")))
    return lines


def is_table_name(name: str) -> bool:
    return name.lower().removesuffix(".gz").endswith((".csv", ".tsv", ".tab"))


def split(text: str, delimiter: str) -> list[str]:
    """A space as the delimiter means any white space."""
    if delimiter == " ":
        text = re.sub(r"\s#(?!N/A).*", "", text).replace("\t", " ").strip()
    if '"' not in text:
        return text.split() if delimiter == " " else [cell.strip() for cell in text.split(delimiter)]
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:  # a cell longer than that module likes
        return text.split(delimiter)


def usual_width(cells: list[list[str]]) -> int:
    """The most common one below the first row; of equally common ones, the last, since titles come first."""
    return Counter(len(row) for row in reversed(cells[len(cells) > 1 :])).most_common(1)[0][0]


def find_delimiter(rows: list[Line], name: str, reading: Reading) -> str:
    """In a table of one column, any character that does not occur will do."""
    first, body = rows[0].text, [row.text for row in rows[len(rows) > 1 :]][-50:]
    widths = {mark: usual_width([split(text, mark) for text in (first, *body)]) for mark in DELIMITERS}
    if marks := [mark for mark in DELIMITERS if widths[mark] > 1]:
        mark = next((mark for mark in marks if len(split(first, mark)) == widths[mark]), marks[0])
        numbers = all(_DECIMAL_COMMA.fullmatch(text) or "," not in text for text in body)
        one_name = "," not in first and all(_DECIMAL_COMMA.fullmatch(row.text) or "," not in row.text for row in rows)
        return ";" if mark == "," and reading.flatten and numbers and (reading.decimal == "," or one_name) else mark
    if reading.min_columns > 1 or (reading.newick and all(" " in text.strip() for text in body)):
        return " "
    if all(looks_like_date(text.strip()) for text in body):
        return ","
    spaced = [text for text in body if " " in text.strip() and not _DECIMAL_COMMA.fullmatch(text)]
    if is_table_name(name) and 2 * len(spaced) <= len(body):
        return ";" if any(_DECIMAL_COMMA.fullmatch(text) for text in body) else ","
    one_column = all(len(split(text, " ")) == 1 for text in body)
    return "," if one_column and not looks_like_value(split(first, " ")[0]) else " "
