"""The options for reading text, checked alike whether they come as flags or as keywords."""

import codecs

from ..errors import InputError, quoted

DATE_ORDERS = "dmy", "mdy", "ymd"
BLANK_LINES = "skip", "missing"


def encoding(text: str) -> str:
    try:
        "".encode(text)
        codecs.getincrementaldecoder(text)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{quoted(str(text))} is not a known text encoding") from None
    return codecs.lookup(text).name


def delimiter(text: str) -> str:
    mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, str(text))
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n#\0':
        raise InputError(f"{quoted(mark)} is not one character, 'tab' or 'space'")
    return mark


def comment(text: str) -> str:
    mark = str(text)
    if mark != "none" and (len(mark) != 1 or not "!" <= mark <= "~" or mark == '"'):
        raise InputError(f"{quoted(mark)} is not one character, or 'none'")
    return mark
