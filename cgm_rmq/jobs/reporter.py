"""What a job tells its caller beside the result: the plan, notes and doubts, and each phase's cost."""

import time
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import numpy as np

from ..machine.machine import Machine
from ..machine.meter import measure
from ..notes import Audience, Remark, as_warnings


class Reporter(Audience):
    """The audience of a job in Python, where a note is a warning on rank 0. The command line has a subclass."""

    defers_planning = False  # until `Job.write` has opened the output, so that a bad one fails before any input is read

    def __init__(self, machine: Machine, strict: bool = False, accepted: Collection[str] = ()) -> None:
        super().__init__(strict, accepted)
        self.machine = machine
        self.held: list[Remark] | None = None  # notes that wait for the plan
        self.spent: dict[str, np.ndarray] = {}  # for each phase: seconds, rounds and bytes
        self._labels: list[str | None] = []  # of the phases that have begun and not ended

    def warning_scope(self, calls_below: int = 0) -> AbstractContextManager[None]:
        """On exit, new notes become warnings. They point at the caller of the function `calls_below` levels up."""
        return as_warnings(self.machine.rank == 0, self, calls_below)

    def note(self, remark: Remark) -> None:
        if self.held is None:
            super().note(remark)
        elif remark not in self.held and not self.accepts(remark):
            self.held.append(remark)

    def announce(self, in_brief: list[str], in_full: str) -> None:
        """The plan is settled, so the notes that have waited for it are told. One round."""
        with self.machine.together("planning"):
            self.release_notes()

    def release_notes(self) -> None:
        held, self.held = self.held or [], None
        for remark in held:
            self.note(remark)

    def finished(self) -> None:
        """All rows have been answered."""

    @contextmanager
    def phase(self, name: str, label: str | None = None) -> Iterator[None]:
        """Count the cost of a step under `name`. A phase inside another counts as part of that."""
        if label:
            self.begin(label)
        self._labels.append(label)
        start = time.perf_counter()
        try:
            with measure() as cost:
                yield
        finally:
            self._labels.pop()
        if not self._labels:
            spent = np.array([time.perf_counter() - start, cost.rounds, cost.bytes_sent])
            self.spent[name] = self.spent.get(name, 0) + spent

    def phase_costs(self) -> dict[str, Any]:
        """The cost of each phase over all ranks. One round."""
        everyone, phases = self.machine.allgather_objects(self.spent), {}
        for name in self.spent:
            seconds, rounds, sent = np.array([each[name] for each in everyone if name in each]).T
            phases[name] = {
                "seconds": seconds.max(),
                "rounds": int(rounds.max()),
                "bytes": int(sent.sum()),
                "max_rank_bytes": int(sent.max()),
            }
        return phases
