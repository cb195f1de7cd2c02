"""Running the command line within the test's process."""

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

    def run(line, *whole, status=0):
        outcome = Outcome(_cli.run([*line.split(), *map(str, whole)]), *capsys.readouterr())
        assert outcome.status == status, outcome.err
        assert status == 0 or outcome.err.count("\n") == 1
        assert not list(tmp_path.glob(".morpho-xp*"))
        return outcome

    return run
