"""What a job says while it runs. All of it goes to standard error."""

import sys
import time

LOG_INTERVAL = 30  # seconds between lines when nobody is watching


class Reporter:
    def __init__(self, quiet: bool) -> None:
        self.quiet, self.on_terminal = quiet, sys.stderr.isatty()
        self.start = self.shown = time.monotonic()
        self.has_bar = False

    def say(self, message: str) -> None:
        self.clear()
        if not self.quiet:
            print(message, file=sys.stderr, flush=True)

    def advance(self, fraction: float) -> None:
        now = time.monotonic()
        if self.quiet or now - self.shown < (0.1 if self.on_terminal else LOG_INTERVAL):
            return
        self.shown, text = now, f"{fraction:4.0%} after {now - self.start:.0f} s"
        if self.on_terminal:
            print(f"\r[{'#' * round(30 * fraction):<30}] {text}", end="", file=sys.stderr, flush=True)
            self.has_bar = True
        else:
            self.say(text)

    def clear(self) -> None:
        if self.has_bar:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
            self.has_bar = False
