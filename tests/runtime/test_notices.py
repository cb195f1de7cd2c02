"""No wait is silent."""

import logging
import os
import subprocess
import sys

import dask.array as da
import numpy as np
import pytest

import morpho_xp as mx
from morpho_xp._runtime import notices


@pytest.fixture
def unsaid(monkeypatch):
    monkeypatch.setattr(notices, "said", {})


@pytest.mark.parametrize("on_terminal", [True, False])
def test_compiling_is_announced_once(unsaid, capsys, caplog, monkeypatch, on_terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: on_terminal)
    with caplog.at_level(logging.INFO):
        notices.announce_compiling()
        notices.announce_compiling()
    counts = capsys.readouterr().err.count("compiling"), caplog.text.count("compiling kernels")
    assert counts == ((1, 0) if on_terminal else (0, 1))


def test_the_command_logs_it_only_when_it_compiles(tmp_path):
    np.save(tmp_path / "in.npy", np.ones((3, 3), bool))
    command = [sys.executable, "-m", "morpho_xp", "label", "in.npy", "out.npy", "--overwrite", "--device=cpu"]
    environment = os.environ | {"MORPHO_XP_CACHE": str(tmp_path)}
    for expected in (1, 0):
        log = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True).stderr
        assert log.count("compiling kernels") == expected


def test_a_bar_for_each_operator(capsys):
    with mx.options(progress=True):
        tree = mx.max_tree([1, 5, 1])
        assert tree.parent.size == 2
        with mx.options(progress=False):
            mx.label([1])
    shown = capsys.readouterr().err
    assert "max_tree: 100%" in shown
    assert "parent" not in shown and "label" not in shown


def test_a_bar_for_chunks(capsys):
    with mx.options(progress=True):
        lazy = mx.area_opening(da.ones(9, chunks=3), 2)
        assert not capsys.readouterr().err
        lazy.compute()
    assert "compute: 100%" in capsys.readouterr().err


def test_a_callback_may_call_an_operator():
    image = np.random.default_rng(0).integers(0, 99, (900, 900), np.uint8)
    seen = []
    with mx.options(progress=lambda done, total: seen.append((done, mx.label(image[:9])[1]))):
        opened = mx.area_opening(image, 20)
    assert np.array_equal(opened, mx.area_opening(image, 20))
    assert len(seen) > 1 and seen == sorted(seen)
