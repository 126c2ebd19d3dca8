"""The one pass over a source that must be parsed to be known. Ranks keep their pieces, and tell what they have seen."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from ..errors import InputError
from ..machine.machine import Machine
from ..notes import advance
from . import stream
from .batching import FEWEST_TURN_ROWS, in_turns
from .formats.base import Cells, Fragment, Piece, Reader
from .inventory import Inventory
from .paths import readable, suffixes
from .reading import Field
from .sniff import types
from .source import Source, by_rank_0
from .spool import Spool

COMPRESSED_WEIGHT = 4  # bytes of text for one of a compressed file, roughly

Pieces = deque[list[Column | Cells]] | Spool


class _Seen(NamedTuple):
    """One piece."""

    file: int
    fragment: Fragment
    rank: int
    rows: int
    facts: dict[int, types.Facts]  # by field; only those that are new to its rank
    skipped: dict[int, int]


@dataclass
class _Report:
    inventory: Inventory
    seen: list[_Seen] = field(default_factory=list)
    failure: tuple[int, int, str] | None = None  # the file, the byte, and the message


class Surveyed(NamedTuple):
    inventory: Inventory
    owners: list[int]  # of the pieces that have rows, in the order of the rows
    counts: list[int]
    kept: Pieces  # this rank's

    def shares(self, ranks: int) -> np.ndarray:
        return np.bincount(np.array(self.owners, np.int64), self.counts, ranks).astype(np.int64)

    def turns(self, ranks: int, batch_size: int) -> Iterator[np.ndarray]:
        """Small pieces of one rank share a turn."""
        owners, counts = list[int](), list[int]()
        for owner, count in zip(self.owners, self.counts, strict=True):
            if owners and owners[-1] == owner and counts[-1] < FEWEST_TURN_ROWS:
                counts[-1] += count
            else:
                owners.append(owner)
                counts.append(count)
        return iter(in_turns(owners, counts, ranks))

    def pieces(self, first: int, count: int) -> Iterator[list[Column | Cells]]:
        """This rank's next rows. They can be had only once."""
        while count:
            count -= len((piece := self.kept.popleft())[0])
            yield piece


def survey(machine: Machine, source: Source, fields: list[Field], in_turns: bool) -> Surveyed:
    """A rank takes one stretch of the source; or `in_turns` many short ones, which wait on disk."""
    surveyed = _survey(machine, source, fields, in_turns)
    decided = surveyed.inventory.cell_types
    worded = [at for at in decided if fields[at].kind == "any" and decided[at].kind == "name"]
    if not worded:
        return surveyed
    del surveyed  # their cells may have been kept as numbers
    as_words = [field._replace(kind="name") if at in worded else field for at, field in enumerate(fields)]
    return _survey(machine, source, as_words, in_turns)


def _survey(machine: Machine, source: Source, fields: list[Field], in_turns: bool) -> Surveyed:
    """Two rounds, or three if it must be careful."""
    fragments = _fragments(machine, source, in_turns)
    for careful in False, True:  # a careful pass finds the line of an error, or that there was none
        kept: Pieces = Spool() if in_turns else deque()
        reports = machine.allgather_objects(_parse(machine.rank, source, fields, fragments, careful, kept))
        if not (failures := [report.failure for report in reports if report.failure]):
            break
    else:
        raise InputError(min(failures)[2])

    inventory, rows = Inventory.of(source, fields), [0] * len(source.files)
    seen = sorted((piece for report in reports for piece in report.seen), key=lambda piece: piece[:2])
    for report in reports:
        inventory.absorb(report.inventory)
    for piece in seen:
        rows[piece.file] += piece.rows
    inventory.set_rows(rows)
    inventory.cell_types = by_rank_0(machine, lambda: _decide(source, inventory, seen, pooled=in_turns))
    return Surveyed(inventory, [p.rank for p in seen if p.rows], [p.rows for p in seen if p.rows], kept)


