"""The flags of a command. Those of a job are its options, which `jobs/options.py` declares."""

import argparse
import re
from collections.abc import Callable
from dataclasses import MISSING
from typing import Any

from ..errors import InputError
from ..files.formats import WRITTEN
from ..jobs.option import Option, as_column_names
from ..jobs.options import TableOptions
from ..notes import Doubt, option

SEVERAL = "a file, a folder, a quoted glob, or a list with commas"
INPUTS = {
    "values": f".npy, raw binary, CSV, TSV, text, BED, bedGraph, bigWig, Parquet, Arrow or file.h5:/dataset; {SEVERAL}",
    "queries": f"a table with a query in each row; {SEVERAL}; - for standard input",
    "tree": "Newick, Nexus, nodes.dmp, a .npy of parents, or a table of child and parent",
    "expression": "a table with one row for each node",
}
TEXT = "header query_header delimiter decimal date_order encoding query_encoding blank_lines comment missing".split()
COLUMNS = "column start stop length threshold below above drawdown runup nodes child parent keep fetch".split()
OUTPUT, DOUBTS = "output", "the plan and its doubts"
SECTIONS = {  # of the help; the other flags come before them
    "keys and groups": "key key_end hold by sort timezone epoch prevailing".split(),
    "the window": "window at before after every center forward closed min_periods".split(),
    "what to find, and in which rows": "find positions time_unit where let".split(),
    "columns, by name or by number from 1": COLUMNS,
    "text input (detected unless given)": TEXT,
    OUTPUT: ["batch_size"],
    DOUBTS: ["strict", "accept"],
}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def whole_number(lowest: int) -> Callable[[str], int]:
    """A parser of whole numbers from `lowest` up, which may also be written as 2^20, 1e6 or 1_000."""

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
    """The check as a parser for argparse, which would otherwise replace the message of an InputError."""

    def parse(text: str) -> Any:
        try:
            return check(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse


class Store(argparse.Action):
    """Stores a flag's value as argparse does, and also keeps all that the flag was given, in `given`."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, value: Any, flag: str | None = None) -> None:
        setattr(namespace, self.dest, value)
        vars(namespace).setdefault("given", {}).setdefault(self.dest, []).append(value)


def repeated(parsed: argparse.Namespace) -> list[Doubt]:
    """A doubt for each flag that takes one value, and was given different ones."""
    doubts = []
    for name, values in vars(parsed).get("given", {}).items():
        *earlier, last = (option(name, value) for value in values)
        for other in [one for one in earlier if one != last][:1]:
            doubts.append(Doubt(f"both {other} and {last} are given, and the last counts", "give one"))
    return doubts


def _as_argument(name: str, declared: Option, default: Any) -> dict[str, Any]:
    """The keywords of `add_argument` for an option."""
    if isinstance(default, bool):
        return {"action": "store_false" if default else "store_true", "dest": name, "help": declared.help}
    argument: dict[str, Any] = {"metavar": declared.metavar, "choices": declared.choices or None, "help": declared.help}
    argument |= {"required": True} if default is MISSING else {"default": "raise" if name == "empty" else default}
    if declared.is_list:
        return argument | {"action": "append", "help": f"{declared.help}; repeatable"}
    if declared.lowest is not None or name == "fill":
        return argument | {"type": _number if declared.lowest is None else whole_number(declared.lowest)}
    return argument | {"type": _checked(declared.convert) if declared.convert not in (None, as_column_names) else None}


def add(parser: Any, options: type[TableOptions], *names: str, **changes: Any) -> None:
    """Add the flags of those of these options that the class has."""
    declared = options.declared()
    for name in (name for name in names if name in declared):
        flag = flag_of(f"no_{name}" if declared[name][1] is True else name)
        parser.add_argument(flag, **_as_argument(name, *declared[name]) | changes)


def add_job(parser: argparse.ArgumentParser, options: type[TableOptions]) -> None:
    """Add a job's inputs and options, and the flags that say where its result goes."""
    for name in options.inputs():
        argument = parser.add_argument(name, metavar=name.upper(), help=INPUTS[name])
        argument.required = name not in options.optional_inputs()  # with nargs="?", no flag could stand before it
    in_sections = {name for names in SECTIONS.values() for name in names}
    add(parser, options, *(name for name in options.declared() if name not in in_sections))
    sections = {title: parser.add_argument_group(title) for title in SECTIONS}
    output, writers = sections[OUTPUT], sections[OUTPUT].add_mutually_exclusive_group()
    where = "instead of standard output; the suffix sets the format, and FOLDER/ gets parts in Parquet"
    output.add_argument("-o", "--output", metavar="FILE", help=where)
    output.add_argument("--format", choices=sorted(WRITTEN), help="of the output, whatever its name")
    writers.add_argument("--gather", action="store_true", help="rank 0 writes everything, even a large result")
    writers.add_argument("--no-gather", action="store_true", help="each rank writes its own rows, even a few")
    output.add_argument("--stats", metavar="FILE", help="write n, p, and each phase's seconds, rounds and bytes")
    sections[DOUBTS].add_argument("--dry-run", action="store_true", help="print the plan and its doubts, and stop")
    for title, names in SECTIONS.items():
        add(sections[title], options, *names)


def keywords(parsed: argparse.Namespace, options: type[TableOptions]) -> dict[str, Any]:
    """The job's keywords. A flag with a value is left out unless typed, since unset may differ from default."""
    single = {
        name for name, (one, default) in options.declared().items() if not (one.is_list or isinstance(default, bool))
    }
    untyped = single - vars(parsed).get("given", {}).keys()
    wanted = {*options.inputs(), *options.declared()} - untyped
    return {name: value for name, value in vars(parsed).items() if name in wanted}
