"""A running command's progress, notes and statistics. As the library's audience, it spells options as flags."""

import shlex
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..errors import printable
from ..files.output.target import Target, publish_text
from ..machine.machine import Machine
from ..machine.meter import measure
from ..notes import Audience, Remark
from .progress import Progress


class Job(Audience):
    def __init__(self, machine: Machine, quiet: bool, strict: bool = False, accepted: Collection[str] = ()) -> None:
        super().__init__(strict, accepted)
        self.machine, self._speaks = machine, machine.rank == 0 and not quiet
        self.progress, self.sizes = Progress(self._speaks), {"p": machine.size}
        self.waiting: list[Remark] = []  # notes, until the plan is told
        self._plan_is_due = False
        self._compiling_is_untold = threading.Lock()  # the first thread to tell of it takes this for good
        self._spent: dict[str, np.ndarray] = {}  # for each phase: seconds, rounds and bytes
        self._labels: list[str | None] = []  # of the phases that have begun and not ended

    def keyword(self, name: str) -> str:
        return "-o" if name == "output" else "--" + name.replace("_", "-")

    def setting(self, name: str, value: object) -> str:
        return f"{self.keyword(name)} {self.value(value)}"

    def value(self, value: object) -> str:
        return shlex.quote(str(value))

    def expect_plan(self) -> None:
        self._plan_is_due = True

    def note(self, remark: Remark) -> None:
        if not self._plan_is_due:
            super().note(remark)
        elif remark not in self.waiting and not self.accepts(remark):
            self.waiting.append(remark)

    def tell_plan(self, lines: list[str]) -> None:
        """And then the notes that have waited for it. One round."""
        if self._speaks:
            self.progress.print("".join(f"cgm-rmq: plan: {printable(line)}\n" for line in lines))
        with self.machine.together("planning"):
            self._release_notes()

    def close(self) -> None:
        """Notes that still wait may explain the error that has come before the plan."""
        self.strict = False
        self._release_notes()
        self.progress.close()

    def _release_notes(self) -> None:
        waiting, self.waiting, self._plan_is_due = self.waiting, [], False
        for remark in waiting:
            self.note(remark)

    def tell(self, remark: Remark) -> None:
        if self._speaks:
            self.progress.print(f"cgm-rmq: note: {printable(str(remark))}\n")

    def compiling(self, is_kept: bool) -> None:
        if self._speaks and self._compiling_is_untold.acquire(blocking=False):
            later = "later runs reuse them" if is_kept else "so will later runs, until NUMBA_CACHE_DIR is writable"
            self.progress.print(f"cgm-rmq: compiling kernels for this processor, which takes some seconds; {later}\n")

    def advance(self, fraction: float) -> None:
        if self._labels and self._labels[-1]:
            self.progress.advance(fraction)

    @contextmanager
    def phase(self, name: str, label: str | None = None) -> Iterator[None]:
        """One that lies inside another counts as part of that."""
        if label:
            self.progress.begin(printable(label))
        self._labels.append(label)
        start = time.perf_counter()
        try:
            with measure() as cost:
                yield
        finally:
            self._labels.pop()
        if not self._labels:
            spent = np.array([time.perf_counter() - start, cost.rounds, cost.bytes_sent])
            self._spent[name] = self._spent.get(name, 0) + spent

    def report(self, text: str) -> None:
        """Rank 0's text as the result. Collective."""
        self.progress.begin("")
        self.progress.print("")
        with self.machine.together("printing"):
            if self.machine.rank == 0:
                publish_text(Target(None), text)

    def statistics(self) -> dict[str, Any]:
        """One round."""
        everyone, phases = self.machine.allgather_objects(self._spent), {}
        for name in self._spent:
            seconds, rounds, sent = np.array([spent[name] for spent in everyone]).T
            phases[name] = {
                "seconds": seconds.max(),
                "rounds": int(rounds.max()),
                "bytes": int(sent.sum()),
                "max_rank_bytes": int(sent.max()),
            }
        return {**self.sizes, "balanced": self.machine.copies > 0, "copies": self.machine.copies, "phases": phases}
