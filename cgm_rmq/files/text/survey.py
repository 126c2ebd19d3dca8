"""The one pass over a text table. Ranks parse their parts, keep the cells, and tell each other what they have seen."""

import pickle
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any, NamedTuple, Protocol

from ...errors import InputError
from ...machine.machine import Machine
from ..output.target import writable
from ..sniff.types import Facts, merge
from .pieces import Parser, Piece, PieceError, Share

SPOOLED_IN_MEMORY = 1 << 24  # bytes


@dataclass
class Survey:
    """What some consecutive rows are like."""

    rows: int = 0
    facts: dict[int, Facts] = field(default_factory=dict)  # for each field
    skipped: dict[int, int] = field(default_factory=dict)  # for each reason, the rows before the first such line

    def extend(self, later: "Survey") -> None:
        for number, facts in later.facts.items():
            merge(self.facts.setdefault(number, {}), facts, self.rows)
        self.skipped = {reason: self.rows + row for reason, row in later.skipped.items()} | self.skipped
        self.rows += later.rows


class Surveyed(NamedTuple):
    whole: Survey
    owners: list[int]  # of the pieces that have rows, in the file's order
    counts: list[int]


class Keeper(Protocol):
    def append(self, cells: list[Any], /) -> None: ...

    def clear(self) -> None: ...


def survey(
    machine: Machine, parser: Parser | None, share: Share, observe: Callable[[Piece], dict[int, Facts]], kept: Keeper
) -> Surveyed:
    """`kept` receives the cells of this rank's pieces. A rank that cannot see the file has no parser."""
    for careful in (False, True):  # a careful pass finds the line of an error, or that there was none
        mine, failure, seen = [], None, Survey()
        kept.clear()
        try:
            for piece in parser.pieces(share, careful) if parser else ():
                found = _survey_of(piece, observe(piece), seen)
                mine.append((piece.part, found))
                seen.extend(found)
                if found.rows:
                    kept.append(piece.cells)
        except PieceError as error:
            failure = error.part, str(error)
        reports = machine.allgather_objects((mine, failure))
        if not (failures := [failure for _, failure in reports if failure]):
            break
    else:
        raise InputError(min(failures)[1])

    pieces = sorted(
        ((part, rank, found) for rank, (own, _) in enumerate(reports) for part, found in own), key=itemgetter(0)
    )
    whole = Survey()
    for _, _, found in pieces:
        whole.extend(found)
    return Surveyed(whole, [rank for _, rank, found in pieces if found.rows], [f.rows for _, _, f in pieces if f.rows])


def _survey_of(piece: Piece, facts: dict[int, Facts], seen: Survey) -> Survey:
    """Without the facts that an earlier piece of this rank has shown."""
    new = {
        number: {f: row for f, row in found.items() if f not in seen.facts.get(number, ())}
        for number, found in facts.items()
    }
    firsts = piece.tidied.first_skipped.tolist() if piece.tidied else []
    return Survey(len(piece.cells[0]), new, {reason: row for reason, row in enumerate(firsts) if row >= 0})


class Spool:
    """Pieces that wait for their turn: in memory while they are few, and then in a temporary file."""

    def __init__(self) -> None:
        self._file, self._read_at = tempfile.SpooledTemporaryFile(max_size=SPOOLED_IN_MEMORY), 0

    def append(self, cells: list[Any]) -> None:
        with writable("a temporary file (set TMPDIR to a folder with room)"):
            pickle.dump(cells, self._file, protocol=5)

    def clear(self) -> None:
        self._file.seek(0)
        self._file.truncate()

    def pop(self) -> list[Any]:
        """The earliest that is left, once all have been appended."""
        self._file.seek(self._read_at)
        cells = pickle.load(self._file)
        self._read_at = self._file.tell()
        return cells
