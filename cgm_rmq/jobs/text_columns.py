"""How to read the columns that may be text, since they are only counted or copied."""

from ..files.peeking import peek
from ..files.reading import Field
from ..files.source import Source, by_rank_0
from ..machine.machine import Machine
from ..text.spelling import MISSING, looks_like_value

FIRST_ROWS = 50


def fields_of_any_kind(machine: Machine, source: Source, columns: list[int], labels: set[int]) -> dict[int, Field]:
    """By their columns. It takes a round if some are strings of a format that declares its types.

    Such strings are taken as they are if the first rows show a word. Else they may spell numbers or times, and so are
    read by the rules of a text table. In a column that seems to hold numbers or times, a word stays an error.

    Of `labels`, no two may become equal. So strings stay such, and so do cells such as 007.
    """
    schema, words = source.schema, set[int]()

    def with_words() -> set[int]:
        rows = peek(source, source.lead, strings, range(FIRST_ROWS))
        return {column for row in rows for column, cell in zip(strings, row, strict=True) if _is_word(cell)}

    declared = {column for column in columns if column in schema.textual and not schema.layout}
    if strings := sorted(declared - labels):
        with machine.operation("reading the first rows", rounds=1):
            words = (
                machine.allgather_objects(with_words())[source.lead]
                if source.in_memory
                else by_rank_0(machine, with_words)
            )
    measures, words = {*schema.numeric, *schema.timed} - labels, words | (declared & labels)
    return {at: Field(at, "name" if at in words else "value" if at in measures else "any") for at in columns}


def _is_word(cell: str) -> bool:
    return not (looks_like_value(cell.strip()) or cell.strip().lower() in (*MISSING, "true", "false"))
