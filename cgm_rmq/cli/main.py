"""Parses the command line, runs a command on every rank, and turns its failure into one message and a status."""

import argparse
import gc
import importlib
import os
import re
import sys
import traceback
from collections.abc import Sequence
from contextlib import closing, suppress
from types import ModuleType
from typing import Any, NoReturn

from .. import __version__
from ..errors import InputError, SharedError, brief
from ..files.output.target import Target, discard_drafts, publish_text
from ..machine import launch
from ..machine.machine import Machine
from ..notes import addressing, note
from . import flags
from .console import Console
from .signals import end_job_on_signals, stopping
from .streams import guard_streams

COMMANDS = "query rolling nearest cartesian crossing lca tree eval explain bench doctor".split()


def _module(command: str | None) -> ModuleType:
    """A command's file in commands/. Only that is imported, since all would add a tenth to a short run."""
    return importlib.import_module(f"{__package__}.commands.{'evaluate' if command == 'eval' else command or 'demo'}")


class _Formatter(argparse.HelpFormatter):
    def _fill_text(self, text: str, width: int, indent: str) -> str:
        """Paragraphs stay apart, and examples keep their lines."""
        fill, paragraphs = super()._fill_text, text.strip().split("\n\n")
        return "\n\n".join(one if one.startswith("Example") else fill(one, width, indent) for one in paragraphs)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # A later flag must not break an abbreviation, so there are none.
        super().__init__(allow_abbrev=False, formatter_class=_Formatter, **options)
        self.register("action", None, flags.Store)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)")  # so -1e3 and -05:00 are values too

    def error(self, message: str) -> NoReturn:
        _, unrecognized, words = message.partition("unrecognized arguments: ")
        if unrecognized and all(map(os.path.exists, words.split())):
            message = f"unrecognized arguments: {brief(words)}; put a glob in quotes, or the shell expands it"
        raise InputError(f"{message} (see `{self.prog} --help`)")

    def _get_values(self, action: argparse.Action, strings: list[str]) -> Any:
        """Before Python 3.13, argparse makes an empty list of the value in --missing=--."""
        if action.option_strings and action.nargs is None and strings == ["--"]:
            self._check_value(action, value := self._get_value(action, "--"))
            return value
        return super()._get_values(action, strings)

    def _print_message(self, message: str, file: Any = None) -> None:
        """Print the help or the version as any other result."""
        if launch.announced_rank() == 0:
            publish_text(Target(None), message)


def _parser(wanted: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    about = "Exact range minima, in one process or under mpirun. Without a command, it runs a demo."
    example = "Example:\n  mpirun -n 4 cgm-rmq query prices.csv trades.csv --key date -o lows.csv"
    parser = _Parser(prog="cgm-rmq", description=about, epilog=example)
    parser.add_argument("--version", action="version", version=f"cgm-rmq {__version__}")
    parser.set_defaults(quiet=False, dry_run=False)
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND")
    for name in wanted:
        module = _module(name)
        command = commands.add_parser(name, help=str(module.__doc__).splitlines()[0], description=module.__doc__)
        getattr(module, "COMMAND", module).add_arguments(command)
        command.add_argument("-q", "--quiet", action="store_true", help="no plan, progress or notes, only errors")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    machine, speaker = Machine(), launch.announced_rank() == 0
    try:
        parsed, misuse = None, None
        try:
            words = list(sys.argv[1:] if arguments is None else arguments)
            parser = _parser([word for word in words[:1] if word in COMMANDS] or COMMANDS)
            parsed = parser.parse_args(words)  # --help ends here, before MPI is loaded
        except InputError as error:
            misuse = error
        machine = Machine(launch.world())
        end_job_on_signals(machine)
        with machine.together("starting"):
            if parsed is None:
                raise InputError(misuse)
            if parsed.command != "doctor" and (problem := launch.split_world(machine.size)):
                raise InputError(problem)
            machine.require_same(**{f"the argument {name}": value for name, value in vars(parsed).items()})
        speaker, console = machine.rank == 0, Console(machine, parsed.quiet, parsed.dry_run)
        with addressing(console), closing(console):
            module = _module(parsed.command)
            if not hasattr(module, "COMMAND"):  # a JobCommand tells these doubts with its plan
                note(*flags.repeated(parsed))
            return getattr(module, "COMMAND", module).run(console, parsed) or 0
    except SharedError as error:
        if speaker and not stopping.is_set():
            print(f"cgm-rmq: error: {error}", file=sys.stderr, flush=True)
        _let_go(error)
        discard_drafts()
        machine.barrier()  # a launcher may end the job as soon as the first rank fails
        return 2 if isinstance(error, InputError) else 1
    except Exception as error:
        with suppress(OSError):
            if isinstance(error, MemoryError):
                print("cgm-rmq: error: out of memory; use more nodes, or a smaller --batch-size", file=sys.stderr)
            else:
                traceback.print_exc()
        if machine.size > 1:
            machine.abort()
        discard_drafts()
        return 1


def _let_go(error: BaseException | None) -> None:
    """Free a failed job's files, which its error still holds. HDF5 can crash at exit if they are open."""
    while error:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


def program() -> int:
    """`main` as a whole process. The collector is spared the objects of the imports, which stay until the end."""
    guard_streams()
    gc.freeze()
    gc.enable()
    status = main()
    gc.collect()
    gc.freeze()
    return status
