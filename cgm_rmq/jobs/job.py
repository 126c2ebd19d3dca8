"""Job: a question that has been planned, and whose result can be collected, streamed or written."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import product
from typing import Any, Literal, Self, TypeVar

from ..columns.inputs import check_choice
from ..columns.on_demand import pa
from ..columns.tables import ArrowTable
from ..errors import InputError
from ..files.formats import WRITTEN
from ..files.listing import Listing
from ..files.output.folder_writer import part_name
from ..files.output.target import Target, discard_draft, publish_text, refuse_overwriting
from ..files.paths import STANDARD_INPUT, File, refuse_changed
from ..files.source import by_rank_0, find_input
from ..files.write import format_for, open_writer
from ..machine.cores import own_cores
from ..machine.machine import Machine
from ..notes import Doubt, current_audience, note
from . import plan_text
from .execution import Execution, Plan
from .options import TableOptions
from .reporter import Reporter
from .results import as_table, in_arrow_memory

Options = TypeVar("Options", bound=TableOptions)
Planner = Callable[[Machine, Options, list[Listing]], Plan]


class Job:
    """A question about some tables, as `query`, `crossing` and `rolling` give it. It is planned, but not yet run.

    Each method runs it anew, on the files that were planned, and raises InputError if one of them has changed since.
    With a communicator, each is collective.

    Attributes
    ----------
    plan : str
        What was understood of each input, and the doubts so far, as a dry run of the command prints it.

    Examples
    --------
    >>> job = cgm_rmq.query({"low": [5, 3, 4]}, {"start": [0], "stop": [2]})
    >>> print(job.plan.splitlines()[0])
    values: the minimum of 'low', by the order of the rows
    """

    plan: str
    _machine: Machine
    _reporter: Reporter
    _options: TableOptions
    _inputs: list[Listing]
    _planner: Planner[Any]
    _plan: Plan

    @classmethod
    def _of(cls, options: Options, planner: Planner[Options]) -> Self:
        """Check the options, find the inputs and make the plan. For a command, `write` makes the plan."""
        job, machine, audience = cls(), Machine(options.comm), current_audience()
        job._machine, job._planner = machine, planner
        job._reporter = reporter = audience if isinstance(audience, Reporter) else Reporter(machine)
        reporter.held = []
        with reporter.warning_scope(calls_below=2):
            with machine.operation("starting a job", rounds=None):
                options = options.checked()
                reporter.strict, reporter.accepted = options.strict, tuple(options.accept or ())
                declared = {name: getattr(options, name) for name in options.declared()}
                machine.require_same(**declared | {"threads": "none" if options.threads is None else "a number"})
                job._options = replace(options, threads=options.threads or own_cores(machine))
                inputs = options.given_inputs()
                if [given for given in inputs.values() if isinstance(given, str)].count(STANDARD_INPUT) > 1:
                    raise InputError("only one input can come from standard input")
                job._inputs = [find_input(machine, given, name) for name, given in inputs.items()]
            if not reporter.defers_planning:
                job._settle_plan("a table")
                job.plan = machine.bcast_object(job.plan)  # only rank 0 knows its threads and has listed the files
        return job

    def _settle_plan(self, destination: str) -> None:
        self._plan = self._planner(self._machine, self._options, self._inputs)
        self.plan = plan_text.in_full(self._plan.descriptions, destination, self._options, self._reporter.held or [])
        self._reporter.announce([one.line for one in self._plan.descriptions], self.plan)

    def __repr__(self) -> str:
        return f"<Job: {'; '.join(one.line for one in self._plan.descriptions)}{self._machine.describe()}>"

    def collect(self) -> ArrowTable:
        """This rank's rows of the result. In rank order, those of all ranks are the whole.

        Returns
        -------
        pyarrow.Table
            The columns and types that `write` gives to Parquet. If the input that has a row for each row of the result
            is a table in memory, each rank gets the rows of its own block.

        Notes
        -----
        Rounds: a number that does not grow with the ranks, and some more for each batch.

        Examples
        --------
        >>> cgm_rmq.query({"low": [5, 3, 4]}, {"start": [0], "stop": [2]}).collect().to_pydict()
        {'start': [0], 'stop': [2], 'position': [1], 'value': [3]}
        """
        with self._reporter.warning_scope():
            tables = list(map(in_arrow_memory, self._tables()))
            self._vouch_for_rows()
        return pa.concat_tables(tables, promote_options="permissive")

    def batches(self) -> Iterator[ArrowTable]:
        """The rows of `collect`, a table at a time. A query then holds only one batch of its queries in memory.

        All ranks get the same number of batches, of which some may be empty, and must take them in step.

        Notes
        -----
        Rounds: as `collect`, and one more for each batch.

        Examples
        --------
        >>> job = cgm_rmq.query({"low": [5, 3, 4]}, {"start": [0, 2], "stop": [2, 3]}, batch_size=1)
        >>> [batch["value"].to_pylist() for batch in job.batches()]
        [[3], [4]]
        """
        tables = self._tables()
        while True:
            with self._reporter.warning_scope():
                table = next(tables, None)
                self._vouch_for_rows()
            if table is None:
                return
            yield table

    def _tables(self) -> Iterator[ArrowTable]:
        self._check_inputs()
        yield from map(as_table, self._plan.execute(Execution(self._machine, keeps_types=True, sizes={})).batches())

    def _files(self) -> list[File]:
        return [file for listing in self._inputs if not listing.in_memory for file in listing.files]

    def _check_inputs(self) -> None:
        with self._machine.operation("checking the inputs", rounds=1):
            by_rank_0(self._machine, lambda: refuse_changed(self._files(), "since the job was planned; make a new job"))

    def _vouch_for_rows(self) -> None:
        """Before any rows are handed over: raise if an input has changed meanwhile, and gather the notes."""
        with self._machine.operation("sharing the notes", rounds=1):
            if self._machine.rank == 0:
                refuse_changed(self._files(), "while the job ran, so the result could mix two versions of it")
            self._machine.share_notes()

    def write(
        self,
        path: str | os.PathLike[str] | None,
        *,
        format: Literal["csv", "tsv", "npy", "parquet"] | None = None,
        gather: bool | None = None,
        stats: str | os.PathLike[str] | None = None,
    ) -> None:
        """Write the result, a batch at a time. It appears whole or not at all, and never replaces an input.

        Parameters
        ----------
        path : str, path or None
            A file, whose suffix sets the format; a str that ends in ``/``, for a folder of parts in Parquet; or None
            for standard output.
        format : {"csv", "tsv", "npy", "parquet"}, optional
            Of a file, whatever its name.
        gather : bool, optional
            Whether rank 0 writes all rows, or each rank its own. Without it, that depends on the size of the result.
        stats : str or path, optional
            Also write a JSON file with the sizes, and each phase's seconds, rounds and bytes.

        Raises
        ------
        OSError
            If writing fails, on every rank.

        Notes
        -----
        Rounds: as `collect`, and those of `write_table`.

        Examples
        --------
        >>> cgm_rmq.query({"low": [5, 3, 4]}, {"start": [0], "stop": [2]}).write("lows.csv")
        >>> pathlib.Path("lows.csv").read_text()
        'start,stop,position,value\\n0,2,1,3\\n'
        """
        machine, threads = self._machine, self._options.threads or 1
        with self._reporter.warning_scope(), ExitStack() as drafts:
            with machine.together("checking the output"):
                output, stats = self._checked_outputs(path, stats, format, gather)
                stats_file = Target(stats) if stats and machine.rank == 0 else None
                if stats_file and stats_file.draft:
                    drafts.callback(discard_draft, stats_file.draft)
            writer = open_writer(machine, output, format, gather, getattr(self._options, "timezone", None), threads)
            drafts.callback(writer.discard)
            kind, copies = format_for(output or "", format).name, machine.copies
            if self._reporter.defers_planning:
                self._settle_plan(f"{writer.name}, as {kind}")
            else:
                self._reporter.spent.clear()  # of earlier runs
                self._check_inputs()
            execution = Execution(machine, keeps_types=kind == "parquet", sizes={"threads": threads, "p": machine.size})
            self._plan.execute(execution).write(writer)
            writer.finish()
            self._vouch_for_rows()
            self._reporter.finished()
            if stats:
                with machine.together("writing the statistics"):
                    balancing = {"balanced": machine.copies > copies, "copies": machine.copies - copies}
                    statistics = execution.sizes | balancing | {"phases": self._reporter.phase_costs()}
                    if stats_file:
                        publish_text(stats_file, json.dumps(statistics, indent=2) + "\n")
            writer.publish()

    def _checked_outputs(self, path: Any, stats: Any, format: Any, gather: Any) -> list[str | None]:
        """The names of the result and of the statistics. One round."""
        for name, given in ("path", path), ("stats", stats):
            if not isinstance(given, str | os.PathLike | None):
                raise InputError(f"{name} must be the name of a file, not {given!r:.60}")
        for name, given, choices in ("format", format, WRITTEN), ("gather", gather, (True, False)):
            if given is not None:
                check_choice(name, given, *choices)
        names = [None if given is None else os.fsdecode(given) for given in (path, stats)]
        self._machine.require_same(**{"the output": (names, format, gather)})
        by_rank_0(self._machine, lambda: self._keep_apart([name for name in names if name and name != "-"]))
        return names

    def _keep_apart(self, outputs: list[str]) -> None:
        """Raise if an output would replace an input, and note a doubt if it would become one of an input's files."""
        refuse_overwriting(outputs, [file.path for file in self._files()])
        for output, listing in product(outputs, self._inputs):
            file = os.path.join(output, part_name(0, 0)) if output.endswith(os.sep) else output
            if any(pattern.would_take(file) for pattern in listing.patterns):
                evidence = f"{output} will be one of the files of {listing.name}, and later jobs will read it as such"
                note(Doubt(evidence, "write it elsewhere", kind="output-in-source"))


def job_call(options: type[Options], planner: Planner[Options]) -> Callable[..., Job]:
    """The function from keywords to a job, for the commands whose Python form is another, such as `Tree.lca`."""
    return lambda **keywords: Job._of(options(**keywords), planner)
