"""Matching column names regardless of letter case, separators and unit suffixes."""

import re
import unicodedata
from collections.abc import Sequence

from ..errors import quoted

MOST_LISTED = 20
LONGEST_NAME = 200  # characters that patterns look at, so that a long cell cannot make them slow

_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$|[\s_.-](s|sec|seconds|ms|us|ns|min|h|days|utc|bp|kb|m|km|myr)$", re.IGNORECASE)
_INDEX = re.compile(r"|__index_level_\d+__|Unnamed: 0")


def plain_name(name: str) -> str:
    """A name normalized for matching: NFKC, case-folded, and without spaces, underscores, dots or hyphens."""
    return re.sub(r"[\s_.-]", "", unicodedata.normalize("NFKC", name).casefold())


def bare_name(name: str) -> str:
    """A name normalized as by `plain_name`, and without a unit at its end."""
    return plain_name(_UNIT.sub("", name[:LONGEST_NAME]))


def unit_of(name: str) -> str:
    """The unit at the end of a name, or ""."""
    unit = plain_name(found[0]).strip("()[]") if (found := _UNIT.search(name[:LONGEST_NAME])) else ""
    return {"sec": "s", "seconds": "s", "utc": ""}.get(unit, unit)


def words_of(name: str) -> set[str]:
    """The words of a name such as window_length or windowLength, in lower case."""
    return set(re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name[:LONGEST_NAME]).casefold()))


def is_index(name: str) -> bool:
    """Whether a name is that of an index from pandas or R, or of the nameless column after a trailing separator."""
    return bool(_INDEX.fullmatch(name))


def columns_called(wanted: str, names: Sequence[Sequence[str]]) -> list[int]:
    """The indices of the columns whose `names` include `wanted`: exactly, else in any case, else without a unit."""
    for spelling, model in (str, wanted), (plain_name, plain_name(wanted)), (bare_name, plain_name(wanted)):
        if found := [column for column, own in enumerate(names) if model in map(spelling, own)]:
            return found
    return []


def listing(names: Sequence[str]) -> str:
    """The first MOST_LISTED names, quoted and joined by commas for a message."""
    return ", ".join(map(quoted, names[:MOST_LISTED])) + ", ..." * (len(names) > MOST_LISTED)
