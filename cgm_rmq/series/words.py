"""Columns of text in a series. Their rows hold codes, and each different word stays on one rank that had it."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ..columns import exchange
from ..columns.blocks import Block, Blocks
from ..columns.column import Column, untyped
from ..columns.domain import Domain
from ..columns.label_table import enter_labels
from ..columns.missing_codes import with_missing
from ..local.hashing import distinct
from ..local.text import Text
from ..machine.machine import Machine

ROUNDS = 2  # to encode, and as many to decode
CODES = Domain(np.dtype(np.int64), gaps=True)


class Words(NamedTuple):
    """The dictionary of some columns of text. Equal words have one code: that of word i of rank r is i * p + r."""

    machine: Machine
    columns: tuple[int, ...]  # by their numbers in the series
    own: Text

    def decoded(self, columns: Sequence[Column]) -> list[Column]:
        """Columns of codes as text, all in the same two rounds."""
        size, codes = self.machine.size, Column.concatenate(columns)
        firsts, numbers = distinct(wanted := np.where(codes.is_missing(), -size, codes.array))

        def answer(asked: list[Column]) -> list[Column]:
            return [Column(self.own.take(asked[0].array // size))]

        (words,) = exchange.route(self.machine, wanted[firsts] % size, [Column(wanted[firsts])], answer)
        text = with_missing(words.take(numbers), codes.is_missing())
        return [text[start:stop] for start, stop in pairwise(accumulate(map(len, columns), initial=0))]


def block_of(column: Column) -> Block:
    """A column as `share_blocks` takes it. Of text, that tells only the length."""
    return Block.of(untyped(len(column)) if column.is_text else column)


def encode_words(machine: Machine, texts: dict[int, Column], blocks: list[Blocks]) -> Words | None:
    """Put the codes of these columns of text in their blocks, all in the same two rounds; none if there is no text."""
    if not texts:
        return None
    cells = Text.concatenate([one.text if one.is_text else Text.blank(len(one)) for one in texts.values()])
    firsts, numbers = distinct(cells)
    own = cells.take(firsts)
    _, codes = enter_labels(machine, Column(own), np.arange(len(own)) * machine.size + machine.rank)
    for (at, text), part in zip(texts.items(), np.split(codes[numbers], len(texts)), strict=True):
        blocks[at] = blocks[at]._replace(values=CODES.encode(Column(part, text.is_missing())), domain=CODES)
    return Words(machine, tuple(texts), own)
