"""A folder of Parquet parts: one for each rank and batch, or a single one that rank 0 gathers."""

import os

import numpy as np

from ...machine.machine import Machine
from ...notes import note
from ..formats.base import Columns, Encoder
from ..source import by_rank_0
from .file_writer import FileWriter
from .folder import FolderTarget, part_name
from .target import Target, watch_draft
from .writer import Writer


class FolderWriter(Writer):
    def __init__(self, machine: Machine, path: str, encoder: Encoder, gather: bool | None) -> None:
        """Create the draft folder for `path`. Collective."""
        self._target = by_rank_0(machine, lambda: FolderTarget.create(path))
        super().__init__(machine, path, self._target.draft, encoder, gather)
        watch_draft(self._target.draft)
        self._gathered: FileWriter | None = None
        self._parts, self._no_rows = 0, Columns()

    def _choose(self, gather: bool) -> bool:
        machine = self.machine
        if not gather and not machine.allgather([os.path.isdir(self._target.draft)]).all():
            note(f"some ranks cannot write beside {self.name}, so rank 0 writes all rows")
            gather = True
        if gather and machine.size > 1:
            part = Target(self._next_part()) if machine.rank == 0 else None
            self._gathered = FileWriter(machine, self.name, part, self.draft, self.encoder, gather)
        return gather

    def _next_part(self) -> str:
        return os.path.join(self._target.draft, part_name(self.machine.rank, self._parts))

    def _write(self, columns: Columns) -> None:
        if self._gathered:
            return self._gathered._write(columns)
        self._no_rows = self._no_rows or {name: column.take(np.empty(0, np.int64)) for name, column in columns.items()}
        if len(next(iter(columns.values()))):
            self._write_part(columns)

    def _write_part(self, columns: Columns) -> None:
        from ..formats.parquet_encoder import write_file

        with open(self._next_part(), "xb") as file:
            write_file(columns, file)
            file.flush()
            os.fsync(file.fileno())
        self._parts += 1

    def _finish(self) -> None:
        if self._gathered:
            self._gathered._finish()
            self._gathered._publish()
        elif self._held.n == 0 and self.machine.rank == 0:  # a result without rows still has its columns
            self._write_part(self._no_rows)

    def _publish(self) -> None:
        if self.machine.rank == 0:
            self._target.publish()
