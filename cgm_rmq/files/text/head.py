"""The first lines of a text table, and the delimiter that they show."""

import codecs
import re
from collections import Counter
from typing import NamedTuple

from ...errors import InputError
from ..paths import suffixes
from ..table import Reading
from .source import MAX_LINE, Source, decode
from .spelling import looks_like_date, looks_like_value

SAMPLE_LINES = 300
DELIMITERS = "\t;|,"
_ANY_DELIMITER = DELIMITERS + " "
_DECIMAL_COMMA = re.compile(r"\s*[-+−]?[$€£]?[\d.\s]+,\d+([eE][-+]?\d+)?\s*[%$€£]?\s*")
_QUOTED = r'"(?:[^"]|"")*+"'
_GENOME_BROWSER = re.compile(r"(track\s.*\w=|browser\s+(position|hide|pack|dense|squish|full|pix)\b|track\s*$)")


class Line(NamedTuple):
    """With the lines after it, if a quoted cell goes on there."""

    number: int
    last_number: int
    end: int  # in the source's bytes
    raw: bytes
    text: str


class Head(NamedTuple):
    lines: list[Line]
    begin: Line  # the last line that cannot be content: line 0, Excel's sep= line, or a genome browser's
    rows: list[Line]  # the lines that are neither empty nor comments
    delimiter: str | None  # if a flag or the file states it


def is_comment(text: str, reading: Reading) -> bool:
    mark = reading.comment or "#"
    return mark != "none" and text.lstrip(" \t").startswith(mark) and not re.match(r"\s*#(N/A|[A-Z/0]{3,}[!?])", text)


def read_head(source: Source, reading: Reading) -> Head:
    lines = _first_lines(source, SAMPLE_LINES + (reading.header or 0), reading)
    begin = Line(0, 0, 3 if lines and lines[0].raw.startswith(codecs.BOM_UTF8) else 0, b"", "")
    delimiter = reading.delimiter
    if lines and (declared := re.fullmatch(r'"?sep=([ -!$-~\t])"?\s*', lines[0].text, re.IGNORECASE)):
        delimiter, begin = delimiter or declared[1], lines[0]
    rows = [
        line
        for line in lines
        if line.number > begin.number and line.text.strip(" \t,;\x1a\f\v") and not is_comment(line.text, reading)
    ]
    while rows and _GENOME_BROWSER.match(rows[0].text):
        begin = rows.pop(0)
    if reading.header:
        if not (header := [line for line in lines if line.number <= reading.header <= line.last_number]):
            raise InputError(f"{source.name} has no line {reading.header} for {reading.header_flag}")
        rows = [*header, *(row for row in rows if row.number > reading.header)]
    return Head(lines, begin, rows, delimiter or ("|" if rows and "\t|\t" in rows[0].text else None))


def _quoted_cell(delimiters: str) -> str:
    """A pattern for a quoted cell between any of these."""
    edge = re.escape(delimiters) + r"\r\n"
    return rf"(?<![^{edge}]) *{_QUOTED}(?= *(?![^{edge}]))"


