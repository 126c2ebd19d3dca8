"""Choosing the format and the writer of a result from its name."""

import os

from ..errors import InputError
from ..machine.machine import Machine
from ..notes import option
from .formats import BINARY, WRITTEN, format_called
from .formats.base import Format, TextOptions
from .output.file_writer import FileWriter
from .output.folder_writer import FolderWriter
from .output.writer import Writer
from .paths import suffixes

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


def open_writer(
    machine: Machine,
    path: str | None,
    kind: str | None,
    gather: bool | None = None,
    zone: str | None = None,
    threads: int = 1,
) -> Writer:
    """A writer to `path`, or to standard output. Text shows the times that have a zone in `zone`, or in UTC.

    `gather` says whether rank 0 writes everything. Without it, that depends on the size of the result.
    """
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
        encoder = chosen.encoder(TextOptions(compression, zone))
        if is_folder:
            return FolderWriter(machine, name, encoder, gather)
        return FileWriter.at(machine, path, encoder, gather, threads)


def _refuse_misleading(path: str) -> None:
    name = path.rstrip(os.sep).lower()
    for suffix in _MISLEADING.intersection([os.path.splitext(name)[1], suffixes(name)[0]]):
        formats, anyway = ", ".join(sorted(WRITTEN)), f"{option('format')} writes one of them under any name"
        raise InputError(f"cannot write {suffix} files: the formats are {formats}; {anyway}")


def format_for(path: str, kind: str | None) -> Format:
    kind = kind or ("parquet" if path.endswith(os.sep) else None)
    named = (one for one in map(format_called, WRITTEN) if suffixes(path)[0] in one.suffixes)
    return format_called(kind) if kind else next(named, None) or format_called("csv")
