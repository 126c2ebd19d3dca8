"""Columns from their pieces, without holding all the pieces of numbers at once."""

from collections.abc import Iterable

import numpy as np

from ..machine.machine import Allocate
from .column import Column
from .widening import ColumnType


def collect(
    types: list[ColumnType], pieces: Iterable[list[Column]], count: int, allocate: Allocate | None = None
) -> list[Column]:
    """The pieces have `count` rows in all. One that has them all is not copied, unless `allocate` says where to."""
    collected, at = list[_Collected](), 0
    for piece in pieces:
        if len(piece[0]) == count and allocate is None:
            return piece
        collected = collected or [_Collected(kind, count, allocate or np.empty) for kind in types]
        for column, part in zip(collected, piece, strict=True):
            column.put(at, part)
        at += len(piece[0])
    return [column.whole() for column in collected] or [kind.all_missing(0) for kind in types]


class _Collected:
    def __init__(self, kind: ColumnType, count: int, allocate: Allocate) -> None:
        self.kind, self.texts = kind, list[Column]()
        self.values = np.empty(0) if kind.is_text else allocate(count, kind.dtype)
        self.missing = np.zeros(count, bool) if kind.masked and not kind.is_text else None

    def put(self, at: int, part: Column) -> None:
        if self.kind.is_text:
            return self.texts.append(part)
        self.values[at : at + len(part)] = part.array
        if self.missing is not None and part.has_gaps:
            self.missing[at : at + len(part)] = part.missing

    def whole(self) -> Column:
        texts, self.texts = self.texts, []
        return Column.concatenate(texts) if texts else Column(self.values, self.missing, self.kind.meaning)
