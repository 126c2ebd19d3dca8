"""The exact values of the decimals that a job adds up. All else that it does with them goes by their floats."""

import numpy as np

from ..columns.arrow import to_arrow
from ..columns.decimals import EXACT_BITS, SUMMED_SCALES, Unscaled, unscaled_bits
from ..columns.missing_codes import with_missing
from ..columns.passthrough import type_from_bytes
from ..files.pruning import Predicate
from ..files.reading import Field
from ..files.scan import Rows, load
from ..machine.machine import Machine
from .extent import Extent
from .plan import ValuesPlan


def summed_decimals(
    machine: Machine, plan: ValuesPlan, predicate: Predicate | None, fields: list[Field], rows: Rows, extent: Extent
) -> dict[int, Unscaled]:
    """By the number of their column in the series. Short ones follow from their floats; long ones are read again.

    `rows` were read as `fields`. Only the rows that count get right values, since `extent` is of those.
    """
    read, found = dict(zip(fields, rows.columns, strict=True)), {}
    for at, (field, extremes) in enumerate(zip(map(Field, plan.distinct_columns), extent.values, strict=False)):
        if field.column not in plan.summed or field not in rows.decimal_types or read[field].dtype.kind != "f":
            continue
        kind, floats = type_from_bytes(rows.decimal_types[field]), read[field]
        scale, largest = kind.scale, float(np.abs(extremes or 0).max())
        if scale in SUMMED_SCALES and unscaled_bits(largest, scale) <= EXACT_BITS:
            found[at] = Unscaled(scale, np.rint(floats.array * 10.0**scale)[:, None])
        elif scale in SUMMED_SCALES:  # with the same fields, the same rows are pruned
            again, _ = load(machine, plan.source, [Field(field.column, "verbatim"), *fields], predicate=predicate)
            is_unused = floats.is_missing() | (np.abs(floats.array) > largest)  # also by the caller's codes
            found[at] = Unscaled.of(to_arrow(with_missing(again.columns[0], is_unused)).cast(kind), largest)
    return found
