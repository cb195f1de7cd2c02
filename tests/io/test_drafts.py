"""An output that cannot be replaced is refused before the work, and a finished result is never deleted."""

import os
import re
from pathlib import Path

import numpy as np
import pytest

import morpho_xp as mx
from morpho_xp._cli import running
from tests.support.cases import assert_same

IMAGE = np.pad(np.full((3, 3), 9, np.uint8), 2)


def refuse(*_):
    raise PermissionError(13, "Access is denied")


def test_an_output_that_is_open_elsewhere_is_refused_before_the_work(run, monkeypatch):
    np.save("in.npy", IMAGE)
    Path("out.npy").write_text("old")
    monkeypatch.setattr(running, "plan", pytest.fail)
    with open("out.npy"):
        if os.name != "nt":  # where an open file does no harm
            monkeypatch.setattr(Path, "rename", refuse)
        assert "another program has it open" in run("label in.npy out.npy --overwrite", status=1).err


@pytest.mark.parametrize("blocked", ["out.npy", "out.csv"])
def test_finished_results_are_kept_if_one_cannot_be_put_in_place(run, monkeypatch, blocked):
    np.save("in.npy", IMAGE)
    Path(blocked).write_text("old")
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda a, b: refuse() if b.name == blocked else replace(a, b))
    message = run("label in.npy out.npy --table out.csv --overwrite", status=1).err
    found = {"out.csv": "out.csv"} | {Path(x).name: x for x in re.findall(r"morpho-xp-result-\w+.out\.\w+", message)}
    assert Path(blocked).read_text() == "old"
    assert_same(np.load(found["out.npy"]) == 1, IMAGE > 0)
    assert Path(found["out.csv"]).read_text().startswith("label,")


def test_a_file_url_is_a_path(tmp_path):
    np.save(path := tmp_path / "a b%.npy", IMAGE)
    assert_same(mx.read(path.as_uri()).values, IMAGE)
