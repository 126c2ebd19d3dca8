"""Bytes of no stated encoding, as text."""

import codecs
from typing import Any


def _as_cp1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("cgm_rmq.cp1252", _as_cp1252)


def decode(data: bytes) -> str:
    """UTF-8, with Windows-1252 for the bytes that are not."""
    return data.decode("utf-8", "cgm_rmq.cp1252")
