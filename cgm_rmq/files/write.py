"""The one way out: rows that the ranks hold in order become a file or a folder, which appears whole or not at all."""

import os
from abc import ABC, abstractmethod

import numpy as np

from ..columns import exchange
from ..columns.column import Column
from ..errors import InputError, quoted
from ..machine.machine import Machine
from ..notes import note, option, phase
from .batching import deal
from .formats import BINARY, WRITTEN, format_called
from .formats.base import Columns, Encoder, Encoding, Format
from .output.folder import FolderTarget, part_name
from .output.sinks import GatheringSink, open_sink
from .output.target import discard_draft, watch_draft, writable
from .paths import suffixes
from .source import by_rank_0
from .spool import Spool

BATCH_ROWS = 1 << 20  # over all ranks, unless the caller chooses
_MISLEADING = frozenset(  # CSV under such a name would not open where people expect it to
    suffix
    for suffixes_of_a_kind in (
        ".zip .bz2 .xz .lz4 .lzma .br .zstd .gzip .bgz .bgzf .7z .rar .tar .tgz .z .snappy",
        ".xlsx .xlsm .xlsb .xls .ods .numbers .doc .docx .odt .rtf .pdf .png .svg .jpg .jpeg .gif .tif .tiff",
        ".npz .h5 .hdf5 .hdf .he5 .h5ad .loom .nc .nc4 .cdf .zarr .n5 .mat .fits .grib .grb .grib2 .root .bin .raw",
        ".json .jsonl .ndjson .geojson .xml .html .htm .yaml .yml .toml .msgpack .bson .sql",
        ".feather .arrow .arrows .ipc .orc .avro .lance .delta .db .sqlite .sqlite3 .duckdb .dbf .shp .gpkg",
        ".pkl .pickle .joblib .pt .safetensors .rds .rda .rdata .fst .sav .dta .sas7bdat .xpt .jld2",
        ".bed .bedgraph .bg .bdg .bedpe .narrowpeak .broadpeak .gappedpeak .wig .bw .bigwig .bb .bigbed .d4",
        ".gff .gff2 .gff3 .gtf .vcf .bcf .sam .bam .cram .fa .fasta .nwk .newick .nex .nexus .tre .tree",
    )
    for suffix in suffixes_of_a_kind.split()
)


class Writer(ABC):
    """Its methods are collective, but for `discard`. After the last rows come `finish` and `publish`."""

    def __init__(self, machine: Machine, name: str, draft: str | None, encoder: Encoder) -> None:
        self.machine, self.name, self.draft, self.encoder = machine, name, draft, encoder

    def write(self, columns: Columns, total: int) -> None:
        """This rank's rows of the next batch, which follow those of the rank before it. All batches have `total`."""
        with phase("write"), self.machine.together(f"writing {self.name}"), writable(self.name):
            for title, column in columns.items():
                if lost := self.encoder.loses(column):
                    note(f"{self.name}: the column {quoted(title)} loses {lost}, which Parquet would keep")
            self._write(columns, total)

    def write_blocks(self, columns: Columns, size: int = BATCH_ROWS) -> None:
        """All rows at once, each rank holding one block of them. They are dealt out `size` at a time."""
        with phase("write", f"writing {self.name}"):
            with self.machine.operation(f"writing {self.name}", rounds=1):
                held = self.machine.partition(len(next(iter(columns.values()))))
            for dealt, _ in deal(self.machine, list(columns.values()), held, size):
                self.write(dict(zip(columns, dealt, strict=True)), held.n)

    def finish(self) -> None:
        """Everything that can fail for lack of space, short of giving the result its name."""
        with phase("write", f"writing {self.name}"), self.machine.together(f"writing {self.name}"), writable(self.name):
            self._finish()

    def publish(self) -> None:
        with self.machine.together(f"writing {self.name}"), writable(self.name):
            self._publish()

    def discard(self) -> None:
        """Whatever has not been published."""
        if self.draft:
            discard_draft(self.draft)

    @abstractmethod
    def _write(self, columns: Columns, total: int) -> None: ...

    @abstractmethod
    def _finish(self) -> None: ...

    @abstractmethod
    def _publish(self) -> None: ...


def open_writer(
    machine: Machine, path: str | None, kind: str | None, gather: bool = True, zone: str | None = None
) -> Writer:
    """Without a path it writes to standard output. Text shows the times that have a zone in `zone`, or in UTC."""
    name = path or "standard output"
    with machine.together(f"creating {name}"):
        is_folder, compression = name.endswith(os.sep), suffixes(name)[1]
        chosen = format_for(name, kind)
        if is_folder and chosen.name != "parquet":
            raise InputError(f"cannot write {name} as {kind}: a folder is written as parts in Parquet")
        if kind is None:
            _refuse_misleading(name)
        if compression and chosen.name in BINARY:
            raise InputError(f"cannot write {name}: only CSV and TSV are compressed")
        assert chosen.encoder
        encoder = chosen.encoder(Encoding(compression, zone))
        return _FolderWriter(machine, name, encoder) if is_folder else _FileWriter(machine, path, encoder, gather)


