"""The loop of every command that has QUERIES: read a batch, answer it, write it."""

from collections.abc import Callable

from ..errors import printable
from ..files.formats.base import Columns
from ..files.output.writer import Writer
from ..files.reading import Field
from ..files.scan import Rows, open_batches
from ..files.source import Source
from ..machine.balancing import Balance
from .job import Job


def answer_in_batches(
    job: Job,
    source: Source,
    fields: list[Field],
    batch_size: int | None,
    answer: Callable[[Rows, Balance], Columns],
    writer: Writer,
) -> None:
    """`answer` runs inside an operation of the machine, so it may raise on any rank."""
    batches = open_batches(job.machine, source, fields, batch_size)
    held, count = batches.shares
    job.sizes["q"], balance = held.n, Balance.for_batch(-(-held.n // count))

    def work(rows: Rows) -> None:
        done = (rows.first - held.start) / max(held.stop - held.start, 1)
        job.progress.begin(printable(f"answering {source.name}"), done)
        writer.write(answer(rows, balance))

    with job.phase("write"), job.machine.together(f"writing {writer.name}"):
        writer.begin(batches.shares)
    batches.for_each(work)