def _first_lines(source: Source, count: int, reading: Reading) -> list[Line]:
    sample, whole = b"", True
    for block, _ in source.blocks():
        sample += block
        if len(sample) > MAX_LINE or (len(sample) > 1 << 20 and len(re.split(rb"[\r\n]+", sample, maxsplit=3)) > 3):
            whole = False
            break
    marked = len(codecs.BOM_UTF8) * sample.startswith(codecs.BOM_UTF8)
    sample, edge = sample[marked:], re.escape(reading.delimiter or _ANY_DELIMITER)
    plain = re.compile(rb"([^\r\n]*)(\r\n|\r|\n|\Z)")
    logical = re.compile(
        rf"((?:{_quoted_cell(reading.delimiter or _ANY_DELIMITER)}|[^\r\n{edge}]+|[{edge}])*+)(\r\n|\r|\n|\Z)".encode()
    )
    lines: list[Line] = []
    at, number = 0, 1
    while len(lines) < count and (match := plain.match(sample, at)) and match[0]:
        if b'"' in match[1] and not is_comment(decode(match[1][:100]), reading):
            match = logical.match(sample, at) or match
        if lines and not match[2] and not whole:
            break
        raw, at, breaks = match[1][: MAX_LINE // 4], match.end(), len(re.findall(rb"\r\n|\r|\n", match[1]))
        lines.append(
            Line(number, number + breaks, marked + at, codecs.BOM_UTF8 * bool(marked and not lines) + raw, decode(raw))
        )
        number += breaks + 1
    return lines


def is_table_name(name: str) -> bool:
    return suffixes(name)[0] in (".csv", ".tsv", ".tab")


def split(text: str, delimiter: str, trim: bool = True) -> list[str]:
    """A space as the delimiter means any white space."""
    if delimiter == " ":
        cells = re.findall(rf"(?:{_QUOTED})?[^ \t]*", text)
        cells = list(filter(None, cells))
        cells = cells[: next((i for i, cell in enumerate(cells) if i and re.match("#(?!N/A)", cell)), None)] or [""]
    elif '"' not in text:
        cells = text.split(delimiter)
    else:
        mark = re.escape(delimiter)
        cells = re.findall(rf"((?:(?:(?!{mark})[ \t])*{_QUOTED})?[^{mark}]*){mark}", text + delimiter)
    cells = [_unquoted(cell) if '"' in cell else cell for cell in cells]
    return [cell.strip() for cell in cells] if trim else cells


def _unquoted(cell: str) -> str:
    match = re.fullmatch(rf"[ \t]*({_QUOTED})(.*)", cell, re.DOTALL)
    return match[1][1:-1].replace('""', '"') + match[2].rstrip(" \t") if match else cell


def without_quoted(text: str) -> str:
    """With a letter for each quoted cell, so that what it holds passes for no delimiter."""
    return re.sub(_quoted_cell(_ANY_DELIMITER), "q", text) if '"' in text else text


def usual_width(cells: list[list[str]]) -> int:
    """The most common one below the first row; of equally common ones, the last, since titles come first."""
    return Counter(len(row) for row in reversed(cells[len(cells) > 1 :])).most_common(1)[0][0]


def find_delimiter(rows: list[Line], name: str, reading: Reading) -> str:
    """In a table of one column, any character that does not occur will do."""
    texts = [without_quoted(row.text) for row in rows]
    first, body = texts[0], texts[len(rows) > 1 :][-50:]
    widths = {mark: usual_width([text.split(mark) for text in (first, *body)]) for mark in DELIMITERS}
    if marks := [mark for mark in DELIMITERS if widths[mark] > 1]:
        fitting = [mark for mark in marks if len(first.split(mark)) == widths[mark]]
        even = [mark for mark in fitting if all(len(text.split(mark)) == widths[mark] for text in body)]
        mark = (even or fitting or marks)[0]
        numbers = all(_DECIMAL_COMMA.fullmatch(text) or "," not in text for text in body)
        one_name = "," not in first and all(_DECIMAL_COMMA.fullmatch(text) or "," not in text for text in texts)
        return ";" if mark == "," and reading.flatten and numbers and (reading.decimal == "," or one_name) else mark
    if reading.min_columns > 1 or (reading.tree and all(" " in text.strip() for text in body)):
        return " "
    if all(looks_like_date(text.strip()) for text in body):
        return ","
    spaced = [text for text in body if " " in text.strip() and not _DECIMAL_COMMA.fullmatch(text)]
    spaced = [text for text in spaced if not re.fullmatch(r"[$€£] \S+|\S+ [%$€£]", text.strip())]
    if is_table_name(name) and 2 * len(spaced) <= len(body):
        return ";" if any(_DECIMAL_COMMA.fullmatch(text) for text in body) else ","
    one_column = all(len(split(text, " ")) == 1 for text in body)
    return "," if one_column and not looks_like_value(split(rows[0].text, " ")[0]) else " "
