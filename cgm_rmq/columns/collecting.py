"""Concatenating a stream of pieces (consecutive rows of some columns), without holding all pieces at once."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from ..jit.threads import at_once
from ..local.text import CodedText, Text
from ..machine.machine import Allocate
from .column import Column
from .widening import ColumnType

Pieces = Iterable[list[Column]]


def collect(types: list[ColumnType], pieces: Pieces, count: int, allocate: Allocate | None = None) -> list[Column]:
    """Concatenate pieces of `count` rows in all. A piece that has them all is copied only if `allocate` is given."""
    pieces = iter(pieces)
    if (first := next(pieces, None)) is None:
        return [kind.all_missing(0) for kind in types]
    if len(first[0]) == count and allocate is None:
        return first
    return collect_at_once(types, [(0, chain([first], pieces))], count, allocate)


def collect_at_once(
    types: list[ColumnType], runs: Sequence[tuple[int, Pieces]], count: int, allocate: Allocate | None = None
) -> list[Column]:
    """Concatenate pieces into columns, one thread for each run. A run is a row index and the pieces from there on."""
    collected = [_Words(kind, count) if kind.is_text else _Numbers(kind, count, allocate) for kind in types]

    def copy_run(run: tuple[int, Pieces]) -> None:
        at, pieces = run
        for piece in pieces:
            for column, part in zip(collected, piece, strict=True):
                column.put(at, part)
            at += len(piece[0])

    at_once(copy_run, runs)
    return [collected.pop(0).whole() for _ in types]


class _Collected:
    def __init__(self, kind: ColumnType, count: int) -> None:
        self.meaning, self.missing = kind.meaning, np.zeros(count, bool) if kind.masked else None

    def put(self, at: int, part: Column) -> None:
        if self.missing is not None and part.has_gaps:
            self.missing[at : at + len(part)] = part.missing


class _Numbers(_Collected):
    def __init__(self, kind: ColumnType, count: int, allocate: Allocate | None) -> None:
        super().__init__(kind, count)
        self.values = (allocate or np.empty)(count, kind.dtype)

    def put(self, at: int, part: Column) -> None:
        super().put(at, part)
        self.values[at : at + len(part)] = part.array

    def whole(self) -> Column:
        return Column(self.values, self.missing, self.meaning)


class _Words(_Collected):
    def __init__(self, kind: ColumnType, count: int) -> None:
        super().__init__(kind, count)
        self.codes, self.parts = np.empty(count, np.int32), dict[int, Text]()  # unused pages cost no memory

    def put(self, at: int, part: Column) -> None:
        super().put(at, part)
        if len(part):
            self.parts[at] = CodedText.at(self.codes, at, part.text) if isinstance(part.text, CodedText) else part.text

    def whole(self) -> Column:
        parts = [self.parts[at] for at in sorted(self.parts)] or [Text.blank(0)]
        coded = [part for part in parts if isinstance(part, CodedText)]
        text = CodedText.joined(coded, self.codes) if len(coded) == len(parts) else Text.concatenate(parts)
        return Column(text, self.missing, self.meaning)
