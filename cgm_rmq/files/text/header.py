"""Which of a table's first rows is its header, and which is the first of data."""

import re
from collections.abc import Callable

from ...columns.names import bare_name, plain_name
from ..table import Reading
from .head import Line
from .spelling import MISSING, looks_like_date, looks_like_value

Cells = list[list[str]]

MOST_LEVELS = 5  # rows in a header from pandas


def mentions(cells: list[str], names: tuple[str, ...]) -> int:
    spellings = {form(cell[:200]) for cell in cells[:1000] for form in (plain_name, bare_name)} if names else set()
    return len(spellings & ({plain_name(name) for name in names} - {""}))


def columns_of(cells: Cells, width: int, is_kind: Callable[[str], bool]) -> list[int]:
    """The columns in which most cells that are not missing are of a kind."""
    full = [row for row in cells if len(row) == width][-50:]
    filled = [[row[column] for row in full if row[column].lower() not in MISSING] for column in range(min(width, 200))]
    return [column for column, seen in enumerate(filled) if 2 * sum(map(is_kind, seen)) >= len(seen)]


def is_numbered(cells: list[str]) -> bool:
    """The header that pandas writes for an index and columns without names."""
    return len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]


def is_index_row(cells: list[str]) -> bool:
    """The last row of a header of several, as pandas writes it: the names of the index, and then nothing."""
    filled = sum(map(bool, cells))
    return 0 < filled < len(cells) and all(cells[:filled]) and not any(map(looks_like_value, cells))


def lacks_index(header: list[str], below: list[Line], cells: Cells) -> bool:
    """Whether the rows start with a name or number that has no place in the header, as R and pandas write them."""
    if not cells or any(len(row) != len(header) + 1 or not row[-1] for row in cells[:3]):
        return False
    firsts = [row[0] for row in cells[:3]]
    counted = any(firsts == [str(origin + i) for i in range(len(firsts))] for origin in (0, 1))
    return counted or below[0].text.startswith('"')


def find_header(rows: list[Line], cells: Cells, width: int, reading: Reading) -> tuple[int | None, int]:
    typed = columns_of(cells[len(cells) > 1 :], width, looks_like_value)

    def is_words(row: list[str]) -> bool:
        """Words stand where the data has numbers or dates. A word that starts like a number is a typing error."""
        seen = [row[column] for column in typed if column < len(row) and row[column].lower() not in MISSING]
        return bool(seen) and not any(looks_like_value(cell) or re.match(r"[-+]?[\d.]", cell) for cell in seen)

    def is_data(row: list[str]) -> bool:
        short = len(row) < width and not all(map(looks_like_value, row))
        return not is_words(row) and not short and not (len(row) > width and not looks_like_value(row[0]))

    def below(header: int) -> tuple[int, int]:
        """Rows of units may follow. With one column of values, a word there is more likely a bad value."""
        if levels := _count_levels(cells[header:], width, is_words):
            return header, header + levels
        start = header + 1
        while start < len(cells) and (_is_bracketed(cells[start]) or (len(typed) > 1 and is_words(cells[start]))):
            start += 1
        return header, start

    def is_level(row: int) -> bool:
        """Whether a row belongs to the same header as the one below it."""
        return len(cells[row]) == width and all(cells[row][1:]) and rows[row + 1].number == rows[row].last_number + 1

    if levels := _count_levels(cells, width, is_words):
        return 0, levels
    asked = tuple(name for name in reading.names if not (name.isdecimal() and int(name) <= width))
    spacers = {i for i in range(len(cells) - 1) if not any(cells[i]) and is_words(cells[i + 1])}  # written as ""
    start = next((i for i, row in enumerate(cells) if is_data(row) and i not in spacers), len(cells))
    for names, reach, needed in ((asked, 50, 1), (reading.usual_names, 10, 2), (reading.usual_names, start + 1, 1)):
        named = [i for i, row in enumerate(cells[:reach]) if len(row) >= width - 1 and mentions(row, names) >= needed]
        if named:
            header = max(named, key=lambda i: mentions(cells[i], names))
            _, start = below(header)
            while header and is_index_row(cells[start - 1]) and is_level(header - 1):
                header -= 1
            return header, start
    if len(cells) == 1 and not reading.usual_names and not any(map(looks_like_value, cells[0])):
        return (None, 0) if cells[0][0].lower() in MISSING else (0, 1)
    if is_numbered(cells[0]) or _is_years(cells[0]) or lacks_index(cells[0], rows[1:], cells[1:]):
        return 0, 1

    # Of the rows of words above the data, those before a blank line are a title.
    gaps = [i for i in range(1, start) if rows[i].number > rows[i - 1].last_number + 1 or i - 1 in spacers]
    above = [i for i in range(gaps[-1] if gaps else 0, start) if len(cells[i]) >= width and is_words(cells[i])]
    above = above or [
        i for i in range(start) if len(cells[i]) == width - 1 and not any(row[-1] for row in cells[start:])
    ]
    if above:
        if levels := _count_levels(cells[above[0] :], width, is_words):
            return above[0], above[0] + levels
        header = max(above, key=lambda i: (len(cells[i]) == width, len(set(cells[i]) - {""})))
        return (header, start) if width > 1 else below(header)
    return None, start if start < len(cells) else 0


