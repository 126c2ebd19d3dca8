"""Sniffing, stage 1: reading the first lines of a text table, and finding which of them can be rows."""

import codecs
import re
from itertools import islice
from typing import NamedTuple

from ...errors import InputError
from ...notes import option
from ...text.decoding import decode
from ...text.spelling import MISSING, looks_like_value
from ..reading import NO_COMMENTS, Reading
from ..stream import HEAD, MAX_LINE, TOO_LONG, TextStream

HEADER_LINES, DATA_LINES = 300, 50  # the lines searched for a header, and those sampled for the data below it
ENOUGH_BYTES, FEWEST_LINES = 1 << 20, 6  # a sample is complete once it has both
ANY_DELIMITER = "\t;|, "
QUOTED = r'"(?:[^"]|"")*+"'

_LINE_END = rb"\r\n|\r|\n"
_SPREADSHEET_ERROR = re.compile(r"\s*#(N/A|[A-Z/0]{3,}[!?])")  # such as #DIV/0!, which is a cell and no comment
STATED_DELIMITER = re.compile(r'"?sep=([ -!$-~\t])"?\s*', re.IGNORECASE)  # a first line that Excel understands
GENOME_BROWSER = re.compile(r"(track\s.*\w=|browser\s+(position|hide|pack|dense|squish|full|pix)\b|track\s*$)")


class Line(NamedTuple):
    """A logical line of text, which spans several physical lines if a quoted cell holds line breaks."""

    number: int
    last_number: int
    end: int  # the byte offset in the stream just after the line
    raw: bytes
    text: str


class Sample(NamedTuple):
    name: str
    lines: list[Line]
    begin: Line  # the last line that cannot be content: line 0, Excel's sep= line, or a genome browser's
    rows: list[Line]  # the lines after that which are neither empty nor comments
    delimiter: str | None  # if an option or the file states it
    is_all: bool  # the file has no further lines


def is_comment(text: str, reading: Reading) -> bool:
    mark = reading.comment or "#"
    return mark != NO_COMMENTS and text.lstrip(" \t").startswith(mark) and not _SPREADSHEET_ERROR.match(text)


def quoted_cell(delimiters: str) -> str:
    """A regex for a quoted cell between any of these delimiters."""
    edge = re.escape(delimiters) + r"\r\n"
    return rf"(?<![^{edge}]) *{QUOTED}(?= *(?![^{edge}]))"


def read_sample(stream: TextStream, reading: Reading) -> Sample:
    data, is_all = _first_bytes(stream, reading)
    mark = codecs.BOM_UTF8 if data.startswith(codecs.BOM_UTF8) else b""
    lines = _lines(data, len(mark), is_all, max(HEADER_LINES, reading.header or 0) + DATA_LINES, reading)
    begin, delimiter = Line(0, 0, len(mark), b"", ""), reading.delimiter
    if lines and (stated := STATED_DELIMITER.fullmatch(lines[0].text)):
        delimiter, begin = delimiter or stated[1], lines[0]
    filled = [line for line in lines if line.number > begin.number and line.text.strip(" \t,;\x1a\f\v")]
    rows = [line for line in filled if not is_comment(line.text, reading)]
    while rows and GENOME_BROWSER.match(rows[0].text):
        begin = rows.pop(0)
    if reading.header:
        header = [line for line in lines if line.number <= reading.header <= line.last_number]
        if not header:
            raise InputError(f"{stream.name} has no line {reading.header} for {option(reading.header_option)}")
        rows = [*header, *(row for row in rows if row.number > reading.header)]
    if not delimiter and rows and "\t|\t" in rows[0].text:  # as in NCBI's dumps
        delimiter = "|"
    return Sample(stream.name, lines, begin, rows, delimiter, is_all and (lines or [begin])[-1].end == len(data))


def _first_bytes(stream: TextStream, reading: Reading) -> tuple[bytes, bool]:
    """The bytes to sample from the start of the stream, and whether they are the whole file."""
    data = b""
    for block, _ in stream.blocks(block=ENOUGH_BYTES + 1):
        data += block
        ends = [0, *(found.end() for found in islice(re.finditer(_LINE_END, data), FEWEST_LINES))]
        if len(data) > ENOUGH_BYTES and len(ends) > FEWEST_LINES:
            return data, False
        if len(data) - ends[-1] > MAX_LINE:
            if not (reading.flatten and _are_spaced_values(data[-HEAD:])):  # which may all stand on one line
                raise InputError(f"{stream.name}, line {len(ends)}: {TOO_LONG}")
            return data, False
    return data, True


def _are_spaced_values(data: bytes) -> bool:
    words = decode(data).lower().split()[1:-1]
    return bool(words) and all(looks_like_value(word) or word in MISSING for word in words)


def _lines(data: bytes, skipped: int, is_all: bool, count: int, reading: Reading) -> list[Line]:
    delimiters, data = reading.delimiter or ANY_DELIMITER, data[skipped:]
    edge, ending = re.escape(delimiters), rb"(" + _LINE_END + rb"|\Z)"
    plain = re.compile(rb"([^\r\n]*)" + ending)
    with_quotes = re.compile(rf"((?:{quoted_cell(delimiters)}|[^\r\n{edge}]+|[{edge}])*+)".encode() + ending)
    lines: list[Line] = []
    at, number = 0, 1
    while len(lines) < count and (match := plain.match(data, at)) and match[0]:
        if b'"' in match[1] and not is_comment(decode(match[1][:100]), reading):
            match = with_quotes.match(data, at) or match
        if lines and not match[2] and not is_all:
            break
        raw, at, breaks = match[1][: MAX_LINE // 4], match.end(), len(re.findall(_LINE_END, match[1]))
        lines.append(Line(number, number + breaks, skipped + at, raw, decode(raw)))
        number += breaks + 1
    return lines
