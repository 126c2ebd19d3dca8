"""The names of files."""

import os

COMPRESSIONS = {".gz": "gzip", ".zst": "zstd"}


def suffixes(path: str) -> tuple[str, str | None]:
    """The suffix that names the format, in lower case; and the compression, if a further one names that."""
    stem, suffix = os.path.splitext(path.lower())
    return (os.path.splitext(stem)[1], COMPRESSIONS[suffix]) if suffix in COMPRESSIONS else (suffix, None)
