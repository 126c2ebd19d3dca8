"""Decoding bytes whose encoding is not stated."""

import codecs
from typing import Any

from ..errors import quoted
from ..notes import Doubt


def _as_cp1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("cgm_rmq.cp1252", _as_cp1252)


def decode(data: bytes) -> str:
    """Decode bytes as UTF-8, falling back to Windows-1252 for those that are invalid."""
    return data.decode("utf-8", "cgm_rmq.cp1252")


def is_utf8(data: bytes) -> bool:
    if data.isascii():  # a fast path that makes no copy
        return True
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def encoding_doubt(where: str, example: str) -> Doubt:
    """The warning that an encoding was guessed, for text that is matched or reaches a result."""
    evidence = f"{where} is not UTF-8, and is read in a guessed code page as {quoted(example)}"
    return Doubt(evidence, "{} names the right one, such as cp1252, cp1251 or gbk", ("encoding",))
