"""Which format a file has. Its first bytes decide; its name only tells raw binary from text."""

import os
import re
from typing import BinaryIO, Literal

from ..errors import InputError
from .paths import suffixes
from .table import Reading

TEXT_SUFFIXES = ".csv", ".tsv", ".tab", ".txt", ".bed", ".bedgraph", ".bg", ".bdg"
RAW_SUFFIXES = ".bin", ".raw"
COMPRESSED = {b"\x1f\x8b\x08": "gzip", b"\x28\xb5\x2f\xfd": "zstd", b"\x50\x2a\x4d\x18": "zstd"}  # the last is pzstd's
_OTHER_COMPRESSIONS = ".lzma", ".br", ".zz", ".zlib", ".snappy", ".sz", ".lz", ".lzo"  # told by name alone

_HDF5 = b"\x89HDF\r\n\x1a\n"
_UNPACK = "only gzip and zstd are read"
_REFUSED = {
    rb"PK(\x03\x04|\x05\x06)": "a zip archive (.npz, .xlsx or .zip): extract the array, or save the sheet as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook: save the sheet as CSV",
    rb"\xfd7zXZ": f"compressed with xz: {_UNPACK}",
    rb"BZh[1-9](1AY&SY|\x17rE8P)": f"compressed with bzip2: {_UNPACK}",
    rb"\x04\x22\x4d\x18": f"compressed with lz4: {_UNPACK}",
    rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07|(?s:.{257})ustar[\0 ]": "an archive: extract the file",
    rb"CDF[\x01\x02\x05]": "classic netCDF: convert it with nccopy -k nc4",
    rb"ARROW1\0\0": "an Arrow or Feather file: save it as Parquet",
    rb"SQLite format 3\0": "an SQLite database: export the table",
    rb"\x80[\x04\x05]\x95(?s:.{4})\0{4}": "a pickle, which is never loaded",
}


def refuse_foreign(head: bytes, name: str) -> None:
    for signature, advice in _REFUSED.items():
        if re.match(signature, head):
            raise InputError(f"{name} is {advice}")


def format_of(file: BinaryIO, name: str, reading: Reading) -> Literal["npy", "parquet", "hdf5", "raw", "text"]:
    head, (suffix, compression) = os.pread(file.fileno(), 512, 0), suffixes(name)
    if head.startswith(tuple(COMPRESSED)):
        if suffix in (*RAW_SUFFIXES, ".npy", ".parquet", ".h5", ".nc"):
            raise InputError(f"{name} is compressed, and only text is read that way: unpack it first")
        return "text"
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith(b"PAR1"):
        return "parquet"
    if _has_hdf5_signature(file):
        return "hdf5"
    refuse_foreign(head, name)
    if suffix in _OTHER_COMPRESSIONS and reading.dtype is not None:
        raise InputError(f"{name} is compressed, going by its name: {_UNPACK}")
    if suffix in (".npy", ".parquet", ".pq", ".h5", ".hdf5", ".nc"):  # damaged: its reader will say how
        return "npy" if suffix == ".npy" else "parquet" if suffix in (".parquet", ".pq") else "hdf5"
    textual = suffix in TEXT_SUFFIXES or compression or name == "standard input"
    return "raw" if suffix in RAW_SUFFIXES or (reading.dtype is not None and not textual) else "text"


def _has_hdf5_signature(file: BinaryIO) -> bool:
    """It stands at the start, or after a user block of 512 bytes times a power of two."""
    size = os.fstat(file.fileno()).st_size
    offsets = [0, *(1 << power for power in range(9, size.bit_length()))]
    return any(os.pread(file.fileno(), len(_HDF5), offset) == _HDF5 for offset in offsets)
