"""Flags, each defined once so that it means the same in every command."""

import argparse
import codecs
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..files.output import FORMATS
from ..local.engines import CHOICES


def whole_number(lowest: int) -> Callable[[str], int]:
    """Also written as 2^20, 1e6 or 1_000."""

    def parse(text: str) -> int:
        match = re.fullmatch(r"(\d{1,19})(?:(\^|\*\*|e)(\d\d?))?", text.replace("_", ""))
        if match:
            base, power = int(match[1]), int(match[3] or 1)
            if lowest <= (number := base * 10**power if match[2] == "e" else base**power) < 2**63:
                return number
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {lowest} up")

    return parse


def _dtype(text: str) -> np.dtype:
    try:
        dtype = np.dtype(text)
    except (TypeError, ValueError, SyntaxError):
        dtype = np.dtype(object)
    if dtype.kind not in "biufmM" or dtype.itemsize > 8:
        raise argparse.ArgumentTypeError(f"{text!r} is not a dtype such as int32, float64, '>i2' or datetime64[s]")
    return dtype


def _encoding(text: str) -> str:
    try:
        "".encode(text)
    except LookupError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a known text encoding") from None
    return codecs.lookup(text).name


def _delimiter(text: str) -> str:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n#\0':
        raise argparse.ArgumentTypeError(f"{text!r} is not one character, 'tab' or 'space'")
    return delimiter


def _switch(text: str) -> dict[str, Any]:
    return {"action": "store_true", "help": text}


FLAGS: dict[str, dict[str, Any]] = {
    "--max": _switch("look for larger values instead of smaller ones"),
    "--nan": {"choices": ["propagate", "omit", "raise"], "help": "missing values win (default), are left out, or fail"},
    "--empty": {"choices": ["raise", "missing"], "default": "raise", "help": "an empty range fails, or gives -1"},
    "--or-equal": _switch("an equal value counts too"),
    "--inclusive": _switch("the stop is in the range"),
    "--one-based": _switch("positions, read and written, count from 1; -1 still means none"),
    "--engine": {"default": "blocked", "help": f"the local index: {CHOICES}"},
    "--threads": {"type": whole_number(1), "default": 1, "help": "for each rank, to build and to query (1)"},
    "--protocol": {"choices": ["routed", "replicated"], "default": "routed", "help": "how queries reach the ranks"},
    "--column": {"help": "the column of values, by name or by number from 1"},
    "--key": {"metavar": "COLUMN", "help": "queries give values of this ascending column instead of positions"},
    "--dtype": {"type": _dtype, "help": "the type of the values; needed for raw binary"},
    "--mmap": _switch("leave the values on disk (.npy and raw files)"),
    "--header": {"type": whole_number(0), "metavar": "LINE", "help": "the header's line in the first file; 0 for none"},
    "--query-header": {"type": whole_number(0), "metavar": "LINE", "help": "the same for QUERIES"},
    "--delimiter": {"type": _delimiter, "help": "between the cells of the first file: a character, tab or space"},
    "--decimal": {"choices": [".", ","], "metavar": "MARK", "help": "the decimal mark: . or ,"},
    "--date-order": {"choices": ["dmy", "mdy", "ymd"], "help": "the order of day, month and year"},
    "--encoding": {"type": _encoding, "help": "of text without a byte-order mark, such as cp1251"},
    "--blank-lines": {"choices": ["skip", "missing"], "help": "what a blank line is in a table of one column"},
    "--output": {"metavar": "FILE", "help": "write here instead of standard output; the suffix sets the format"},
    "--format": {"choices": FORMATS, "help": "of the output, whatever its name"},
    "--no-gather": _switch("each rank writes its own rows of one .npy file"),
    "--batch-size": {"type": whole_number(1), "default": 2**20, "metavar": "ROWS", "help": "over all ranks (2^20)"},
    "--stats": {"metavar": "FILE", "help": "write n, p, and each phase's seconds, rounds and bytes as JSON"},
}


def add(parser: Any, *flags: str) -> None:
    for flag in flags:
        parser.add_argument(*(["-o"] if flag == "--output" else []), flag, **FLAGS[flag])


def add_text(parser: argparse.ArgumentParser, queries: bool) -> None:
    text = parser.add_argument_group("text input (detected unless given)")
    add(text, "--header", *["--query-header"] * queries, "--delimiter", "--decimal", "--date-order")
    add(text, "--encoding", "--blank-lines")


def add_files(parser: argparse.ArgumentParser, queries: bool) -> None:
    """The flags of every command that reads a table and writes one."""
    add_text(parser, queries)
    add(parser.add_argument_group("output"), "--output", "--format", "--no-gather", "--batch-size", "--stats")
