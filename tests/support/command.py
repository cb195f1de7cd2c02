"""Running the command line within the test's process, or in one of its own."""

import subprocess
import sys
from typing import NamedTuple

import pytest

from morpho_xp import _cli


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """In an empty folder. A line is split at its spaces; further arguments are taken whole."""
    monkeypatch.chdir(tmp_path)

    def run(line, *whole, status=0, is_batch=False):
        """A batch has a line for each bad file, and keeps its rows if it is stopped."""
        outcome = Outcome(_cli.run([*line.split(), *map(str, whole)]), *capsys.readouterr())
        assert outcome.status == status, outcome.err
        assert status == 0 or is_batch or outcome.err.count("\n") == 1
        assert is_batch or not list(tmp_path.glob(".morpho-xp*"))
        return outcome

    return run


FILES_UP_TO_100_KB = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))"


def start(line, limit="pass"):
    command = [sys.executable, "-c", f"{limit}; from morpho_xp._cli import main; main()", *line.split()]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
