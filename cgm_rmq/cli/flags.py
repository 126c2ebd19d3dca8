"""Flags, each defined once so that it means the same in every command."""

import argparse
import re
from collections.abc import Callable
from typing import Any

from ..aggregates.specs import AGGREGATES, AggregateSpec
from ..columns.zones import check_zone
from ..errors import InputError
from ..files import reading
from ..files.formats import WRITTEN
from ..local.engines import CHOICES
from ..notes import ACCEPTABLE, Doubt, listed, option

SEVERAL = "a file, a folder, a quoted glob, or a list with commas"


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


def _number(text: str) -> float:
    try:
        return int(text) if re.fullmatch(r"[-+]?\d{1,18}", text) else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def _checked(check: Callable[[str], Any]) -> Callable[[str], Any]:
    """argparse would replace the message of an InputError, which is a ValueError."""

    def parse(text: str) -> Any:
        try:
            return check(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse


class Store(argparse.Action):
    """As argparse's own, but it also keeps all that each flag was given, in `given`."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, value: Any, flag: str | None = None) -> None:
        setattr(namespace, self.dest, value)
        vars(namespace).setdefault("given", {}).setdefault(self.dest, []).append(value)


def repeated(parsed: argparse.Namespace) -> list[Doubt]:
    """For each flag that takes one value, and was given different ones."""
    doubts = []
    for name, values in vars(parsed).get("given", {}).items():
        *earlier, last = (option(name, value) for value in values)
        for other in [one for one in earlier if one != last][:1]:
            doubts.append(Doubt(f"both {other} and {last} are given, and the last counts", "give one"))
    return doubts


def _column(text: str) -> dict[str, Any]:
    return {"metavar": "COLUMN", "help": text}


def _switch(text: str) -> dict[str, Any]:
    return {"action": "store_true", "help": text}


FLAGS: dict[str, dict[str, Any]] = {
    "--max": _switch("look for larger values instead of smaller ones"),
    "--nan": {"choices": ["propagate", "omit", "raise"], "help": "missing values win (default), are left out, or fail"},
    "--empty": {
        "choices": ["raise", "missing"],
        "default": "raise",
        "help": "an empty range fails, or gives -1; without min and max it gives nulls",
    },
    "--fill": {"type": _number, "metavar": "V", "help": "the value of what no run covers, such as 0 or nan"},
    "--or-equal": _switch("an equal value counts too"),
    "--inclusive": _switch("the stop is in the range"),
    "--open-ended": _switch("a missing start or stop means no bound on that side"),
    "--prevailing": _switch("a range also holds the last row before its start, unless a row has just that key"),
    "--one-based": _switch("positions count from 1; so does a plain table beside a genome file, with its ends"),
    "--engine": {"default": "blocked", "help": f"the local index: {CHOICES}"},
    "--threads": {"type": whole_number(1), "help": "for each rank; without it, the cores that the rank has to itself"},
    "--protocol": {"choices": ["routed", "replicated"], "default": "routed", "help": "how queries reach the ranks"},
    "--column": {"help": "the column of values, by name or by number from 1"},
    "--find": {
        "type": _checked(AggregateSpec.parse),
        "action": "append",
        "metavar": "WHAT:COLUMN",
        "help": f"WHAT is {listed(list(AGGREGATES), 'or')}; count alone counts rows; repeatable",
    },
    "--key": _column("bounds and windows are in terms of this column; or Date,Time for a key in two"),
    "--key-end": _column("each row is a run from its key up to this column"),
    "--by": _column("the column of groups, or A,B for several; C:D if QUERIES calls it D"),
    "--sort": _switch("keys may be in any order; without this they ascend or descend, within each group"),
    "--timezone": {
        "type": _checked(check_zone),
        "metavar": "ZONE",
        "help": "of times that have none, such as Europe/Berlin",
    },
    "--epoch": {"choices": ["s", "ms", "us", "ns"], "help": "a numeric key is a time since 1970, in this unit"},
    "--start": _column("of QUERIES: where each range starts"),
    "--stop": _column("of QUERIES: where it stops"),
    "--length": _column("of QUERIES: the length of each range, instead of a stop (in lca and tree, that of an edge)"),
    "--threshold": _column("of QUERIES: the value to cross"),
    "--below": _column("of QUERIES: the lower limit, such as a stop loss"),
    "--above": _column("of QUERIES: the upper limit, such as a target"),
    "--nodes": {"metavar": "C,C", "help": "the columns of QUERIES that hold nodes"},
    "--keep": {
        "action": "append",
        "metavar": "C,C",
        "help": "these columns, or all, come first in the result as they were written",
    },
    "--fetch": {"action": "append", "metavar": "C,C", "help": "these columns of VALUES, from the row that is found"},
    "--child": _column("of a table of nodes: each one's id"),
    "--parent": _column("of a table of nodes: each one's parent"),
    "--tree-number": {"type": whole_number(1), "metavar": "K", "help": "which tree of several in the file, from 1"},
    "--dtype": {"type": _checked(reading.as_dtype), "help": "the type of the values; needed for raw binary"},
    "--mmap": _switch("leave the values on disk (.npy and raw files)"),
    "--header": {"type": whole_number(0), "metavar": "LINE", "help": "the header's line in the first file; 0 for none"},
    "--query-header": {"type": whole_number(0), "metavar": "LINE", "help": "the same for QUERIES"},
    "--delimiter": {
        "type": _checked(reading.as_delimiter),
        "help": "between the cells of the first file: a character, tab or space",
    },
    "--decimal": {"choices": reading.DECIMAL_MARKS, "metavar": "MARK", "help": "the decimal mark: . or ,"},
    "--date-order": {"choices": reading.DATE_ORDERS, "help": "the order of day, month and year"},
    "--encoding": {"type": _checked(reading.as_encoding), "help": "of text without a byte-order mark, such as cp1251"},
    "--query-encoding": {
        "type": _checked(reading.as_encoding),
        "metavar": "ENCODING",
        "help": "of QUERIES, if it has another",
    },
    "--blank-lines": {
        "choices": reading.BLANK_LINES,
        "help": "what a row with no cell filled is: nothing, or missing values",
    },
    "--comment": {
        "type": _checked(reading.as_comment),
        "metavar": "CHAR",
        "help": "what starts a comment line, or none (#)",
    },
    "--missing": {"action": "append", "metavar": "CODE", "help": "this cell or number is a missing value; repeatable"},
    "--output": {
        "metavar": "FILE",
        "help": "instead of standard output; the suffix sets the format, and FOLDER/ gets parts in Parquet",
    },
    "--format": {"choices": sorted(WRITTEN), "help": "of the output, whatever its name"},
    "--gather": _switch("rank 0 writes everything, even a large result"),
    "--no-gather": _switch("each rank writes its own rows, even of a small result"),
    "--batch-size": {"type": whole_number(1), "metavar": "ROWS", "help": "over all ranks; without it, 2^18 on each"},
    "--stats": {"metavar": "FILE", "help": "write n, p, and each phase's seconds, rounds and bytes as JSON"},
    "--dry-run": _switch("print the whole plan and its doubts, and stop"),
    "--strict": _switch("a doubt is an error; recommended for batch jobs"),
    "--accept": {
        "choices": ACCEPTABLE,
        "action": "append",
        "metavar": "DOUBT",
        "help": "the guess of this doubt, as its note names it, is right; repeatable",
    },
}


def add(parser: Any, *flags: str, **changes: Any) -> None:
    for flag in flags:
        parser.add_argument(*(["-o"] if flag == "--output" else []), flag, **FLAGS[flag] | changes)


def add_values(parser: argparse.ArgumentParser) -> None:
    formats = ".npy, raw binary, CSV, TSV, text, BED, bedGraph, bigWig, Parquet or file.h5:/dataset"
    parser.add_argument("values", metavar="VALUES", help=f"{formats}; {SEVERAL}")
    add(parser, "--column", "--fetch", "--dtype", "--mmap", "--max", "--one-based")


def add_queries(parser: argparse.ArgumentParser, rows: str) -> None:
    parser.add_argument("queries", metavar="QUERIES", help=f"{rows}; {SEVERAL}; - for standard input")


def add_tree(parser: argparse.ArgumentParser) -> None:
    formats = "Newick, Nexus, nodes.dmp, a .npy of parents, or a table of child and parent"
    parser.add_argument("tree", metavar="TREE", help=formats)
    add(parser, "--tree-number", "--child", "--parent")
    add(parser, "--length", help="of TREE: the length of each edge (in query and crossing, that of a range)")


def add_series(parser: argparse.ArgumentParser, *more: str) -> None:
    add(parser.add_argument_group("keys and groups"), "--key", *more, "--by", "--sort", "--timezone", "--epoch")


def add_columns(parser: argparse.ArgumentParser, *roles: str) -> None:
    add(parser.add_argument_group("columns, by name or by number from 1"), *roles, "--keep")


def add_text(parser: argparse.ArgumentParser, queries: bool) -> None:
    text = parser.add_argument_group("text input (detected unless given)")
    add(text, "--header", *["--query-header"] * queries, "--delimiter", "--decimal", "--date-order")
    add(text, "--encoding", *["--query-encoding"] * queries, "--blank-lines", "--comment", "--missing")


def add_files(parser: argparse.ArgumentParser, queries: bool) -> None:
    """The flags of every command that reads a table and writes one."""
    add(parser, "--threads")
    add_text(parser, queries)
    add(output := parser.add_argument_group("output"), "--output", "--format")
    add(output.add_mutually_exclusive_group(), "--gather", "--no-gather")
    add(output, "--batch-size", "--stats")
    add(parser.add_argument_group("the plan and its doubts"), "--dry-run", "--strict", "--accept")
