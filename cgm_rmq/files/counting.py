"""A source whose files all say how many rows they have, and of what types. Any rank can then read any rows."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..columns.column import Column
from ..columns.widening import ColumnType
from ..errors import InputError
from ..machine.machine import Machine
from ..machine.partition import Partition
from ..notes import advance
from .formats.base import PIECE_ROWS, CountedReader, nearest_cut
from .metadata import SourceMetadata
from .paths import readable
from .pruning import MinMax, Predicate, Skip, skips_among, with_neighbours
from .reading import Field
from .sharing import Meeting
from .source import Source

THREAD_ROWS = 1 << 17  # the fewest that are worth a thread; and those that each holds at a time
SAMPLE_ROWS = 100  # that show how long the cells are, which a file's size does not if they repeat
READ_TWICE = 0.15  # the share of a job's bytes that may be read twice, because blocks are cut
READ_AHEAD = 1 << 17  # rows that a reader may take in beyond those that it is asked for
LARGE_BLOCK = 1 << 15  # rows. Smaller ones take their time in Python, where threads only hinder each other


class _Count(NamedTuple):
    """The rows and the blocks of one file, as its CountedReader gives them."""

    rows: int
    cuts: Sequence[int]
    needs_microseconds: Mapping[int, bool]
    is_decoded: bool
    kept: np.ndarray | None = None  # which of its blocks a predicate keeps
    keys: np.ndarray | None = None  # the lowest and the highest of each block, in the terms of a meeting

    @property
    def lengths(self) -> np.ndarray:
        """The rows in each of its blocks. A file without cuts is one block."""
        return np.diff(self.cuts or [0], append=self.rows)

    def pruned(self) -> tuple["_Count", list[Skip]]:
        """The count as if the file had only its kept blocks, and the runs of rows that are left out."""
        if self.kept is None or self.kept.all():
            return self, []
        lengths = self.lengths
        *cuts, rows = np.append(0, lengths[self.kept].cumsum()).tolist()
        return self._replace(rows=rows, cuts=cuts if self.cuts else ()), skips_among(lengths, self.kept)


class CountedRows(NamedTuple):
    source: Source
    fields: list[Field]
    metadata: SourceMetadata
    counts: list[_Count]
    shares: np.ndarray  # how many rows each rank decodes. They are consecutive in rank order
    wanted: np.ndarray  # how many each should have; it gets those if the shares are too uneven
    in_pieces: bool = False  # even if all rows lie in one file, since they will be copied

    @property
    def decoded(self) -> np.ndarray:
        return self.shares

    def for_threads(self, first: int, count: int) -> list[tuple["CountedRows", range]]:
        """These rows in parts, each with a supplier that opens the files for itself."""
        threads = min(self.source.reading.threads, count // THREAD_ROWS)
        blocks = sum(len(one.cuts) for one in self.counts) if threads > 1 else 0
        is_decoded = self.counts[self.metadata.file_of(first)].is_decoded
        if not (blocks and is_decoded and self.metadata.total >= blocks * LARGE_BLOCK):
            return []
        cuts = (_nearest_cut(self.metadata, self.counts, first + count * part // threads) for part in range(1, threads))
        bounds = sorted({first, first + count, *(cut for cut in cuts if first < cut < first + count)})
        return [(self._replace(source=self.source.apart(), in_pieces=True), range(*span)) for span in pairwise(bounds)]

    def pieces(self, first: int, count: int) -> Iterator[list[Column]]:
        """Yield this rank's next `count` rows, from row `first` on, in pieces that have their own file's types."""
        source, starts, row = self.source, self.metadata.file_starts, first
        while row < first + count:
            number = self.metadata.file_of(row)
            start, rows = self.metadata.in_its_file(number, row, min(int(starts[number + 1]), first + count) - row)
            is_whole = rows == count and not self.in_pieces and (len(source.files) == 1 or not source.reading.mmap)
            rows = rows if is_whole else min(rows, THREAD_ROWS if self.in_pieces else PIECE_ROWS)
            with readable(source.files[number].name, source.could_map):
                reader = source.open(number)
                fields = source.fields_in(reader, self.fields)
                assert isinstance(reader, CountedReader) and fields
                reader.needs_microseconds = self.counts[number].needs_microseconds
                columns = (reader.map if source.reading.mmap and is_whole else reader.read)(fields, start, start + rows)
            yield columns
            row += rows
            if not is_whole:
                advance((row - first) / count)


def count_rows(
    machine: Machine,
    source: Source,
    fields: list[Field],
    predicate: Predicate | None,
    in_batches: bool,
    meeting: Meeting | None = None,
) -> CountedRows | None:
    """The rows of a source by its files' own counts, in at most one round. None if some file must be parsed."""
    if source.schema.layout:
        return None
    mine = Partition.even(len(source.files), machine.rank, machine.size)
    own = _count(source, fields, range(mine.start, mine.stop), predicate, in_batches, meeting)
    reports = machine.allgather_objects(own)
    metadata, counts = SourceMetadata.of(source, fields), list[_Count]()
    for report in reports:
        if report is None:
            return None
        counts += report[0]
        metadata.absorb(report[1])
    counts, skips = _pruned(counts) if predicate and not _may_turn_to_floats(metadata) else (counts, {})
    metadata.set_rows([count.rows for count in counts], skips)
    if source.in_memory:
        return CountedRows(source, fields, metadata, counts, own_rows := np.diff(metadata.file_starts), own_rows)
    wanted = (meeting and _split_to_meet(counts, meeting)) or Partition.even(metadata.total, 0, machine.size)
    may_cut_blocks = in_batches and _cuts_waste_little(source, counts, wanted)
    cuts = (
        wanted.offsets if may_cut_blocks else [_nearest_cut(metadata, counts, row) for row in wanted.offsets.tolist()]
    )
    return CountedRows(source, fields, metadata, counts, np.diff(cuts), wanted.lengths)