def _count_levels(cells: Cells, width: int, is_words: Callable[[list[str]], bool]) -> int:
    """The rows of a header of several, as pandas writes it, if the table starts with one; or else 0.

    Rows of data with a gap in them can have the same outline, so it takes a further sign.
    """
    for count in range(2, min(MOST_LEVELS + 1, len(cells))):
        levels, following = cells[:count], cells[count]
        named_index = is_index_row(following)
        index = sum(map(bool, following)) if named_index else 1  # columns
        if not all(len(row) == width and all(row[index:]) and not looks_like_value(row[0]) for row in levels):
            continue
        repeats = len(set(levels[0][index:])) < width - index and (is_words(levels[0]) or not levels[0][0])
        if named_index:
            first_label = cells[count + 1][0] if count + 1 < len(cells) else ""
            unlike_data = width - index > 1 or not levels[1][0] or looks_like_value(first_label)
            if repeats or looks_like_date(first_label) or (unlike_data and all(map(is_words, levels[1:]))):
                return count + 1
        elif repeats and following[0] and not any(row[0] for row in levels) and not is_words(following):
            return count
    return 0


def _is_bracketed(row: list[str]) -> bool:
    return any(row) and all(re.fullmatch(r"\[.*\]|\(\D*\)|", cell) for cell in row)


def _is_years(row: list[str]) -> bool:
    """A word or more, and then years that count up."""
    years = [int(cell) for cell in row if re.fullmatch(r"(19|20)\d\d", cell)]
    words = row[: len(row) - len(years)]
    counting = len(years) > 1 and years == list(range(years[0], years[0] + len(years)))
    return counting and bool(words) and not any(map(looks_like_value, words))


def is_unlike_the_rest(cells: Cells) -> bool:
    """Whether the first row has a word, and in some column a kind of cell that no other row has there."""

    def kind(cell: str) -> str:
        if not looks_like_value(cell):
            return "word"
        if re.fullmatch(r"(19|20)\d\d", cell):
            return "year"
        return "date" if looks_like_date(cell) else "percent" if "%" in cell else "number"

    columns = [
        [kind(cell) for cell in column if cell.lower() not in MISSING] for column in zip(*cells[:20], strict=False)
    ]
    firsts = [cell.lower() not in MISSING and kind(cell) for cell in cells[0][: len(columns)]]
    return "word" in firsts and any(
        first and kinds[1:] and first not in kinds[1:] for first, kinds in zip(firsts, columns, strict=True)
    )
