"""What a running command has at hand: the machine, its options, its inputs and result, notes and statistics."""

import argparse
import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from ..columns.inputs import refuse
from ..errors import InputError
from ..files.opening import open_table, split_dataset
from ..files.output import Output
from ..files.table import Column, Groups, Reading, Rows, Table
from ..files.target import Target, refuse_overwriting, writable
from ..machine.machine import Machine
from ..machine.meter import measure
from .progress import Progress

Batch = TypeVar("Batch", Rows, Groups)


class Job:
    """Methods are collective unless they say otherwise."""

    def __init__(self, machine: Machine, options: argparse.Namespace) -> None:
        self.machine, self.comm, self.options = machine, machine.comm, options
        self.speaks = machine.rank == 0 and not options.quiet
        self.sizes: dict[str, int] = {"p": machine.size}  # for --stats
        self._phases: dict[str, np.ndarray] = {}
        self._notes: set[str] = set()

    def __enter__(self) -> "Job":
        self.progress = Progress(self.speaks)
        return self

    def __exit__(self, *_: object) -> None:
        self.progress.close()

    def note(self, text: str) -> None:
        """Rank 0 tells the user something, once. Not collective."""
        if self.speaks and text not in self._notes:
            self._notes.add(text)
            self.progress.print(f"cgm-rmq: note: {text}\n")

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
            self.progress.begin(label)
        start = time.perf_counter()
        with measure() as cost:
            yield
        spent = np.array([time.perf_counter() - start, cost.rounds, cost.bytes_sent])
        self._phases[name] = self._phases.get(name, 0) + spent

    # ---- Input

    def open(self, name: str, **wishes: Any) -> Any:
        """The command's first file. `wishes` are fields of Reading, and decide what `open_table` may return."""
        return self.open_other(name, header=self.options.header, delimiter=self.options.delimiter, **wishes)

    def open_queries(self, **wishes: Any) -> Any:
        return self.open_other(
            self.options.queries, header=self.options.query_header, header_flag="--query-header", **wishes
        )

    def open_other(self, name: str, **wishes: Any) -> Any:
        options = self.options
        spelling = {flag: getattr(options, flag) for flag in ("decimal", "date_order", "encoding", "blank_lines")}
        reading = Reading(**spelling, **wishes, note=self.note, progress=self.progress.advance)
        with self.phase("read", f"opening {name}"):
            return open_table(self.machine, name, reading)

    def load(self, table: Table, columns: list[int]) -> Rows:
        with self.phase("read", f"reading {table.name}"):
            rows = table.load(self.machine, columns)
        self.sizes["n"] = rows.total
        return rows

    def batches(self, table: Table, columns: list[int]) -> Iterator[Rows]:
        return self.follow(table.name, table.batches(self.machine, columns, self.options.batch_size))

    def follow(self, name: str, batches: Iterator[Batch]) -> Iterator[Batch]:
        """Batches of queries, with their progress shown and their reading timed."""
        self.progress.begin(f"answering {name}")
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

    @staticmethod
    def refuse(table: Table, rows: Rows, bad: np.ndarray, problem: str, shown: np.ndarray | None = None) -> None:
        """Name the first bad row, if there is one. For use while `checking`; not collective."""
        refuse(bad, lambda i: f"{table.place(rows.first + i)}: {'' if shown is None else f'{shown[i]} '}{problem}")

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
        output = Output(machine, options.output, options.format, gather=not options.no_gather)
        yield output
        with self.phase("write", f"writing {output.name}"):
            output.finish()
        self.progress.close()
        with machine.together("writing the statistics"):
            everyone = machine.allgather_objects(self._phases) if options.stats else []
            if stats:
                publish_text(stats, json.dumps(self._statistics(everyone), indent=2) + "\n")
        output.publish()

    def write_blocks(self, output: Output, columns: dict[str, Column], rows: Rows) -> None:
        """A result with one row for each of the input's."""
        with self.phase("write", f"writing {output.name}"):
            output.write_blocks(columns, rows.first, rows.total, self.options.batch_size)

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
        return {**self.sizes, "phases": phases}


def publish_text(target: Target, text: str) -> None:
    with writable(target.name):
        target.file.write(text.encode())
    target.publish()