def _fragments(machine: Machine, source: Source, in_turns: bool) -> dict[int, list[Fragment]]:
    """This rank's, by file. All bytes are cut into equal stretches, and stretch k belongs to rank k mod p."""
    if source.is_pipe:
        return {0: [Fragment(0, source.open(0).input.size + 1)]} if machine.rank == 0 else {}
    sizes = np.array([file.size for file in source.files])
    weights = np.array([COMPRESSED_WEIGHT if suffixes(file.path)[1] else 1 for file in source.files])
    bounds, ranks = np.cumsum([0, *np.maximum(sizes, 1) * weights]), machine.size
    total = int(bounds[-1])
    count = ranks * (-(-total // (stream.BLOCK * ranks * 15 // 16 + 1)) if in_turns else 1)  # each within one block

    # It does not pay to share a small file. Nor a compressed one, since each rank would unpack all before its part.
    is_whole = ((sizes < stream.BLOCK) & (len(sizes) > 1)) | ((weights > 1) & (sizes * weights <= total // ranks))

    def cut(stretch: int) -> int:
        at = total * stretch // count
        number = int(bounds.searchsorted(at, "right")) - 1
        return int(bounds[number + 1]) if at > bounds[number] and is_whole[number] else at

    fragments: dict[int, list[Fragment]] = {}
    for start, stop in ((cut(stretch), cut(stretch + 1)) for stretch in range(machine.rank, count, ranks)):
        for number in range(bounds.searchsorted(start, "right") - 1, bounds.searchsorted(stop)):
            inside = (np.clip([start, stop], *bounds[number : number + 2]) - bounds[number]) // weights[number]
            if inside[0] < inside[1]:
                fragments.setdefault(number, []).append(Fragment(*inside.tolist()))
    return fragments


def _parse(
    rank: int, source: Source, fields: list[Field], fragments: dict[int, list[Fragment]], careful: bool, kept: Pieces
) -> _Report:
    report, known = _Report(Inventory.of(source, fields)), [set[str]() for _ in fields]
    for done, (number, own) in enumerate(fragments.items()):
        try:
            with readable(source.files[number].name):
                reader = source.open(number)
                report.inventory.see_file(number, reader.heading)
                if (own_fields := source.fields_in(reader, fields)) is None:
                    continue
                for piece in reader.pieces(own_fields, own, careful):
                    rows, facts = len(piece.columns[0]), {}
                    if rows:
                        facts = _new_facts(piece, own_fields, reader, known)
                        report.inventory.see_columns(number, piece.columns)
                        kept.append(piece.columns)
                    if piece.doubt:
                        report.inventory.remarks.setdefault("encoding", (number, [piece.doubt]))
                    report.seen.append(_Seen(number, piece.fragment, rank, rows, facts, piece.skipped))
                    advance((done + piece.done * reader.input.size / own[-1].stop) / len(fragments))
        except InputError as error:
            report.failure = number, getattr(error, "position", 0), str(error)
            break
    return report


def _new_facts(piece: Piece, fields: list[Field], reader: Reader, known: list[set[str]]) -> dict[int, types.Facts]:
    new = {}
    for at, (one, cells) in enumerate(zip(fields, piece.columns, strict=True)):
        if not isinstance(cells, Column):
            observed = types.observe(cells, one, reader.reading)
            facts = {fact: row for fact, row in observed.items() if fact not in known[at]}
            known[at] |= facts.keys()
            new[at] = facts
    return new


def _decide(source: Source, inventory: Inventory, seen: list[_Seen], pooled: bool) -> dict[int, types.CellType]:
    """With `pooled`, what one column shows of date order and decimal mark holds for all."""
    facts: dict[int, types.Facts] = {at: {} for at, typed in enumerate(inventory.types) if not typed}
    skipped, before = dict[tuple[int, bool], tuple[int, int]](), 0
    for piece in seen:
        for at, found in piece.facts.items():
            types.merge(facts.setdefault(at, {}), found, before)
        for reason, row in piece.skipped.items():
            start, stop = inventory.file_starts[piece.file : piece.file + 2].tolist()
            skipped.setdefault((reason, before + row == stop), (piece.file, before + row - start))
        before += piece.rows
    for (reason, at_end), (number, row) in sorted(skipped.items()):
        if not (at_end and (reason, False) in skipped):
            source.open(number).explain_skipped(reason, row, at_end)

    shared = ("word", "dmy", "mdy", "only,") if pooled else ("word",)  # labels are integers all together or not at all
    clues = {fact: found[fact] for found in facts.values() for fact in shared if fact in found}
    delimiter = source.heading.layout.delimiter if source.heading.layout else ","
    place = inventory.place_in(source)
    return {
        at: types.decide(clues | found, inventory.fields[at], source.reading, delimiter, place)
        for at, found in sorted(facts.items())
    }
