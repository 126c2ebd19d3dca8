"""Takes out of a text table what pyarrow's parser has no option for: comments, empty rows and stray spaces."""

from typing import NamedTuple

import numpy as np

from ...jit.decorators import inline, kernel

TAB, NEWLINE, RETURN, SPACE, QUOTE, HASH = b'\t\n\r "#'


class Tidied(NamedTuple):
    text: bytes  # one row a line; white space between cells has become one tab
    lines: np.ndarray  # for each row, the number of line ends before it in the input
    used: int  # bytes of the input: the rest is an unfinished row
    line_ends: int  # in those bytes
    first_blank: int  # the number of rows before the first blank line, or -1
    first_lookalike: int  # the same for a skipped line that holds a delimiter, and so might be taken for a row


def tidy(data: bytes, delimiter: str, one_cell_a_row: bool, whole_lines: bool, keep_blank: bool) -> Tidied:
    """A space as the delimiter means any white space. With `one_cell_a_row`, every cell becomes a row."""
    text, lines = np.empty(3 * len(data) + 3, np.uint8), np.empty(len(data) + 1, np.int64)
    size, rows, *rest = _tidy(
        np.frombuffer(data, np.uint8), ord(delimiter), one_cell_a_row, whole_lines, keep_blank, text, lines
    )
    return Tidied(text[:size].tobytes(), lines[:rows], *rest)


@inline
def _ends_line(byte: int) -> bool:
    return byte == NEWLINE or byte == RETURN


@inline
def _is_space(byte: int, delimiter: int) -> bool:
    return byte == SPACE or (byte == TAB and delimiter != TAB)


@inline
def _is_comment(data: np.ndarray, at: int) -> bool:
    """`#N/A`, `#DIV/0!` and their like are what a spreadsheet writes in a cell."""
    end = at + 1
    while end < len(data) and (65 <= data[end] <= 90 or data[end] == 47 or data[end] == 48):  # A-Z, /, 0
        end += 1
    not_available = end == at + 4 and data[at + 1] == 78 and data[at + 2] == 47 and data[at + 3] == 65
    other_error = at + 3 < end < len(data) and (data[end] == 33 or data[end] == 63)  # !, ?
    return data[at] == HASH and not not_available and not other_error


@kernel
def _tidy(
    data: np.ndarray,
    delimiter: int,
    one_cell_a_row: bool,
    whole_lines: bool,
    keep_blank: bool,
    text: np.ndarray,
    lines: np.ndarray,
) -> tuple[int, int, int, int, int, int]:
    n, at, size, rows, line = len(data), 0, 0, 0, 0
    first_blank = first_lookalike = -1
    done = 0, 0, 0, 0  # size, rows, at and line after the last whole row
    while at < n:
        row_line, cells, filled, comment, separators = line, 0, False, False, 0
        while True:  # one cell
            while at < n and _is_space(data[at], delimiter):
                at += 1
            if at < n and (cells == 0 or delimiter == SPACE) and _is_comment(data, at):
                comment = True
                while at < n and not _ends_line(data[at]):
                    separators += data[at] == delimiter != SPACE
                    at += 1
            if at < n and _ends_line(data[at]) and (cells == 0 or delimiter == SPACE):
                break
            if cells and not one_cell_a_row:
                text[size] = TAB if delimiter == SPACE else delimiter
                size += 1
            begin, quoted, opened = size, False, at < n and data[at] == QUOTE
            while at < n:
                byte = data[at]
                quoted ^= opened and byte == QUOTE
                if not quoted and (byte == delimiter or _ends_line(byte) or (byte == TAB and delimiter == SPACE)):
                    break
                line += byte == NEWLINE
                text[size] = SPACE if _ends_line(byte) else byte
                size, at = size + 1, at + 1
            while size > begin and _is_space(text[size - 1], delimiter):
                size -= 1
            cells += 1
            filled |= size > begin + 2 * opened
            if one_cell_a_row and (size > begin or whole_lines):
                text[size], lines[rows] = NEWLINE, row_line
                size, rows = size + 1, rows + 1
                if at < n and not whole_lines:  # such a line may be longer than any block
                    done = size, rows, at, line
            if at >= n or _ends_line(data[at]):
                break
            at, separators = at + 1, separators + (delimiter != SPACE)
        if at >= n or (at == n - 1 and data[at] == RETURN):
            break
        at += 2 if data[at] == RETURN and data[at + 1] == NEWLINE else 1
        line += 1

        blank = cells == 0 and not comment
        if one_cell_a_row:
            pass
        elif filled or cells == 1 or (blank and keep_blank):
            if blank:
                text[size], text[size + 1] = QUOTE, QUOTE
                size += 2
            text[size], lines[rows] = NEWLINE, row_line
            size, rows = size + 1, rows + 1
        else:
            size = done[0]
            first_blank = rows if blank and first_blank < 0 else first_blank
            first_lookalike = rows if separators and first_lookalike < 0 else first_lookalike
        done = size, rows, at, line
    return done[0], done[1], done[2], done[3], first_blank, first_lookalike
