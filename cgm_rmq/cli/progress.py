"""Progress on standard error: a bar on a terminal, an occasional plain line in a log, nothing for short work."""

import sys
import threading
import time

BAR_DELAY, BAR_INTERVAL, LOG_INTERVAL = 1.0, 0.2, 15.0  # seconds


class Progress:
    """A thread does the drawing, so it goes on while a kernel runs."""

    def __init__(self, shown: bool) -> None:
        self.label = ""
        self.fraction: float | None = None
        self._terminal, self._start = sys.stderr.isatty(), time.monotonic()
        self._stop, self._lock, self._drawn = threading.Event(), threading.Lock(), False
        if shown:
            threading.Thread(target=self._run, daemon=True).start()

    def begin(self, label: str, fraction: float | None = None) -> None:
        self.label, self.fraction = label, fraction

    def advance(self, fraction: float) -> None:
        self.fraction = min(max(fraction, 0), 1)

    def print(self, line: str) -> None:
        """A line of text, in place of the bar."""
        with self._lock:
            sys.stderr.write("\r\x1b[K" * self._drawn + line)
            sys.stderr.flush()
            self._drawn = False

    def close(self) -> None:
        self._stop.set()
        self.print("")

    def _run(self) -> None:
        pause = BAR_DELAY if self._terminal else LOG_INTERVAL
        while not self._stop.wait(pause):
            pause = BAR_INTERVAL if self._terminal else LOG_INTERVAL
            with self._lock:
                if self.label and not self._stop.is_set():
                    sys.stderr.write(self._line(self.fraction, time.monotonic() - self._start))
                    sys.stderr.flush()
                    self._drawn = self._terminal

    def _line(self, fraction: float | None, seconds: float) -> str:
        percent = "" if fraction is None else f" {fraction:.0%}"
        if not self._terminal:
            return f"cgm-rmq: {self.label}{percent}, {seconds:.0f} s since the start\n"
        bar = "" if fraction is None else f" [{'#' * int(30 * fraction):-<30}]"
        return f"\r\x1b[K{self.label[-30:]}{bar}{percent} {seconds:.0f} s"
