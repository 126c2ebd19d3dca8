"""A data command is a job: its flags become the job's keywords, and the result is written."""

import argparse
from collections.abc import Callable
from contextlib import suppress

from ..jobs.job import Job
from ..notes import note
from . import flags
from .console import Console, DryRunEnds


def run_job(console: Console, parsed: argparse.Namespace, call: Callable[..., Job]) -> None:
    job = call(**flags.keywords(parsed, parsed.options), comm=console.machine.comm)
    note(*flags.repeated(parsed))
    gather = parsed.gather if parsed.gather or parsed.no_gather else None
    with suppress(DryRunEnds):
        job.write(parsed.output, format=parsed.format, gather=gather, stats=parsed.stats)
