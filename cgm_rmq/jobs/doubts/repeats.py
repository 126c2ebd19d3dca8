"""Repeats: rows that are in two files, as in a copy of a file or in downloads that overlap, and so count twice."""

from collections import Counter
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ...columns import exchange
from ...columns.column import Column
from ...columns.missing_codes import as_number
from ...errors import InputError
from ...files.metadata import SourceMetadata
from ...files.paths import suffixes
from ...files.peeking import peek
from ...files.schema import Schema
from ...files.source import Source, by_rank_0
from ...local.hashing import HashTable, distinct, homes
from ...local.order import bits_of
from ...local.sorting import indices_of_runs
from ...notes import Doubt, is_accepted
from ...series.series import Series
from ...text.spelling import MISSING
from ..plan import ValuesPlan

KIND = "repeated-rows"
SAMPLE, MOST_FILE_PAIRS, MOST_COLUMNS = 100, 4, 50  # the pairs of rows that are read again, to be compared whole
MANY_TIES = 1 << 18  # rows
_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class Repeats(NamedTuple):
    marks: np.ndarray  # this rank's sorted rows that may be in an earlier file too
    doubt: Doubt


class _Runs(NamedTuple):
    """Some runs of equal keys among a rank's sorted rows, in order. Its first run and its last are among them."""

    firsts: np.ndarray
    lengths: np.ndarray

    def rows(self) -> np.ndarray:
        return indices_of_runs(self.firsts, self.lengths)

    def around(self, rows: np.ndarray) -> "_Runs":
        """Those that hold any of these rows; and the first and the last, which may go on in another rank's block."""
        outer = [0, len(self.firsts) - 1][: len(self.firsts)]
        chosen = np.union1d(self.firsts.searchsorted(rows, "right") - 1, outer).astype(np.int64)
        return _Runs(self.firsts[chosen], self.lengths[chosen])


