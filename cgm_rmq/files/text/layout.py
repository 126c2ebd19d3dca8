"""Works out from the first lines of a text table its delimiter, its header and where its data starts."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ...errors import InputError
from ..table import Reading, plain_name
from .source import MAX_LINE, Source, decode
from .spelling import MISSING, looks_like_date, looks_like_number, looks_like_value

MAX_COLUMNS = 100_000
SAMPLE_LINES = 300
CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp1257 cp932 gbk cp949 cp950 mac-roman cp850".split()
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]{3,}[!?])")
_DECIMAL_COMMA = re.compile(r"\s*[-+−]?[\d.\s]+,\d+([eE][-+]?\d+)?\s*")


@dataclass(frozen=True)
class Layout:
    delimiter: str  # a space stands for any white space
    width: int
    names: list[str] | None = None
    offset: int = 0  # of the first line of data, in the source's bytes
    line: int = 1  # its number
    flat: bool = False  # every cell is a row of the one column
    whole_lines: bool = False  # although it is flat, lines matter: empty cells stay, and pieces end with a line
    numeric: tuple[int, ...] = ()  # the columns that start with numbers
    skipped: str = ""  # what the user should know was left out


class _Line(NamedTuple):
    number: int
    end: int
    raw: bytes
    text: str


def read_head(source: Source, reading: Reading) -> tuple[list[_Line], _Line, list[_Line], str | None]:
    """The first lines, the last line before any content, the lines with content, and the delimiter if it is given."""
    lines = _first_lines(source, reading)
    begin = _Line(0, 3 if lines and lines[0].raw.startswith(codecs.BOM_UTF8) else 0, b"", "")
    delimiter = reading.delimiter
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0].text, re.IGNORECASE)):
        delimiter, begin = delimiter or declared[1], lines[0]
    rows = [line for line in lines[begin.number :] if line.text.strip(" \t,;\x1a") and not _COMMENT.match(line.text)]
    if reading.header:
        if reading.header > len(lines):
            raise InputError(f"{source.name} has no line {reading.header} for {reading.header_flag}")
        rows = [lines[reading.header - 1], *(row for row in rows if row.number > reading.header)]
    return lines, begin, rows, delimiter or ("|" if rows and "\t|\t" in rows[0].text else None)


def sniff(source: Source, reading: Reading) -> Layout:
    lines, begin, rows, delimiter = read_head(source, reading)
    if not rows:
        return Layout(delimiter or " ", reading.min_columns, offset=begin.end, line=begin.number + 1)

    delimiter = delimiter or _delimiter(rows, source.name, reading)
    cells = [split(row.text, delimiter) for row in rows]
    width = _usual([len(row) for row in cells[1 if len(cells) > 1 else 0 :]])
    if reading.header is None:
        header, start = _find_header(rows, cells, width, reading)
    else:
        header, start = (0, 1) if reading.header else (None, 0)

    names = None if header is None else _names(rows[header], delimiter, reading)
    if header is None and reading.header is None and (above := lines[: rows[start].number - 1]):
        names = _names(above[-1], delimiter, reading) if _COMMENT.match(above[-1].text) else []
        names = names if len(names) == width and _mentions(names, reading.names + reading.usual_names) else None
    plain = header is None and not names and not is_table_name(source.name) and not reading.names
    flat = reading.flatten and plain and delimiter in " \t" and not reading.blank_lines
    if flat:
        delimiter, width = " ", 1
    elif names and (start == len(rows) or len(names) != width):
        width = len(names) if start == len(rows) or any(any(row[len(names) :]) for row in cells[start:]) else width
        names = (names + [""] * width)[:width] if not any(names[width:]) else names
        width = len(names)
    if width > MAX_COLUMNS:
        raise InputError(f"{source.name} has {width:,} columns, and the limit is {MAX_COLUMNS:,}")

    before = rows[start - 1] if header is not None else ([begin, *lines])[rows[start].number - 1]
    before = begin if before.number <= begin.number else before
    passed = rows[0 if header is None else header + 1 : start]
    skipped = f"line {passed[0].number} ({passed[0].text[:40]!r}) was not taken as data" if passed else ""
    numeric = _columns_of(cells[start:], width, looks_like_number)
    return Layout(delimiter, width, names, before.end, before.number + 1, flat, numeric=tuple(numeric), skipped=skipped)


def _first_lines(source: Source, reading: Reading) -> list[_Line]:
    sample, whole = b"", True
    for block, _ in source.blocks():
        sample += block
        if len(sample) > MAX_LINE or (len(sample) > 1 << 20 and len(re.findall(rb"\n|\r", sample[-(1 << 20) :])) > 1):
            whole = False
            break
    lines: list[_Line] = []
    for match in re.finditer(rb"([^\r\n]*)(\r\n|\r|\n|\Z)", sample):
        if not match[0] or len(lines) >= SAMPLE_LINES + (reading.header or 0) or (lines and not match[2] and not whole):
            break
        raw = match[1] if len(match[1]) <= MAX_LINE // 4 else match[1][: MAX_LINE // 4]
        lines.append(_Line(len(lines) + 1, match.end(), raw, decode(raw).removeprefix("\ufeff")))
    return lines


def is_table_name(name: str) -> bool:
    return name.lower().removesuffix(".gz").endswith((".csv", ".tsv", ".tab"))


def split(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        text = re.sub(r"\s#(?!N/A).*", "", text).replace("\t", " ").strip()
    if '"' not in text:
        return text.split() if delimiter == " " else [cell.strip() for cell in text.split(delimiter)]
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:  # a cell longer than that module likes
        return text.split(delimiter)


def _usual(widths: list[int]) -> int:
    """The most common width; of equally common ones, the last, since titles come first."""
    return Counter(reversed(widths)).most_common(1)[0][0]


def _delimiter(rows: list[_Line], name: str, reading: Reading) -> str:
    body = [row.text for row in rows[len(rows) > 1 :]][-50:]
    for delimiter in "\t;|,":
        if _usual([len(split(text, delimiter)) for text in body]) > 1:
            lone = all(_DECIMAL_COMMA.fullmatch(text) or "," not in text for text in body) and reading.flatten
            titled = not any("," in row.text and not _DECIMAL_COMMA.fullmatch(row.text) for row in rows)
            if delimiter == "," and lone and (reading.decimal == "," or (titled and "," not in rows[0].text)):
                return ";"
            return delimiter
    if reading.min_columns > 1 or (reading.newick and all(" " in text.strip() for text in body)):
        return " "
    if all(looks_like_date(text.strip()) for text in body):
        return ","
    if is_table_name(name) and 2 * sum(" " in text.strip() and not looks_like_value(text) for text in body) <= len(
        body
    ):
        return ";" if any(_DECIMAL_COMMA.fullmatch(text) for text in body) else ","
    one_column = all(len(split(text, " ")) == 1 for text in body)
    return "," if one_column and not looks_like_value(split(rows[0].text, " ")[0]) else " "


def _names(line: _Line, delimiter: str, reading: Reading) -> list[str]:
    """A header that is not UTF-8 is read in the code page in which it holds the names asked for."""
    texts = [line.text]
    if line.text.encode() != line.raw.removeprefix(codecs.BOM_UTF8):
        texts += [line.raw.decode(page, "replace") for page in CODE_PAGES]
    readings = [split(text.lstrip().removeprefix("#"), delimiter) for text in texts]
    return max(readings, key=lambda names: _mentions(names, reading.names))


def _mentions(cells: list[str], names: tuple[str, ...]) -> int:
    return len({plain_name(cell) for cell in cells} & {plain_name(name) for name in names})


def _columns_of(cells: list[list[str]], width: int, is_kind: Callable[[str], bool]) -> list[int]:
    """The columns in which most cells are of a kind."""
    full = [row for row in cells if len(row) == width][-50:]
    filled = [[row[column] for row in full if row[column].lower() not in MISSING] for column in range(min(width, 200))]
    return [column for column, seen in enumerate(filled) if seen and 2 * sum(map(is_kind, seen)) >= len(seen)]


def _find_header(rows: list[_Line], cells: list[list[str]], width: int, reading: Reading) -> tuple[int | None, int]:
    """Which row is the header, if any, and which is the first of data."""
    typed = _columns_of(cells[len(cells) > 1 :], width, looks_like_value)

    def is_words(row: list[str]) -> bool:
        """Words stand where the data has numbers or dates. A word that starts like a number is a typing error."""
        seen = [row[column] for column in typed if column < len(row) and row[column].lower() not in MISSING]
        return bool(seen) and not any(looks_like_value(cell) or re.match(r"[-+]?[\d.]", cell) for cell in seen)

    def is_data(row: list[str]) -> bool:
        short = len(row) < width and not all(map(looks_like_value, row))
        return not is_words(row) and not short and not (len(row) > width and not looks_like_value(row[0]))

    asked = tuple(name for name in reading.names if not (name.isdecimal() and int(name) <= width))
    spacers = {i for i in range(len(cells) - 1) if not any(cells[i]) and is_words(cells[i + 1])}  # written as ""
    start = next((i for i, row in enumerate(cells) if is_data(row) and i not in spacers), len(cells))
    for names, reach, needed in ((asked, 50, 1), (reading.usual_names, 10, 2), (reading.usual_names, start + 1, 1)):
        named = [i for i, row in enumerate(cells[:reach]) if len(row) >= width - 1 and _mentions(row, names) >= needed]
        if named:
            header = max(named, key=lambda i: _mentions(cells[i], names))
            words_follow = len(typed) > 1 and any(map(is_words, cells[header + 1 : header + 2]))
            return header, _after_units(cells, header, words_follow)
    if not typed and len(cells) == 1 and not reading.usual_names and not any(map(looks_like_value, cells[0])):
        return (None, 0) if cells[0][0].lower() in MISSING else (0, 1)
    if cells[0] == ["", *map(str, range(width - 1))] and width > 1:  # pandas, for columns without names
        return 0, 1

    # Of the rows of words above the data, those before a blank line are a title.
    gaps = [i for i in range(1, start) if rows[i].number > rows[i - 1].number + 1 or i - 1 in spacers]
    above = [i for i in range(gaps[-1] if gaps else 0, start) if len(cells[i]) >= width - 1 and is_words(cells[i])]
    if above:
        header = max(above, key=lambda i: (len(cells[i]) == width, len(set(cells[i]) - {""})))
        return header, start if width > 1 else _after_units(cells, header, False)
    return None, start if start < len(cells) else 0


def _after_units(cells: list[list[str]], header: int, words_follow: bool) -> int:
    """The row after the header, unless that one gives the units."""
    following = [cell for row in cells[header + 1 : header + 2] for cell in row if cell]
    bracketed = bool(following) and all(re.fullmatch(r"\[.*\]|\(\D*\)", cell) for cell in following)
    return min(header + 1 + (words_follow or bracketed), len(cells))
