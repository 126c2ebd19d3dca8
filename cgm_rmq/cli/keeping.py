"""--keep: the user's own columns, carried into the result as they were written."""

import argparse
from collections.abc import Callable

from ..columns.column import Column
from ..errors import quoted
from ..files.output.output import Output
from ..files.table import Field, Table
from ..notes import note


def named_columns(*flags: str | None) -> tuple[str, ...]:
    """The names that these flags may give, which help to find a header."""
    return tuple(dict.fromkeys(name for flag in flags if flag for name in (flag, *map(str.strip, flag.split(",")))))


def kept_names(options: argparse.Namespace) -> tuple[str, ...]:
    return named_columns(*(flag for flag in options.keep or () if flag != "all"))


class Keeping:
    def __init__(self, table: Table, options: argparse.Namespace, output: Output) -> None:
        self._table, self._output = table, output
        everything = [column for column in range(table.width) if column in table.titled() or column == 0]
        chosen = [
            everything if flag == "all" and not table.matches(flag) else table.columns(flag, "--keep")
            for flag in options.keep or ()
        ]
        self.columns = list(dict.fromkeys(column for columns in chosen for column in columns))
        self.fields = [Field(column, "verbatim") for column in self.columns]

    def before(
        self,
        result: dict[str, Column],
        kept: list[Column],
        echoes: dict[str, int] | None = None,
        longest: Callable[[int], int] | None = None,
    ) -> dict[str, Column]:
        """The kept columns, and then the result.

        `echoes` has the result's columns that only repeat one of the table's: kept under the same name, it stands once.
        """
        table, columns, result = self._table, {}, dict(result)
        for number, column in zip(self.columns, kept, strict=True):
            name = title = table.title(number)
            if (echoes or {}).get(name) == number:
                del result[name]
            while name in result or name in columns:
                name += "_given"
            if name != title:
                note(f"the result has a column {quoted(title)} already, so the kept one is {quoted(name)}")
            if column.is_text and self._output.kind == "npy" and name not in self._output.text_widths:
                if longest:
                    self._output.text_widths[name] = longest(number)
                else:
                    self._output.text_widths[name] = table.longest(Field(number, "verbatim"))
            columns[name] = column
        return columns | result
