"""Extracting the column names from a header line, which may be a comment and may be in any code page."""

import re
from itertools import product

from ...text.decoding import is_utf8
from ..reading import Reading
from .dialect import split
from .header import mentions
from .sample import Line, is_comment

CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp1257 cp932 gbk cp949 cp950 mac-roman cp850".split()
_LABEL = re.compile(r"(columns|fields|names|header):? +", re.IGNORECASE)  # before the names in a comment


def names_in_comments(
    comments: list[Line], delimiter: str, width: int, reading: Reading
) -> tuple[Line, list[str]] | None:
    """The last comment with a name for each column, some of them expected, and its names. Later ones may hold units."""
    for line, mark in product(reversed(comments), dict.fromkeys([delimiter, " "])):
        names = decoded_names(line, mark, reading)
        if len(names) > 1 and (label := _LABEL.match(names[0] + " ")):
            names = [*filter(None, [names[0][label.end() :]]), *names[1:]]
        if len(names) == width and mentions([name.strip("'") for name in names], reading.names + reading.usual_names):
            return line, names
    return None


def guessed_names(line: Line, names: list[str]) -> tuple[int, ...]:
    return tuple(column for column, name in enumerate(names) if not (name.isascii() or is_utf8(line.raw)))


def decoded_names(line: Line, delimiter: str, reading: Reading) -> list[str]:
    """The names in a header line. If it is not UTF-8, it is decoded in the code page that gives the names asked for."""
    texts = [line.text]
    if not is_utf8(line.raw):
        texts += [line.raw.decode(page, "replace") for page in CODE_PAGES]
    mark_is_a_name = re.match(rf"\s*.{re.escape(delimiter.strip() or '$')}", line.text)
    if is_comment(line.text, reading) and not mark_is_a_name:
        texts = [text.lstrip().lstrip(line.text.lstrip()[0]) for text in texts]
    return max((split(text, delimiter) for text in texts), key=lambda names: mentions(names, reading.names))
