"""Doubts where a name gives a column its role, but another column could have that role as well."""

import re
from collections.abc import Collection

from ...columns.names import bare_name, words_of
from ...notes import Doubt
from ..schema import Schema
from .roles import SPAN, START, STOP, THRESHOLD, Role

# With one of these words, a name such as entry_price is not that of a range bound.
_NO_BOUNDS = frozenset("price px value level cost fee loss profit pnl qty quantity size count reason id name".split())
_PARTNERS = {"right": "left", "to": "from", "exit": "entry"}  # a stop whose name has other meanings, and its start
_INTEGER = re.compile(r"-?\d{1,20}")


def of_the_stop(schema: Schema, named: dict[Role, int], may_count_ends: bool) -> list[Doubt]:
    """A doubt if stop and length columns disagree in the first rows or, lacking such rows, if `right` has no `left`."""
    if not {START, STOP, SPAN} <= named.keys():
        return []
    columns = [named[role] for role in (START, STOP, SPAN)]
    rows = (row for row in (schema.layout.first_cells if schema.layout else ()) if len(row) > max(columns))
    triples = ([row[at] for at in columns] for row in rows)
    numbers = (map(int, cells) for cells in triples if all(map(_INTEGER.fullmatch, cells)))
    excesses = {start + length - stop for start, stop, length in numbers}
    start_name, stop_name = (bare_name(schema.all_names[at]) for at in columns[:2])
    is_sure = excesses <= {0, int(may_count_ends)} if excesses else _PARTNERS.get(stop_name, start_name) == start_name
    if is_sure:
        return []
    end, length = schema.shown(named[STOP]), schema.shown(named[SPAN])
    evidence = f"{schema.name}: ranges end at {end}, and not after their {length}"
    evidence += ", which counts the stop too" * (excesses == {1})
    return [Doubt(evidence, "{} choose", (STOP.option, SPAN.option))]


def by_a_longer_name(schema: Schema, guessed: dict[Role, int], taken: Collection[int]) -> list[Doubt]:
    """A doubt for the first unused column that rivals a guessed one: `entry_bar` beside `entry`, with like cells."""

    def is_rival(other: int, role: Role) -> bool:
        name, column = schema.all_names[other], guessed[role]
        is_alike = all((other in kind) == (column in kind) for kind in (schema.numeric, schema.timed))
        has_the_word = bool(words_of(name) & {*role.names}) and bare_name(name) not in role.names
        return is_alike and has_the_word and (role is THRESHOLD or not words_of(name) & _NO_BOUNDS)

    free = [other for other in range(schema.width) if other not in taken and not schema.genome]
    for role, other in ((role, other) for role in guessed for other in free if is_rival(other, role)):
        pair = f"{schema.shown(guessed[role])}, {schema.shown(other)}"
        evidence = f"of {pair} in {schema.name}, the first is taken as the {role.names[0]}"
        return [Doubt(evidence, "{} chooses", (role.option,))]
    return []
