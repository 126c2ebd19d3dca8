"""The names of columns and of files, without what people vary."""

import os
import re
import unicodedata

COMPRESSIONS = {".gz": "gzip", ".zst": "zstd"}

_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$|[\s_.-](s|sec|seconds|ms|us|ns|min|h|days|utc|bp|kb|m|km|myr)$", re.IGNORECASE)
_INDEX = re.compile(r"|__index_level_\d+__|Unnamed: 0")


def plain_name(name: str) -> str:
    """Without case, spaces, underscores, dots and Unicode forms."""
    return re.sub(r"[\s_.-]", "", unicodedata.normalize("NFKC", name).casefold())


def bare_name(name: str) -> str:
    """As `plain_name`, and without a unit at its end."""
    return plain_name(_UNIT.sub("", name[:200]))


def unit_of(name: str) -> str:
    """The unit at the end of a name, or ""."""
    unit = plain_name(found[0]).strip("()[]") if (found := _UNIT.search(name[:200])) else ""
    return {"sec": "s", "seconds": "s", "utc": ""}.get(unit, unit)


def words_of(name: str) -> set[str]:
    """In lower case: those of window_length, or of windowLength."""
    return set(re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name[:200]).casefold()))


def is_index(name: str) -> bool:
    """That of an index from pandas or R, or the nameless column after a trailing separator."""
    return bool(_INDEX.fullmatch(name))


def suffixes(path: str) -> tuple[str, str | None]:
    """The suffix that names the format, in lower case; and the compression, if a further one names that."""
    stem, suffix = os.path.splitext(path.lower())
    return (os.path.splitext(stem)[1], COMPRESSIONS[suffix]) if suffix in COMPRESSIONS else (suffix, None)
