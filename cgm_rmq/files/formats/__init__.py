"""The registry of file formats, and format detection: by a file's contents, or by its name if they show nothing."""

import importlib
from functools import cache

from ...errors import InputError
from ..paths import suffixes
from ..stream import compression_of
from ..unsupported import refuse_compressed_name, refuse_unsupported
from .base import Format, Input

BINARY = "npy", "parquet", "arrow", "hdf5", "bigwig", "raw"  # in the order in which they are tried, as is TEXT
GENOME_TEXT = "vcf", "gff", "bed"
TEXT = "newick", *GENOME_TEXT, "csv"  # these may be compressed, or come from a pipe
WRITTEN = "npy", "parquet", "tsv", "csv"
_MODULES = {"arrow": "arrow_ipc", "csv": "delimited", "tsv": "delimited"}


@cache
def format_called(name: str) -> Format:
    """The `Format` with this name. Its module is imported only now, so a job loads only the formats that it tries."""
    return getattr(importlib.import_module(f"{__name__}.{_MODULES.get(name, name)}"), name.upper())


def _suffixes_of(*names: str) -> set[str]:
    return {suffix for name in names for suffix in format_called(name).suffixes}


def _suffixes_of_text_tables() -> set[str]:
    return {".txt", *_suffixes_of("csv", "tsv", *GENOME_TEXT)}


def import_decoder(name: str) -> None:
    """Import the part of pyarrow that a file of this name is likely to need, which takes longer than opening it."""
    if (suffix := suffixes(name)[0]) in _suffixes_of("parquet"):
        importlib.import_module("pyarrow.parquet")
    elif suffix in (".csv", ".tsv"):
        importlib.import_module("pyarrow.csv")


def format_of(source: Input) -> Format:
    (suffix, packed_by_name), has_dtype = suffixes(source.name), source.reading.dtype is not None
    named = (kind for kind in map(format_called, BINARY) if suffix in kind.suffixes)
    if not compression_of(source.head):
        if found := next((kind for kind in map(format_called, BINARY) if kind.recognises(source)), None):
            return found
        refuse_unsupported(source.head, source.name)
        if has_dtype:
            refuse_compressed_name(source.name)
        if found := next(named, None):  # raw, or damaged: its reader will say how
            return found
        may_be_raw = has_dtype and not packed_by_name and source.name != "standard input"
        if may_be_raw and suffix not in _suffixes_of_text_tables():
            return format_called("raw")
    elif next(named, None):
        raise InputError(f"{source.name} is compressed, and only text is read that way: unpack it first")
    return next(kind for kind in map(format_called, TEXT) if kind.recognises(source))


def refuse_strays(names: list[str]) -> None:
    """Raise if the files' suffixes differ and one is unknown, since with a dtype any file would pass for raw binary."""
    by_suffix = {suffix if suffix.strip(".0123456789") else "": name for name in names for suffix in suffixes(name)[:1]}
    known = _suffixes_of_text_tables() | _suffixes_of(*BINARY)
    if len(by_suffix) > 1 and (unknown := sorted(by_suffix.keys() - known)):
        stray = by_suffix[unknown[-1]]
        raise InputError(f"the files differ in their suffixes, and {stray} may hold no values: use a glob")
