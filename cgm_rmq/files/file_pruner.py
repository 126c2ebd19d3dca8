"""Applies a pruning predicate to the blocks of many files at once: a call for each file would be slow."""

from collections import defaultdict

import numpy as np

from ..columns.column import Column
from ..columns.widening import ColumnType
from ..errors import InputError
from .formats.base import CountedReader
from .pruning import MinMax, Predicate
from .reading import Field
from .source import Source


class FilePruner:
    def __init__(self, source: Source, predicate: Predicate) -> None:
        self._source, self._sieve = source, predicate
        self._in_files = [field for field in predicate.fields if field.column < source.schema.in_files]
        self._blocks: dict[int, int] = {}  # the number of blocks, by file index
        self._by_types: dict[tuple[ColumnType | None, ...], dict[int, list[MinMax | None]]] = defaultdict(dict)

    def see(self, number: int, reader: CountedReader) -> None:
        """Record the min/max statistics of the blocks of file `number`, which must have rows."""
        min_maxes = [reader.min_max(field) for field in self._source.fields_in(reader, self._in_files) or ()]
        self._blocks[number] = max(len(reader.cuts), 1)
        self._by_types[tuple(min_max and ColumnType.of(min_max.lows) for min_max in min_maxes)][number] = min_maxes

    def kept(self) -> dict[int, np.ndarray]:
        """For each file passed to `see`, a mask of the blocks that the predicate keeps."""
        kept, fields = dict[int, np.ndarray](), self._sieve.fields
        folders = {field: self._of_folders(field) for field in fields if field not in self._in_files}
        for files in self._by_types.values():
            blocks = np.array([self._blocks[number] for number in files])
            numbers = np.repeat(list(files), blocks)
            min_maxes = {
                field: parts[0] and MinMax.concatenate(parts)
                for field, parts in zip(self._in_files, zip(*files.values(), strict=True), strict=True)
            }
            for field, values in folders.items():
                min_maxes[field] = values and MinMax(own := values.take(numbers), own)
            marks = self._sieve.keeps(len(numbers), [min_maxes[field] for field in fields])
            kept |= zip(files, np.split(marks, blocks.cumsum()[:-1]), strict=True)
        return kept

    def _of_folders(self, field: Field) -> Column | None:
        """Each file's value of a partition column, or None if that is invalid. Reading the rows reports the error."""
        from .partitions import value_of_each_file

        try:
            return value_of_each_file(self._source, field, np.ones(len(self._source.files), bool))
        except InputError:
            return None
