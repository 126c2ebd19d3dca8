"""A Python caller's columns of values, as the ranks agree on them."""

from typing import Any, NamedTuple

import numpy as np

from ..aggregates.specs import UNNAMED
from ..columns.blocks import Blocks, share_blocks
from ..columns.column import Column
from ..columns.decimals import Unscaled
from ..columns.inputs import refuse
from ..columns.tables import has_nulls
from ..errors import InputError, quoted
from ..machine.machine import Machine
from .decimal_arguments import DESCRIPTION, GivenDecimals
from .words import Words, block_of, encode_words

NOTE = np.dtype([("had_nulls", bool), ("is_text", bool), ("decimals", DESCRIPTION)])  # what a rank tells of its block


class SharedValues(NamedTuple):
    blocks: list[Blocks]
    decimals: dict[int, Unscaled]  # the exact values of those that are decimals
    words: Words | None


def share_values(machine: Machine, given: dict[str, Any], columns: list[Column]) -> SharedValues:
    """A round for each column, and two more if any is of text. `given` has them as the caller did, by their titles."""
    blocks, decimals, texts = [], {}, {}
    for at, ((title, original), column) in enumerate(zip(given.items(), columns, strict=True)):
        exact, had_nulls = GivenDecimals.of(original, column), column.dtype.kind == "f" and has_nulls(original)
        note = np.array((had_nulls, column.is_text, exact.describe()), NOTE)
        blocks.append(shared := share_blocks(machine, block_of(column), note))
        if shared.notes["is_text"].any():
            texts[at] = column
            if not (column.is_text or column.is_missing().all()):
                raise InputError(
                    f"ranks disagree on the dtype: {quoted(title)} is text on one, and here {column.dtype}"
                )
        elif unscaled := exact.unscaled(shared.notes["decimals"]):
            decimals[at] = unscaled
    return SharedValues(blocks, decimals, encode_words(machine, texts, blocks))


def name_of(column: Any) -> str:
    name = getattr(column, "name", None)
    return name if isinstance(name, str) and name else UNNAMED


def refuse_missing(block: Blocks, whose: str) -> None:
    values, domain, given, *_ = block
    name = domain.missing_name
    refuse(domain.is_missing(values), lambda i: f"the value{whose} at position {given.start + i} is {name}")
