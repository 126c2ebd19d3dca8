"""A gap has the value of `fill` in a new column too, and not what the column's expression would make of that value."""

from contextlib import suppress

import numpy as np

from ...columns.column import Column
from ...errors import InputError
from ...files.reading import Field
from ...notes import note, option, unheard
from ..expressions.evaluation import Table, evaluate
from ..plan import ValuesPlan


def tell_of_filled_lets(plan: ValuesPlan, fill: float | None) -> None:
    """Note it where those two differ, as they do for `depth < 20` with a fill of 0. Not collective."""
    lets, gap = plan.derivation.lets, Column(np.array([np.nan if fill is None else fill]))

    def in_a_gap(field: Field) -> Column:
        if field.column not in lets:
            return gap
        return evaluate(lets[field.column], Table(1, in_a_gap, str, None, lambda own: own))

    for column in (column for column in plan.distinct_columns if column in lets and not gap.is_missing().all()):
        computed = gap
        with suppress(InputError), unheard():  # its operands may be no numbers
            computed = in_a_gap(Field(column))
        if not computed.is_text and computed.array[0] != fill:
            name, given = plan.source.schema.shown(column), option("fill", fill)
            note(f"under {given}, {name} is {fill} in a gap, and not {computed.show(0)} as its expression gives")
