"""What a running command has at hand: the machine, its options, its inputs and result, notes and statistics."""

import argparse
import json
import shlex
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from ..columns.column import Column
from ..errors import InputError, printable
from ..files.opening import open_table, split_dataset
from ..files.output.output import Output
from ..files.output.target import Target, refuse_overwriting, writable
from ..files.table import Field, Reading, Rows, Table
from ..files.trees.queries import Groups
from ..machine.machine import Machine
from ..machine.meter import measure
from ..notes import Audience
from .progress import Progress

Batch = TypeVar("Batch", Rows, Groups)


class Job(Audience):
    """Methods are collective unless they say otherwise."""

    def __init__(self, machine: Machine, options: argparse.Namespace) -> None:
        super().__init__()
        self.machine, self.comm, self.options = machine, machine.comm, options
        self.speaks = machine.rank == 0 and not options.quiet
        self.sizes: dict[str, int] = {"p": machine.size}  # for --stats
        self._phases: dict[str, np.ndarray] = {}

    def __enter__(self) -> "Job":
        self.progress = Progress(self.speaks)
        return self

    def __exit__(self, *_: object) -> None:
        self.progress.close()

    def keyword(self, name: str) -> str:
        return "--" + name.replace("_", "-")

    def setting(self, name: str, value: object) -> str:
        return f"{self.keyword(name)} {self.value(value)}"

    def value(self, value: object) -> str:
        return shlex.quote(str(value))

    def advance(self, fraction: float) -> None:
        self.progress.advance(fraction)

    def note(self, text: str) -> None:
        """Rank 0 tells the user something, once. Not collective."""
        if self.speaks and text not in self.heard:
            super().note(text)
            self.progress.print(f"cgm-rmq: note: {printable(text)}\n")

    def note_if_any(self, condition: bool, text: str) -> None:
        """If it holds on any rank."""
        if self.machine.allgather([condition]).any():
            self.note(text)

    def report(self, text: str, path: str | None = None) -> None:
        """Rank 0's text as the result."""
        self.progress.begin("")
        self.progress.print("")
        with self.machine.together("printing"):
            if self.machine.rank == 0:
                publish_text(Target(path), text)

    @contextmanager
    def phase(self, name: str, label: str | None = None) -> Iterator[None]:
        if label:
            self.progress.begin(printable(label))
        start = time.perf_counter()
        with measure() as cost:
            yield
        spent = np.array([time.perf_counter() - start, cost.rounds, cost.bytes_sent])
        self._phases[name] = self._phases.get(name, 0) + spent

    # ---- Input

    def reading(self, **wishes: Any) -> Reading:
        """What the flags say of any file. `wishes` are further fields. Not collective."""
        names = "decimal", "date_order", "encoding", "blank_lines", "comment", "timezone"
        spelling = {name: getattr(self.options, name) for name in names}
        missing = tuple(self.options.missing or ())
        return Reading(**spelling, **wishes, missing=missing)

    def first_reading(self, **wishes: Any) -> Reading:
        """The same for the command's first file."""
        return self.reading(header=self.options.header, delimiter=self.options.delimiter, **wishes)

    def open(self, name: str, **wishes: Any) -> Table:
        """The command's first file."""
        return self._open(name, self.first_reading(**wishes))

    def open_queries(self, **wishes: Any) -> Table:
        return self.open_other(
            self.options.queries, header=self.options.query_header, header_option="query_header", **wishes
        )

    def open_other(self, name: str, **wishes: Any) -> Table:
        return self._open(name, self.reading(**wishes))

    def _open(self, name: str, reading: Reading) -> Table:
        with self.phase("read", f"opening {name}"):
            return open_table(self.machine, name, reading)

    def load(self, table: Table, fields: list[Field]) -> Rows:
        with self.phase("read", f"reading {table.name}"):
            rows = table.load(self.machine, fields)
        self.sizes["n"] = rows.total
        return rows

    def batches(self, table: Table, fields: list[Field]) -> Iterator[Rows]:
        with self.phase("read", f"reading {table.name}"):
            batches = table.batches(self.machine, fields, self.options.batch_size)
        return self.follow(table.name, batches)

    def follow(self, name: str, batches: Iterator[Batch]) -> Iterator[Batch]:
        """Batches of queries, with their progress shown and their reading timed."""
        self.progress.begin(printable(f"answering {name}"))
        while True:
            with self.phase("read"):
                rows = next(batches, None)
            if rows is None:
                return
            self.sizes["q"] = rows.total
            self.progress.advance(rows.first / max(rows.total, 1))
            yield rows

    @contextmanager
    def checking(self) -> Iterator[None]:
        """Work on this rank's rows, in which any rank may find an InputError."""
        with self.phase("read"), self.machine.together("checking the input"):
            yield

    # ---- Output

    @contextmanager
    def result(self, *inputs: str) -> Iterator[Output]:
        """The output, checked before any work is done, and published with the statistics if all went well."""
        options, machine = self.options, self.machine
        with machine.together("checking the output"):
            if inputs.count("-") > 1:
                raise InputError("only one input can come from standard input")
            outputs = [name for name in (options.output, options.stats) if name is not None]
            refuse_overwriting(outputs, [split_dataset(name)[0] for name in inputs])
            stats = Target(options.stats) if options.stats and machine.rank == 0 else None
        output = Output(machine, options.output, options.format, not options.no_gather, options.timezone)
        if options.no_gather and output.gathers:
            self.note(
                f"byte-range locks do not work beside {output.name}, so rank 0 writes all rows despite --no-gather"
            )
        yield output
        with self.phase("write", f"writing {output.name}"):
            output.finish()
        self.progress.close()
        with machine.together("writing the statistics"):
            everyone = machine.allgather_objects(self._phases) if options.stats else []
            if stats:
                publish_text(stats, json.dumps(self._statistics(everyone), indent=2) + "\n")
        output.publish()

    def write_blocks(self, output: Output, columns: dict[str, Column]) -> None:
        """A result with one row for each of the input's."""
        with self.phase("write", f"writing {output.name}"):
            output.write_blocks(columns, self.options.batch_size)

    def _statistics(self, everyone: list[dict[str, np.ndarray]]) -> dict[str, Any]:
        phases = {}
        for name in self._phases:
            seconds, rounds, sent = np.array([spent[name] for spent in everyone]).T
            phases[name] = {
                "seconds": seconds.max(),
                "rounds": int(rounds.max()),
                "bytes": int(sent.sum()),
                "max_rank_bytes": int(sent.max()),
            }
        return {**self.sizes, "balanced": self.machine.copies > 0, "copies": self.machine.copies, "phases": phases}


def publish_text(target: Target, text: str) -> None:
    with writable(target.name):
        target.file.write(text.encode())
    target.publish()