def _may_turn_to_floats(metadata: SourceMetadata) -> bool:
    """Whether integer values may be missing. They then become floats, so all rows decide the answers' type."""
    of_values = (types for field, types in zip(metadata.fields, metadata.types, strict=True) if field.kind == "value")
    return any(kind.masked and kind.dtype.kind in "biu" for types in of_values for kind in types)


def _pruned(counts: list[_Count]) -> tuple[list[_Count], dict[int, list[Skip]]]:
    """The pruned counts, and what each file leaves out. Some rows always stay, to give the columns their types."""
    pruned = [count.pruned() for count in counts]
    first = next((number for number, count in enumerate(counts) if count.rows), None)
    if first is not None and not any(count.rows for count, _ in pruned):
        lengths = counts[first].lengths
        pruned[first] = counts[first]._replace(kept=np.arange(len(lengths)) == (lengths > 0).argmax()).pruned()
    return [count for count, _ in pruned], {number: skips for number, (_, skips) in enumerate(pruned) if skips}


def _split_to_meet(counts: list[_Count], meeting: Meeting) -> Partition | None:
    filled = [count for count in counts if count.rows]
    if len(keys := [count.keys for count in filled if count.keys is not None]) < max(len(filled), 1):
        return None
    return meeting.shares(np.concatenate([count.lengths for count in filled]), *np.hstack(keys))


def _cuts_waste_little(source: Source, counts: list[_Count], wanted: Partition) -> bool:
    """Whether ranks may begin inside blocks, each of which they then decode from its start.

    That pays for rows that are read in batches, since answering a row takes far longer than decoding it.
    """
    if wanted.lengths.min() < READ_AHEAD:
        return False
    lengths, cuts = np.concatenate([count.lengths for count in counts]), wanted.offsets[1:-1]
    block_starts = lengths.cumsum() - lengths
    wasted = (cuts - block_starts[block_starts.searchsorted(cuts, "right") - 1] + READ_AHEAD).sum()
    return bool(wasted / wanted.n * source.size <= READ_TWICE * (source.size + source.reading.bytes_beside))


def _nearest_cut(metadata: SourceMetadata, counts: list[_Count], row: int) -> int:
    number = metadata.file_of(row)
    start = int(metadata.file_starts[number])
    return start + nearest_cut(counts[number].cuts, counts[number].rows, row - start)


