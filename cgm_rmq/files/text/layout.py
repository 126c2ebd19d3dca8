"""Works out from the first lines of a text table how to read the rest."""

import codecs
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from ...errors import InputError, quoted
from ..paths import suffixes
from ..table import Reading
from .head import Head, Line, find_delimiter, is_comment, is_table_name, read_head, split, usual_width
from .header import Cells, columns_of, find_header, is_index_row, is_unlike_the_rest, lacks_index, mentions
from .source import Source
from .spelling import looks_like_number, looks_like_value

MAX_COLUMNS = 100_000
CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp1257 cp932 gbk cp949 cp950 mac-roman cp850".split()
BED_NAMES = "chrom start end name score strand thickStart thickEnd itemRgb blockCount blockSizes blockStarts".split()


@dataclass(frozen=True)
class Layout:
    delimiter: str  # a space stands for any white space
    width: int
    comment: str  # what starts a comment, or "none"
    offset: int  # of the first line of data, in the source's bytes
    line: int  # its number
    names: list[str] | None = None
    other_names: tuple[list[str], ...] = ()
    flat: bool = False  # every cell is a row of the one column
    dialect: str = ""
    numeric: tuple[int, ...] = ()  # the columns that may hold numbers
    textual: tuple[int, ...] = ()  # and those that seem to hold words
    sample: tuple[list[str], ...] = ()  # the first rows of data
    doubts: tuple[str, ...] = ()  # guesses that the user should know of


def sniff(source: Source, reading: Reading) -> Layout:
    return with_hash_rows(source, reading, _sniff)


def with_hash_rows(source: Source, reading: Reading, sniff: "Sniffer") -> Layout:
    """A # starts a comment, unless most rows of the table would then be comments: those are ids such as #12."""
    head = read_head(source, reading)
    layout = sniff(source.name, head, reading)
    hashed = [line for line in head.lines if re.match(r"#[^\s#!]", line.text) and is_comment(line.text, reading)]
    if reading.comment or not hashed:
        return layout
    data = [row for row in head.rows if row.number >= layout.line]
    like_rows = [
        line for line in hashed if len(split(line.text, layout.delimiter)) == layout.width > 1 or not head.rows
    ]
    below_header = [line for line in like_rows if not head.rows or line.number > head.rows[0].number]
    if len(below_header) > len(data) and (head.rows or len(hashed) > 1 or re.match(r"#\d", hashed[0].text)):
        literal = replace(reading, comment="none")
        head = read_head(source, literal)
        layout = sniff(
            source.name, head._replace(rows=[r for r in head.rows if not re.match(r"#[\s#]", r.text)]), literal
        )
        return _doubting(layout, "lines that start with # are taken as rows; --comment '#' leaves them out")
    above = [
        line
        for line in like_rows
        if line.number < layout.line and any(map(looks_like_value, split(line.text, layout.delimiter)))
    ]
    return _doubting(
        layout, *(f"line {line.number} is taken as a comment; --comment none reads it" for line in above[:1])
    )


Sniffer = Callable[[str, Head, Reading], Layout]


def _doubting(layout: Layout, *doubts: str) -> Layout:
    return replace(layout, doubts=(*layout.doubts, *doubts))


def starting_after(line: Line, delimiter: str, width: int, reading: Reading) -> Layout:
    return Layout(delimiter, width, reading.comment or "#", line.end, line.last_number + 1)


def _sniff(name: str, head: Head, reading: Reading) -> Layout:
    lines, begin, rows, delimiter = head
    if not rows:
        return _named_if_genomic(starting_after(begin, delimiter or " ", reading.min_columns, reading), name, head)
    delimiter = delimiter or find_delimiter(rows, name, reading)
    cells = [["" if cell in reading.missing else cell for cell in split(row.text, delimiter)] for row in rows]
    width = usual_width(cells)
    if reading.header is None:
        if _genomic_dialect(name, head, cells[0]):
            header, start = None, 0
        else:
            header, start = find_header(rows, cells, width, reading)
    else:
        header, start = (0, 1) if reading.header else (None, 0)

    if header is not None:
        before = rows[start - 1]
        names = _fitted(_names(rows[header], delimiter, reading), width, rows[start:], cells[start:])
    else:
        earlier = [line for line in lines if begin.number < line.number < rows[start].number]
        before = next((line for line in reversed(earlier) if not re.fullmatch(r"\s*([,;]\s*)+", line.text)), begin)
        if reading.header is None and is_comment(before.text, reading):
            names = _names(before, delimiter, reading)
        else:
            names = []
        if len(names) != width or not mentions(names, reading.names + reading.usual_names):
            names = []  # an ordinary comment, and no header as np.savetxt writes it

    levels = [row for row in cells[:start] if len(row) == len(names)] if header is not None else []
    passed = rows[0 if header is None else header + 1 : start]
    layout = _doubting(
        starting_after(before, delimiter, len(names) or width, reading),
        *_doubts(passed, [] if names else cells, delimiter, reading),
    )
    plain = not (
        names or is_table_name(name) or reading.names or reading.blank_lines or _genomic_dialect(name, head, cells[0])
    )
    if reading.flatten and plain and delimiter in " \t":
        if len(cells) > 2 and all(len(row) == width > 1 for row in cells):
            layout = _doubting(
                layout, f"the {width} numbers of each line are read as one sequence; --column picks a column instead"
            )
        return replace(layout, delimiter=" ", width=1, flat=True)
    if layout.width > MAX_COLUMNS:
        raise InputError(f"{name} has {layout.width:,} columns, and the limit is {MAX_COLUMNS:,}")
    valued = columns_of(cells[start:], layout.width, looks_like_value)
    layout = replace(
        layout,
        names=_with_index_names(names, levels) or None,
        other_names=tuple([*own, "".join(own), ",".join(filter(None, own))] for own in zip(*levels, strict=True))
        if len(levels) > 1
        else (),
        dialect="ncbi" if delimiter == "|" and layout.width > 3 and not names else "",
        numeric=tuple(columns_of(cells[start:], layout.width, looks_like_number)),
        textual=tuple(column for column in range(min(layout.width, 200)) if column not in valued),
        sample=tuple([cell[:100] for cell in row[:200]] for row in cells[start : start + 10]),
    )
    return _named_if_genomic(layout, name, head)


