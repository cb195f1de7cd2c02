"""The command `check` on the CPU. Its tests on a GPU are in test_gpu.py."""

import json

import numpy as np

from morpho_xp._cli import checking, families, planning
from morpho_xp._runtime.options import thread_count


def test_many_threads_equal_one(run):
    lines = run("check --device cpu --size 24").out.splitlines()
    rows = lines[-len(families.FAMILIES) :]
    assert [row[:24].strip() for row in rows] == list(families.FAMILIES)
    assert all(row[24:].startswith("yes") for row in rows)
    assert any(line.startswith("packages") and "numba" in line for line in lines)


def test_a_result_that_depends_on_the_threads_fails(run, monkeypatch):
    monkeypatch.setattr(checking, "FAMILIES", {"fickle": lambda scan: [np.array([thread_count()])]})
    outcome = run("check --device cpu --size 8 --json", status=1)
    assert [(each["family"], each["equal"]) for each in json.loads(outcome.out)["families"]] == [("fickle", False)]
    assert "fickle" in outcome.err


def test_a_missing_gpu_is_named(run, monkeypatch):
    monkeypatch.setattr(checking, "FAMILIES", {})
    monkeypatch.setattr(planning, "find_gpu", lambda: ("there is no CUDA driver", 0))
    assert "not checked: there is no CUDA driver" in run("check --size 8").out
    assert "needs a working GPU, but there is no CUDA driver" in run("check --device cuda", status=1).err
