"""A job's log and progress bar. All of it goes to standard error."""

import sys
import time
from typing import Any

from .._runtime.notices import new_bar, without_secrets
from .._runtime.work_folder import StepFolder

LOG_INTERVAL = 30  # seconds between lines when nobody is watching


class Reporter:
    def __init__(self, quiet: bool) -> None:
        self.quiet, self.on_terminal = quiet, sys.stderr.isatty()
        self.start = self.shown = time.monotonic()
        self.bar: Any = None

    def say(self, message: str) -> None:
        self.clear()
        if not self.quiet:
            print(without_secrets(message), file=sys.stderr, flush=True)

    def warn(self, message: str) -> None:
        """Print a warning, even when quiet."""
        self.clear()
        print(f"morpho-xp: {without_secrets(message)}", file=sys.stderr, flush=True)

    @property
    def is_due(self) -> bool:
        return not self.quiet and time.monotonic() - self.shown >= (0.1 if self.on_terminal else LOG_INTERVAL)

    def advance(self, fraction: float) -> None:
        if not self.is_due:
            return
        self.shown = time.monotonic()
        if self.on_terminal:
            self.bar = new_bar(total=1, leave=False) if self.bar is None else self.bar
            self.bar.update(fraction - self.bar.n)
        else:
            self.say(f"{fraction:4.0%} after {self.shown - self.start:.0f} s")

    def clear(self) -> None:
        if self.bar is not None:
            self.bar.close()
            self.bar = None


class Tally:
    """Progress in chunks, from the files that their passes leave: true on any scheduler, and after resuming."""

    def __init__(self, expected: dict[StepFolder, int], reporter: Reporter) -> None:
        self.reporter = reporter
        self.expected = expected  # it grows while the graphs are built
        self.full: set[StepFolder] = set()
        self.next_look = 0.0

    def tick(self) -> None:
        start = time.monotonic()
        if not self.expected or not self.reporter.is_due or start < self.next_look:
            return
        unfinished = {folder: count for folder, count in self.expected.items() if folder not in self.full}
        missing = {
            folder: max(count - len(folder.names()), 0) for folder, count in unfinished.items()
        }  # merges add more
        self.full.update(folder for folder, left in missing.items() if not left)
        self.next_look = start + 20 * (time.monotonic() - start)  # listing folders is slow on a cluster
        self.reporter.advance(1 - sum(missing.values()) / sum(self.expected.values()))
