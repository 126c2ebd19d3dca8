"""Works out from the first lines of a text table how to read the rest."""

import codecs
from dataclasses import dataclass

from ...errors import InputError
from ..table import Reading
from .head import COMMENT, Line, find_delimiter, is_table_name, read_head, split, usual_width
from .header import Cells, columns_of, find_header, lacks_index, mentions
from .source import Source
from .spelling import looks_like_number

MAX_COLUMNS = 100_000
CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp1257 cp932 gbk cp949 cp950 mac-roman cp850".split()


@dataclass(frozen=True)
class Layout:
    delimiter: str  # a space stands for any white space
    width: int
    names: list[str] | None = None
    offset: int = 0  # of the first line of data, in the source's bytes
    line: int = 1  # its number
    flat: bool = False  # every cell is a row of the one column
    whole_lines: bool = False  # although it is flat, lines matter: empty cells stay, and pieces end with a line
    numeric: tuple[int, ...] = ()  # the columns that may hold numbers
    doubt: str = ""  # a guess that the user should know of


def sniff(source: Source, reading: Reading) -> Layout:
    lines, begin, rows, delimiter = read_head(source, reading)
    if not rows:
        return Layout(delimiter or " ", reading.min_columns, offset=begin.end, line=begin.number + 1)
    delimiter = delimiter or find_delimiter(rows, source.name, reading)
    cells = [split(row.text, delimiter) for row in rows]
    width = usual_width(cells)
    if reading.header is None:
        header, start = find_header(rows, cells, width, reading)
    else:
        header, start = (0, 1) if reading.header else (None, 0)

    before = rows[start - 1] if header is not None else [begin, *lines[begin.number : rows[start].number - 1]][-1]
    if header is not None:
        names = _fitted(_names(rows[header], delimiter, reading), width, rows[start:], cells[start:])
    elif reading.header is None and COMMENT.match(before.text):  # as np.savetxt writes a header
        names = _names(before, delimiter, reading)
        names = names if len(names) == width and mentions(names, reading.names + reading.usual_names) else []
    else:
        names = []

    doubt = _doubt(rows[0 if header is None else header + 1 : start], [] if names else cells, reading)
    plain = not (names or is_table_name(source.name) or reading.names or reading.blank_lines)
    if reading.flatten and plain and delimiter in " \t":
        if len(cells) > 2 and all(len(row) == width > 1 for row in cells):
            doubt = f"the {width} numbers of each line are read as one sequence; --column picks a column instead"
        return Layout(" ", 1, None, before.end, before.number + 1, flat=True, doubt=doubt)
    if (width := len(names) or width) > MAX_COLUMNS:
        raise InputError(f"{source.name} has {width:,} columns, and the limit is {MAX_COLUMNS:,}")
    numeric = tuple(columns_of(cells[start:], width, looks_like_number))
    return Layout(delimiter, width, names or None, before.end, before.number + 1, numeric=numeric, doubt=doubt)


def _names(line: Line, delimiter: str, reading: Reading) -> list[str]:
    """A header that is not UTF-8 is read in the code page in which it holds the names asked for."""
    texts = [line.text]
    if line.text.encode() != line.raw.removeprefix(codecs.BOM_UTF8):
        texts += [line.raw.decode(page, "replace") for page in CODE_PAGES]
    readings = [split(text.lstrip().removeprefix("#"), delimiter) for text in texts]
    return max(readings, key=lambda names: mentions(names, reading.names))


def _fitted(names: list[str], width: int, rows: list[Line], cells: Cells) -> list[str]:
    """One name for each column, where the header differs from the rows only by an index or trailing separators."""
    if lacks_index(names, rows, cells):
        return ["", *names]
    if cells and not any(names[width:]) and not any(any(row[len(names) :]) for row in cells):
        return (names + [""] * width)[:width]
    return names


def _doubt(passed: list[Line], headless: Cells, reading: Reading) -> str:
    if passed:
        return f"line {passed[0].number} ({passed[0].text[:40]!r}) was not taken as data; see {reading.header_flag}"
    numbered = len(headless) > 1 and headless[0] == list(map(str, range(len(headless[0]))))
    if numbered and reading.header is None and all("." in row[0] for row in headless[1:]):
        return f"the first row was taken as data; if it is a header from pandas, say {reading.header_flag} 1"
    return ""
