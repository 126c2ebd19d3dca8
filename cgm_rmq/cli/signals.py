"""Ends the whole job on a signal, and leaves no draft behind.

Python runs a signal handler only between two lines of the main thread, which may be inside a long kernel or waiting
in MPI for a rank that has gone. So a thread of its own waits for the signal.
"""

import os
import signal
import threading
from contextlib import suppress

from ..machine.machine import Machine

ENDING = signal.SIGTERM, signal.SIGINT
# A closed terminal, Slurm's warnings of a time limit, and a limit on CPU time. `nohup` and `trap ''` must keep working.
ENDING_UNLESS_IGNORED = signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU

stopping = threading.Event()  # errors from then on only follow from the loss of the drafts


def end_job_on_signals(machine: Machine) -> None:
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer)
    watched = [*ENDING, *(number for number in ENDING_UNLESS_IGNORED if signal.getsignal(number) != signal.SIG_IGN)]
    for number in watched:
        signal.signal(number, lambda *_: None)

    def wait() -> None:
        while (number := os.read(reader, 1)[0]) not in watched:
            pass
        stopping.set()
        if machine.rank == 0:
            with suppress(OSError):
                os.write(2, f"cgm-rmq: stopped by {signal.Signals(number).name}\n".encode())
        machine.abort()

    threading.Thread(target=wait, daemon=True).start()
