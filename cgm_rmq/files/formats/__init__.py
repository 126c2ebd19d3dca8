"""The formats, and which of them a file has. Its contents decide; its name only tells raw binary from text."""

from ...errors import InputError
from ..foreign import refuse_compressed_name, refuse_foreign
from ..paths import suffixes
from ..stream import compression_of
from . import delimited, hdf5, newick, npy, parquet, raw
from .base import Format, Input

FORMATS = npy.NPY, parquet.PARQUET, hdf5.HDF5, raw.RAW, newick.NEWICK, delimited.CSV, delimited.TSV


def format_of(source: Input) -> Format:
    suffix, _ = suffixes(source.name)
    binary = [kind for kind in FORMATS if not kind.is_text]
    named = [kind for kind in binary if suffix in kind.suffixes]
    if not compression_of(source.head):
        if found := [kind for kind in binary if kind.recognises(source)]:
            return found[0]
        refuse_foreign(source.head, source.name)
        if source.reading.dtype is not None:
            refuse_compressed_name(source.name)
        if named:  # raw, or damaged: its reader will say how
            return named[0]
        if source.reading.dtype is not None and not _is_named_as_text(source.name):
            return raw.RAW
    elif named:
        raise InputError(f"{source.name} is compressed, and only text is read that way: unpack it first")
    return next(kind for kind in FORMATS if kind.is_text and kind.recognises(source))


def _is_named_as_text(name: str) -> bool:
    suffix, compression = suffixes(name)
    return suffix in delimited.TABLE_SUFFIXES or compression is not None or name == "standard input"