def _count(
    source: Source,
    fields: list[Field],
    numbers: range,
    predicate: Predicate | None,
    in_batches: bool,
    meeting: Meeting | None,
) -> tuple[list[_Count], SourceMetadata] | None:
    counts, metadata, pruner = [], SourceMetadata.of(source, fields), predicate and _FilePruner(source, predicate)
    for number in numbers:
        with readable(source.files[number].name):
            reader = source.open(number)
            if not isinstance(reader, CountedReader):
                return None
            if (reader.rows or number == source.lead) and (own := source.fields_in(reader, fields)):
                columns = reader.read(own, 0, 0)
                if not all(isinstance(column, Column) for column in columns):
                    return None
                metadata.see_file(number, reader.schema, source.schema)
                metadata.see_columns(number, columns)
                if in_batches and number == source.lead and (words := _kept_words(own, columns)):
                    metadata.see_sample(reader.read(words, 0, min(reader.rows, SAMPLE_ROWS)))
            if pruner and reader.rows:
                pruner.see(number, reader)
            keys = _keys_of_blocks(source, reader, meeting) if meeting and reader.rows else None
        counts.append(_Count(reader.rows, reader.cuts, reader.needs_microseconds, reader.is_decoded, keys=keys))
    kept = pruner.kept() if pruner else {}
    return [count._replace(kept=kept.get(number)) for number, count in zip(numbers, counts, strict=True)], metadata


def _keys_of_blocks(source: Source, reader: CountedReader, meeting: Meeting) -> np.ndarray | None:
    fields = source.fields_in(reader, [meeting.field]) if meeting.field.column < source.schema.in_files else None
    sides = list(map(meeting.as_floats, (reader.min_max(fields[0]) if fields else None) or ()))
    return np.array(sides) if sides and all(side is not None for side in sides) else None


def _kept_words(fields: list[Field], columns: list[Column]) -> list[Field]:
    return [field for field, column in zip(fields, columns, strict=True) if field.is_passthrough and column.is_text]


class _FilePruner:
    """Applies a pruning predicate to the blocks of many files at once: a call for each file would be slow."""

    def __init__(self, source: Source, predicate: Predicate) -> None:
        self._source, self._predicate = source, predicate
        self._in_files = [field for field in predicate.fields if field.column < source.schema.in_files]
        self._blocks: dict[int, int] = {}  # the number of blocks, by file index
        self._by_types: dict[tuple[ColumnType | None, ...], dict[int, list[MinMax | None]]] = defaultdict(dict)

    def see(self, number: int, reader: CountedReader) -> None:
        """Record the min/max statistics of the blocks of file `number`, which must have rows."""
        min_maxes = [reader.min_max(field) for field in self._source.fields_in(reader, self._in_files) or ()]
        min_maxes = [one if one and one.is_possible else None for one in min_maxes]
        self._blocks[number] = max(len(reader.cuts), 1)
        self._by_types[tuple(min_max and ColumnType.of(min_max.lows) for min_max in min_maxes)][number] = min_maxes

    def kept(self) -> dict[int, np.ndarray]:
        """For each file passed to `see`, a mask of the blocks that the predicate keeps."""
        kept, fields = dict[int, np.ndarray](), self._predicate.fields
        folders = {field: self._of_folders(field) for field in fields if field not in self._in_files}
        for files in self._by_types.values():
            blocks = np.array([self._blocks[number] for number in files])
            numbers = np.repeat(list(files), blocks)
            by_field = zip(self._in_files, zip(*files.values(), strict=True), strict=True)
            min_maxes = {field: parts[0] and MinMax.concatenate(parts) for field, parts in by_field}
            for field, values in folders.items():
                min_maxes[field] = values and MinMax(own := values.take(numbers), own)
            marks = self._predicate.keeps(len(numbers), [min_maxes[field] for field in fields])
            if fields[0].kind == "bound" and (keys := min_maxes[fields[0]]):
                marks = with_neighbours(marks, keys, numbers)
            kept |= zip(files, np.split(marks, blocks.cumsum()[:-1]), strict=True)
        return kept

    def _of_folders(self, field: Field) -> Column | None:
        """Each file's value of a partition column, or None if that is invalid. Reading the rows reports the error."""
        from .partitions import value_of_each_file

        try:
            return value_of_each_file(self._source, field, np.ones(len(self._source.files), bool))
        except InputError:
            return None
