"""A command's result: where it goes, and the user's own columns in front of it."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..columns.column import Column
from ..errors import InputError, printable, quoted
from ..files.output.target import Target, discard_drafts, publish_text, refuse_overwriting
from ..files.output.writer import Writer
from ..files.paths import STANDARD_INPUT, Listing
from ..files.schema import Schema
from ..files.source import by_rank_0, find_files
from ..files.write import open_writer
from ..notes import Doubt, note
from .job import Job
from .options import TableOptions
from .telling import Told, in_full


class _DryRun(Exception):
    """The plan has been told, and that is all."""


@contextmanager
def opened(job: Job, options: TableOptions, *inputs: str) -> Iterator[tuple[Writer, list[Listing]]]:
    """The output and the inputs' files, checked before any work is done. If all goes well, the result is published."""
    machine = job.machine
    if inputs.count(STANDARD_INPUT) > 1:
        raise InputError("only one input can come from standard input")
    listings = [find_files(machine, [name]) for name in inputs]
    with machine.together("checking the output"):
        outputs = [name for name in (options.output, options.stats) if name is not None]
        by_rank_0(machine, lambda: refuse_overwriting(outputs, [file.path for one in listings for file in one.files]))
        stats = Target(options.stats) if options.stats and machine.rank == 0 else None
    writer = open_writer(machine, options.output, options.format, options.gathering, options.timezone, options.threads)
    try:
        yield writer, listings
    except _DryRun:
        return discard_drafts()
    writer.finish()
    with machine.operation("sharing the notes", rounds=1):
        machine.share_notes()
    job.progress.close()
    if options.stats:
        with machine.together("writing the statistics"):
            statistics = {"threads": options.threads} | job.statistics()
            if stats:
                publish_text(stats, json.dumps(statistics, indent=2) + "\n")
    writer.publish()


def announce(job: Job, options: TableOptions, *inputs: Told) -> None:
    """Tell the plan and its doubts. A dry run ends here. Collective."""
    if options.dry_run:
        notes = [f"{'doubt' if isinstance(one, Doubt) else 'note'}: {one}" for one in job.waiting]
        lines = [*in_full(list(inputs), options), *notes, "Other doubts may show once all rows are read."]
        job.report("".join(f"{printable(line)}\n" for line in lines))
    is_on_the_screen = options.dry_run and sys.stdout.isatty()
    job.tell_plan([] if is_on_the_screen else [told.line for told in inputs])
    if options.dry_run:
        raise _DryRun


def written(origin: int, positions: np.ndarray) -> Column:
    """As they are written. -1 still means none."""
    return Column(np.where(positions < 0, -1, positions + origin) if origin else positions)


def with_blank_nulls(column: Column) -> Column:
    """Minima and plain searches mark what they do not find with -1 and nan. All other results leave a cell empty."""
    return Column(column.values, column.missing, column.meaning._replace(blank_nulls=True))


def after_kept(
    schema: Schema, kept: dict[int, Column], result: dict[str, Column], echoes: dict[str, int] | None = None
) -> dict[str, Column]:
    """The kept columns, and then the result.

    `echoes` has the result's columns that only repeat one of the table's: kept under the same name, it stands once.
    """
    columns, result = {}, dict(result)
    for number, column in kept.items():
        name = title = schema.title(number)
        if (echoes or {}).get(name) == number:
            del result[name]
        while name in result or name in columns:
            name += "_given"
        if name != title:
            note(f"the result has a column {quoted(title)} already, so the kept one is {quoted(name)}")
        columns[name] = column
    return columns | result


def with_fetched(result: dict[str, Column], fetched: dict[str, Column]) -> dict[str, Column]:
    """The result, and then the fetched columns. One whose name is taken is called NAME_fetched."""
    columns = dict(result)
    for name, column in fetched.items():
        while name in columns:
            name += "_fetched"
        columns[name] = column
    return columns
