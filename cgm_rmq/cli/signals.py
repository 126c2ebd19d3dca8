"""Ends the whole job on SIGTERM, SIGINT or SIGHUP, and leaves no draft behind.

Python runs a signal handler only between two lines of the main thread, which may be inside a long kernel or waiting
in MPI for a rank that has gone. So a thread of its own waits for the signal.
"""

import os
import signal
import threading
from contextlib import suppress

from ..machine.machine import Machine

stopping = threading.Event()  # errors from then on only follow from the loss of the drafts


def end_job_on_signals(machine: Machine) -> None:
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer)
    watched = [signal.SIGTERM, signal.SIGINT]
    watched += [signal.SIGHUP] * (signal.getsignal(signal.SIGHUP) != signal.SIG_IGN)  # nohup must keep working
    for number in watched:
        signal.signal(number, lambda *_: None)

    def wait() -> None:
        while (number := os.read(reader, 1)[0]) not in watched:
            pass
        stopping.set()
        if machine.rank == 0:
            with suppress(OSError):
                os.write(2, f"cgm-rmq: stopped by {signal.Signals(number).name}\n".encode())
        machine.abort(1)

    threading.Thread(target=wait, daemon=True).start()