def find_repeats(series: Series, plan: ValuesPlan, metadata: SourceMetadata) -> Repeats | None:
    """The repeats, if a sample of them is equal in the other columns too. At most six rounds; none for one file."""
    machine, source, starts = series.machine, plan.source, metadata.file_starts
    if len(source.files) < 2 or source.in_memory or not plan.keys or series.has_runs or is_accepted(KIND):
        return None

    def file_of(positions: np.ndarray) -> np.ndarray:
        return starts.searchsorted(positions, "right") - 1

    def digests_at(rows: np.ndarray) -> np.ndarray:
        return _digests(series, rows, folders[file_of(series.order.positions_at(rows))])

    # Up to two rounds: if many rows tie with one of another file, follow only those like a file's first rows.
    numbers, contested = dict[object, int](), _contested(series, starts)
    folders = np.array([numbers.setdefault(file.partitions, len(numbers)) for file in source.files])
    rows, are_many = contested.rows(), machine.allgather([contested.lengths.sum()]).sum() > MANY_TIES
    if are_many:
        first_rows = (starts[:-1, None] + np.arange(min(SAMPLE, MANY_TIES // len(starts) + 1))).ravel()
        probes = rows[HashTable(first_rows).find(series.order.positions_at(rows)) >= 0]
        wanted = np.concatenate(machine.allgather_objects(digests_at(probes)))
        rows = contested.around(probes).rows()
        rows = rows[HashTable(wanted).find(digests_at(rows)) >= 0]

    # Two rounds: for each of those rows, one of an earlier file that may be its original.
    positions, digests = series.order.positions_at(rows), digests_at(rows)
    requests = [Column(digests), Column(positions)]
    (partners,) = exchange.route(machine, homes(digests, machine.size), requests, partial(_partners, starts))
    is_repeat = partners.array >= 0

    # The sample is nearest to the start of its files, since that is where files overlap.
    later, earlier = positions[is_repeat], partners.array[is_repeat]
    offsets = later - starts[file_of(later)]
    near = np.flatnonzero(offsets <= np.partition(offsets, SAMPLE)[SAMPLE]) if len(later) > SAMPLE else slice(None)
    own = sorted(np.column_stack((offsets, later, earlier))[near].tolist())[:SAMPLE]
    sample = sorted(row for rows in machine.allgather_objects(own) for row in rows)[:SAMPLE]
    pairs = [(earlier, later) for _, later, earlier in sample]
    if not pairs or not (doubt := by_rank_0(machine, lambda: _confirmed(plan, metadata, pairs))):
        return None
    marks = np.zeros(series.order.parcels.bounds[-1], bool)
    marks[contested.rows() if are_many else rows[is_repeat]] = True
    return Repeats(marks, doubt)


def _contested(series: Series, file_starts: np.ndarray) -> _Runs:
    """This rank's runs of equal keys that span several files, or may go on in another rank's block."""
    assert series.keyed
    keys, order = series.keyed.keys.own.bits, series.order
    begins_a_run = np.concatenate(([True], keys[1:] != keys[:-1], [True]))[: len(keys) + 1]
    begins_a_run[order.parcels.bounds] = True
    begins, ends = begins_a_run[:-1], begins_a_run[1:]
    is_lone = begins & ends
    is_lone[:1] = is_lone[-1:] = False
    firsts, lasts = np.flatnonzero(begins & ~is_lone), np.flatnonzero(ends & ~is_lone)
    first_files, last_files = (file_starts.searchsorted(order.positions_at(at), "right") for at in (firsts, lasts))
    return _Runs(firsts, lasts + 1 - firsts).around(firsts[first_files != last_files])


def _digests(series: Series, rows: np.ndarray, folders: np.ndarray) -> np.ndarray:
    """A hash of each row's partition, group, key and values."""
    assert series.keyed
    arrays = [series.keyed.keys.values, *(column.values.reshape(-1) for column in series.columns)]
    return digests_of([folders, series.order.parcels.codes_at(rows), *(array[rows] for array in arrays)])


def digests_of(arrays: list[np.ndarray]) -> np.ndarray:
    """A hash of each row of one or more arrays."""
    digests = np.zeros(len(arrays[0]), np.uint64)
    for array in arrays:
        digests = (digests ^ bits_of(array).astype(np.uint64)) * _ODD_MULTIPLIER
        digests ^= digests >> np.uint64(32)
    return digests.view(np.int64)


def _partners(file_starts: np.ndarray, requests: list[Column]) -> list[Column]:
    """For each (digest, position), the likeliest row to be its original: one with its digest in an earlier file, or -1.

    That is one with the same number in its file, as in a copy; or else the first in the nearest such file.
    """
    digests, positions = (column.array for column in requests)
    files, found = file_starts.searchsorted(positions, "right") - 1, np.full(len(digests), -1)
    for labels in digests, digests ^ (positions - file_starts[files]):
        numbers = distinct(labels)[1]
        shared = np.flatnonzero(np.bincount(numbers)[numbers] > 1)
        order = shared[np.lexsort((positions[shared], numbers[shared]))]
        is_first = (np.diff(numbers[order], prepend=-1) != 0) | (np.diff(files[order], prepend=-1) != 0)
        runs = is_first.cumsum() - 1  # of one label in one file
        before = order[is_first][runs - 1]
        has_partner = (runs > 0) & (numbers[before] == numbers[order])
        found[order[has_partner]] = positions[before[has_partner]]
    return [Column(found)]


def _confirmed(plan: ValuesPlan, metadata: SourceMetadata, pairs: list[tuple[int, int]]) -> Doubt | None:
    """The doubt, if the later row of some pair of positions equals a row of the earlier file in all columns.

    Only a few files are read: those with the most pairs at one distance, as rows that were copied together are.
    """
    files_of = {pair: (metadata.file_of(pair[0]), metadata.file_of(pair[1])) for pair in pairs}
    counts = Counter((files_of[pair], pair[1] - pair[0]) for pair in pairs)
    likeliest = list(dict.fromkeys(files for (files, _), _ in counts.most_common()))[:MOST_FILE_PAIRS]
    for files in likeliest:
        if found := _repeat_among(plan, metadata, files, [pair for pair in pairs if files_of[pair] == files]):
            return repeat_doubt(*map(metadata.location_in(plan.source), found))
    return None


def _repeat_among(
    plan: ValuesPlan, metadata: SourceMetadata, files: tuple[int, int], pairs: list[tuple[int, int]]
) -> tuple[int, int] | None:
    """The positions of a repeat and of its original. That may be a row near its partner, or at the end of that file."""
    source, stop = plan.source, int(metadata.file_starts[files[0] + 1])
    columns, (partners, laters) = compared_columns(source.schema), map(sorted, map(set, zip(*pairs, strict=True)))
    nearby = {*partners, *range(partners[0], partners[0] + SAMPLE), *range(stop - SAMPLE, stop)}
    earliers = sorted(position for position in nearby if partners[0] <= position < stop)
    if len({suffixes(source.files[file].path)[0] for file in files}) > 1:  # each format spells times in its own way
        columns, earliers = [at for at in columns if at in (*source.schema.numeric, *source.schema.textual)], partners

    def rows_of(file: int, positions: list[int]) -> dict[tuple[object, ...], int]:
        cells = peek(source, file, columns, [metadata.in_its_file(file, position)[0] for position in positions])
        return dict(reversed(list(zip(map(comparable_row, cells), positions, strict=False))))

    try:
        originals, repeats = rows_of(files[0], earliers), rows_of(files[1], laters)
    except InputError:  # a file need not have the columns that the job does not read
        return pairs[0][::-1]
    return min(((position, originals[row]) for row, position in repeats.items() if row in originals), default=None)


def is_a_copy(source: Source, earlier: int, later: int) -> bool:
    """Whether a file begins among the first rows of another, and goes on just as that does. Not collective."""
    if source.files[earlier].partitions != source.files[later].partitions:
        return False
    with suppress(ValueError):  # it begins elsewhere, or lacks a column
        columns = compared_columns(source.schema)
        first, second = (list(map(comparable_row, peek(source, at, columns, range(SAMPLE)))) for at in (earlier, later))
        shared = first[first.index(second[0]) :][: len(second)] if second else []
        return len(shared) > 1 and shared == second[: len(shared)]
    return False


def compared_columns(schema: Schema) -> list[int]:
    """The columns in which two rows must be equal. The index of a data frame differs between two downloads."""
    simple = range(schema.width) if schema.layout else {*schema.numeric, *schema.textual, *schema.timed}
    return [column for column in schema.titled() if column in simple][:MOST_COLUMNS]


def comparable_row(cells: list[str]) -> tuple[object, ...]:
    """A row that equals another with the same numbers, words and gaps, however they are spelled."""
    return tuple(
        None if cell.lower() in MISSING else cell if (one := as_number(cell)) is None else one for cell in cells
    )


def repeat_doubt(repeat: str, original: str) -> Doubt:
    return Doubt(f"{repeat} repeats {original}, and both count", "remove the rows that two files share", kind=KIND)
