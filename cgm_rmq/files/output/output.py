"""The result of a command: rows that the ranks hold in order, written to one file."""

from typing import Protocol

import numpy as np

from ...columns import exchange
from ...columns.column import Column
from ...errors import InputError
from ...machine.machine import Machine
from ...machine.partition import Partition
from ..paths import suffixes
from .sinks import GatheringSink, LockingSink, open_sink
from .target import writable

FORMATS = ("csv", "tsv", "npy", "parquet")
_SUFFIXES = {".tsv": "tsv", ".tab": "tsv", ".npy": "npy", ".parquet": "parquet", ".pq": "parquet"}
_MISLEADING = frozenset(  # CSV under such a name would not open where people expect it to
    ".zip .npz .xlsx .xls .ods .h5 .hdf5 .hdf .nc .nc4 .mat .json .jsonl .ndjson .xml .html .bz2 .xz .lz4 .lzma .br "
    ".zstd .gzip .bgz .7z .rar .tar .tgz .feather .arrow .ipc .orc .avro .pkl .pickle .rds .db .sqlite .duckdb .bin "
    ".raw .bed .bedgraph .bw .nwk .nex .pdf .png .svg".split()
)

Columns = dict[str, Column]


class Encoder(Protocol):
    """A file is a header, each rank's encoded rows for each batch, and a footer."""

    def header(self, columns: Columns, total: int) -> bytes: ...

    def encode(self, columns: Columns) -> np.ndarray: ...

    def placed(self, machine: Machine, offsets: np.ndarray) -> None:
        """Collective: where in the file each rank's latest bytes begin."""

    def footer(self) -> bytes: ...


class Output:
    """Collective."""

    def __init__(self, machine: Machine, path: str | None, kind: str | None, gather: bool, zone: str | None) -> None:
        """Text shows the times that have a zone in `zone`, or else in UTC."""
        suffix, compression = suffixes(path or "")
        self.machine, self.name, self.kind = machine, path or "standard output", kind or _SUFFIXES.get(suffix, "csv")
        self.text_widths: dict[str, int] = {}  # of the longest cell of each text column: a .npy needs them first
        with machine.together(f"creating {self.name}"):
            if kind is None and suffix in _MISLEADING:
                raise InputError(f"cannot write {suffix} files: the formats are {', '.join(FORMATS)}")
            if compression and self.kind not in ("csv", "tsv"):
                raise InputError(f"cannot write {self.name}: only CSV and TSV are compressed")
            self._sink: GatheringSink | LockingSink = open_sink(machine, path, gather)
        self.gathers = isinstance(self._sink, GatheringSink)
        self._encoder = self._encoder_for(compression, zone)
        self._size: int | None = None  # of all that has been written

    def _encoder_for(self, compression: str | None, zone: str | None) -> Encoder:
        if self.kind == "npy":
            from .npy import NpyEncoder

            return NpyEncoder(self.text_widths)
        if self.kind == "parquet":  # pyarrow is imported only where it is needed
            from .parquet import ParquetEncoder

            return ParquetEncoder()
        from .delimited import TextEncoder

        return TextEncoder("\t" if self.kind == "tsv" else ",", compression, zone)

    def write(self, columns: Columns, total: int) -> None:
        """This rank's rows of the next batch, which follow those of the rank before it. All batches have `total`."""
        machine = self.machine
        with machine.together(f"writing {self.name}"), writable(self.name):
            if self._size is None:
                header = self._encoder.header(columns, total)
                self._size = len(header)
                self._sink.write_alone(0, header)
            data = self._encoder.encode(columns)
            parts = machine.partition(len(data))
            self._encoder.placed(machine, self._size + parts.offsets)
            self._sink.write(self._size + parts.start, data)
            self._size += parts.n

    def write_blocks(self, columns: Columns, size: int) -> None:
        """All rows at once, each rank holding one block of them. They are dealt out `size` at a time."""
        machine = self.machine
        with machine.operation(f"writing {self.name}", rounds=1):
            held = machine.partition(len(next(iter(columns.values()))))
        for base in range(0, max(held.n, 1), size):
            holding = Partition(np.diff(np.clip(held.offsets, base, base + size)), machine.rank)
            rows = slice(max(base - held.start, 0), max(base + size - held.start, 0))
            counts = holding.overlaps(Partition.even(holding.n, machine.rank, machine.size))
            with machine.operation(f"writing {self.name}", rounds=1):
                dealt, _ = exchange.alltoallv(machine, [column[rows] for column in columns.values()], counts)
            self.write(dict(zip(columns, dealt, strict=True)), held.n)

    def finish(self) -> None:
        """Everything that can fail for lack of space, short of giving the result its name."""
        with self.machine.together(f"writing {self.name}"), writable(self.name):
            self._sink.write_alone(self._size or 0, self._encoder.footer() if self.machine.rank == 0 else b"")
            self._sink.finish()

    def publish(self) -> None:
        with self.machine.together(f"writing {self.name}"):
            if self._sink.target:
                self._sink.target.publish()
