"""A data command is a job: its flags become the job's keywords, and the result is written."""

import argparse
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from ..jobs.job import Job
from ..jobs.options import TableOptions
from ..notes import note
from . import flags
from .console import Console, DryRunEnds


class JobCommand(NamedTuple):
    options: type[TableOptions]
    call: Callable[..., Job]

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        flags.add_job(parser, self.options)

    def run(self, console: Console, parsed: argparse.Namespace) -> None:
        """Make the job and write it. The console prints the plan once the output is open, and ends a dry run there."""
        job = self.call(**flags.keywords(parsed, self.options), comm=console.machine.comm)
        note(*flags.repeated(parsed))
        gather = parsed.gather if parsed.gather or parsed.no_gather else None
        with suppress(DryRunEnds):
            job.write(parsed.output, format=parsed.format, gather=gather, stats=parsed.stats)