def keeps_types(path: str | None, kind: str | None) -> bool:
    """Whether such a result is Parquet."""
    return format_for(path or "", kind).name == "parquet"


def _refuse_misleading(path: str) -> None:
    name = path.rstrip(os.sep).lower()
    for suffix in _MISLEADING.intersection([os.path.splitext(name)[1], suffixes(name)[0]]):
        formats, anyway = ", ".join(sorted(WRITTEN)), f"{option('format')} writes one of them under any name"
        raise InputError(f"cannot write {suffix} files: the formats are {formats}; {anyway}")


def format_for(path: str, kind: str | None) -> Format:
    kind = kind or ("parquet" if path.endswith(os.sep) else None)
    named = (one for one in map(format_called, WRITTEN) if suffixes(path)[0] in one.suffixes)
    return format_called(kind) if kind else next(named, None) or format_called("csv")


class _FileWriter(Writer):
    def __init__(self, machine: Machine, path: str | None, encoder: Encoder, gather: bool) -> None:
        self._sink, draft = open_sink(machine, path, gather)
        super().__init__(machine, path or "standard output", draft, encoder)
        self._waiting = Spool()
        self._titles, self._total = list[str](), 0  # of the batches that wait
        self._size: int | None = None  # of all that has been written
        if not gather and isinstance(self._sink, GatheringSink):
            note(f"byte-range locks do not work beside {path}, so rank 0 writes all rows despite {option('no_gather')}")

    def _write(self, columns: Columns, total: int) -> None:
        widths, texts = self.encoder.text_widths, {n: column.text for n, column in columns.items() if column.is_text}
        if widths is None or not texts:
            return self._append(columns, total)
        widths |= {name: max(widths.get(name, 1), int(text.lengths.max(initial=0))) for name, text in texts.items()}
        self._waiting.append(list(columns.values()))
        self._titles, self._total = list(columns), total

    def _append(self, columns: Columns, total: int) -> None:
        if self._size is None:
            header = self.encoder.header(columns, total)
            self._size = len(header)
            self._sink.write_alone(0, header)
        data = self.encoder.encode(columns)
        parts = self.machine.partition(len(data))
        self.encoder.placed(self.machine, self._size + parts.offsets)
        self._sink.write(self._size + parts.start, data)
        self._size += parts.n

    def _finish(self) -> None:
        if widths := self.encoder.text_widths:
            widths |= zip(widths, self.machine.allgather(list(widths.values())).max(axis=0).tolist(), strict=True)
        while self._waiting:
            self._append(dict(zip(self._titles, self._waiting.popleft(), strict=True)), self._total)
        self._sink.write_alone(self._size or 0, self.encoder.footer() if self.machine.rank == 0 else b"")
        self._sink.finish()

    def _publish(self) -> None:
        if self._sink.target:
            self._sink.target.publish()


class _FolderWriter(Writer):
    """Each rank writes its own parts. If they do not all see the folder, rank 0 writes them all."""

    def __init__(self, machine: Machine, path: str, encoder: Encoder) -> None:
        self._target = by_rank_0(machine, lambda: FolderTarget.create(path))
        super().__init__(machine, path, self._target.draft, encoder)
        watch_draft(self._target.draft)
        self._is_shared = bool(machine.allgather([os.path.isdir(self._target.draft)]).all())
        self._batch, self._has_parts = 0, False
        self._no_rows: Columns = {}

    def write_blocks(self, columns: Columns, size: int = BATCH_ROWS) -> None:
        if not self._is_shared:
            return super().write_blocks(columns, size)
        with phase("write", f"writing {self.name}"):
            self.write(columns, total=0)

    def _write(self, columns: Columns, total: int) -> None:
        rows: list[Column] = list(columns.values())
        rows = rows if self._is_shared else exchange.gather(self.machine, rows, root=0)
        self._no_rows = self._no_rows or {name: column.take(np.empty(0, np.int64)) for name, column in columns.items()}
        if len(rows[0]):
            self._write_part(dict(zip(columns, rows, strict=True)))
        self._batch += 1

    def _write_part(self, columns: Columns) -> None:
        from .formats.parquet import write_file

        with open(os.path.join(self._target.draft, part_name(self._batch, self.machine.rank)), "xb") as file:
            write_file(columns, file)
            file.flush()
            os.fsync(file.fileno())
        self._has_parts = True

    def _finish(self) -> None:
        """A result without rows still has its columns."""
        if not self.machine.allgather([self._has_parts]).any() and self.machine.rank == 0:
            self._write_part(self._no_rows)

    def _publish(self) -> None:
        if self.machine.rank == 0:
            self._target.publish()