def _genomic_dialect(name: str, head: Head, row: list[str]) -> str:
    """ "bed" or "bedgraph", if the file's name or its track line says so, and this row of data agrees."""
    suffix, track = suffixes(name)[0], " ".join(line.text for line in head.lines if line.number <= head.begin.number)
    if len(row) < 3 or not (row[1].isdecimal() and row[2].isdecimal()):
        return ""
    if len(row) == 4 and (suffix in (".bedgraph", ".bg", ".bdg") or "type=bedgraph" in track.lower()):
        return "bedgraph"
    return "bed" if suffix in (".bed", ".narrowpeak", ".broadpeak") or track.startswith(("track", "browser")) else ""


def _named_if_genomic(layout: Layout, name: str, head: Head) -> Layout:
    widest = 3 if suffixes(name)[0] == ".bed" else 4
    row = layout.sample[0] if layout.sample else [] if head.rows else ["", "0", "0", "0"][:widest]
    if not (dialect := _genomic_dialect(name, head, row)):
        return layout
    width = layout.width if layout.sample else widest
    usual = [*BED_NAMES[:3], "value"] if dialect == "bedgraph" else BED_NAMES
    names = layout.names or [usual[c] if c < len(usual) else f"column{c + 1}" for c in range(width)]
    return replace(layout, dialect=dialect, width=width, names=names)


def _names(line: Line, delimiter: str, reading: Reading) -> list[str]:
    """A header that is not UTF-8 is read in the code page in which it holds the names asked for."""
    texts = [line.text]
    if line.text.encode() != line.raw.removeprefix(codecs.BOM_UTF8):
        texts += [line.raw.decode(page, "replace") for page in CODE_PAGES]
    if is_comment(line.text, reading) and not re.match(rf"\s*.{re.escape(delimiter.strip() or '$')}", line.text):
        texts = [text.lstrip()[1:] for text in texts]
    return max((split(text, delimiter) for text in texts), key=lambda names: mentions(names, reading.names))


def _with_index_names(names: list[str], levels: Cells) -> list[str]:
    """Below a header of several rows, pandas writes the names of the index in a row of their own."""
    if len(levels) > 1 and is_index_row(levels[-1]):
        return [index or name for index, name in zip(levels[-1], names, strict=True)]
    return names


def _fitted(names: list[str], width: int, rows: list[Line], cells: Cells) -> list[str]:
    """One name for each column, where the header differs from the rows only by an index or trailing separators."""
    if lacks_index(names, rows, cells):
        return ["", *names]
    if cells and not any(names[width:]) and not any(any(row[len(names) :]) for row in cells):
        return (names + [""] * width)[:width]
    return names


def _doubts(passed: list[Line], headless: Cells, delimiter: str, reading: Reading) -> list[str]:
    if passed:
        more = f", nor were the lines up to {passed[-1].last_number}" * (len(passed) > 1)
        first = f"line {passed[0].number} ({quoted(passed[0].text)})"
        return [f"{first} was not taken as data{more}; see {reading.header_flag}"]
    if reading.header is None and headless and is_unlike_the_rest([row[:200] for row in headless]):
        return [
            f"the first row was taken as data, but is unlike the rest; if it is a header, say {reading.header_flag} 1"
        ]
    numbered = len(headless) > 1 and headless[0] == list(map(str, range(len(headless[0]))))
    if (
        numbered
        and reading.header is None
        and (delimiter == "," and len(headless[0]) > 1 or all("." in row[0] for row in headless[1:]))
    ):
        return [f"the first row was taken as data; if it is a header from pandas, say {reading.header_flag} 1"]
    return []
