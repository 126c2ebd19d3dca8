"""Running a plan. Its result is either whole at once, or made a batch at a time from the rows that are pulled here."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from ..errors import InputError
from ..files.batching import CELL_BYTES, Shares
from ..files.formats.base import Columns
from ..files.output.writer import Writer
from ..files.reading import Field
from ..local.recycling import keep_batch_memory
from ..machine.balancing import Balance
from ..machine.machine import Machine
from ..notes import current_audience, phase
from .plan_text import InputText

Asked = TypeVar("Asked")
Delivered = TypeVar("Delivered")


class Execution(NamedTuple):
    """One run of a plan."""

    machine: Machine
    keeps_types: bool  # whether the result is Parquet or a table in memory, and not text
    sizes: dict[str, int]  # for the statistics; the run adds n, q and the like

    def passthrough(self, fields: list[Field]) -> list[Field]:
        """How to read columns that are only copied into the result. Text shows each cell as it was written."""
        return fields if self.keeps_types else [Field(field.column, "verbatim") for field in fields]


@dataclass(frozen=True, eq=False, repr=False)
class Plan(ABC):
    """All that a job will do, settled from its options and its inputs' schemas. Running it reads no option."""

    descriptions: list[InputText]  # of the inputs, for the text of the plan

    @abstractmethod
    def execute(self, execution: Execution) -> "WholeResult | StreamedResult":
        """Do all that must precede the first row of the result. Collective."""


class WholeResult(NamedTuple):
    """A result of which this rank holds its whole block."""

    machine: Machine
    columns: Columns
    batch_size: int | None

    def write(self, writer: Writer) -> None:
        writer.write_blocks(self.columns, self.batch_size)

    def batches(self) -> Iterator[Columns]:
        held = self.machine.partition(len(next(iter(self.columns.values()))))
        for first, count in Shares.of(held, self.batch_size, CELL_BYTES * len(self.columns)).spans():
            yield {title: column[first - held.start :][:count] for title, column in self.columns.items()}


class StreamedResult:
    """A result with a row for each query, bar or window, of which a rank holds one batch at a time."""

    def __init__(
        self,
        execution: Execution,
        name: str,
        shares: Shares,
        read: Callable[[int, int], Asked],
        answer: Callable[[Asked, Balance], Columns],
    ) -> None:
        """`read` gives one of the `shares` from its first row and its count, and takes no round. Both may raise."""
        self._machine, self._name, self._shares = execution.machine, name, shares
        self._read, self._answer = read, answer
        execution.sizes["q"] = shares.held.n

    def write(self, writer: Writer) -> None:
        with phase("write"), self._machine.together(f"writing {writer.name}"):
            writer.begin(self._shares)
        for _ in self._each_batch(writer.write):
            pass

    def batches(self) -> Iterator[Columns]:
        return self._each_batch(lambda columns: columns)

    def _each_batch(self, deliver: Callable[[Columns], Delivered]) -> Iterator[Delivered]:
        """Read a batch, answer it and deliver it, in one operation; and so on.

        The error that is raised must be that of the first bad row, however many ranks there are. A lower rank holds
        earlier rows, so after an error the batch is tried again, and the later ones too, with no rows from the rank
        that failed or from those above it.
        """
        machine, (held, batches), failure = self._machine, self._shares, None
        keep_batch_memory()
        balance = Balance.for_batch(-(-held.n // batches))
        for first, count in self._shares.spans():
            rows = None
            current_audience().begin(f"answering {self._name}", (first - held.start) / max(held.stop - held.start, 1))
            while True:  # each try has fewer ranks with rows
                try:
                    with machine.together(f"answering {self._name}"):
                        if failure and machine.rank >= failure.rank:
                            rows = self._read(first, 0)
                        rows = rows or self._read(first, count)
                        delivered = deliver(self._answer(rows, balance))
                    break
                except InputError as error:
                    if failure and error.rank >= failure.rank:
                        raise failure from None
                    if error.rank == 0:  # no row is earlier
                        raise
                    failure = error
            if not failure:
                yield delivered
        if failure:
            raise failure
