"""Threads, forks, signals and the compile cache."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import morpho_xp as mx
from morpho_xp._backends.cpu.runtime import cache
from tests.support.cases import assert_same

IMAGE = np.random.default_rng(0).integers(0, 256, (600, 600), np.uint8)
JOB = "import morpho_xp as mx, numpy as np; print(mx.label(np.eye(3, dtype=bool))[1], mx.__file__)"


def python(code, **options):
    return subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True, **options)


def test_calls_from_several_threads_at_once():
    def call(turn):
        return mx.area_opening(IMAGE, 2 + turn % 3), mx.watershed(IMAGE[turn:])

    with ThreadPoolExecutor(4) as pool:
        for turn, results in enumerate(pool.map(call, range(8))):
            for result, expected in zip(results, call(turn)):
                assert_same(result, expected)


def test_a_call_from_the_progress_callback_has_its_own_working_memory():
    wide, inner = IMAGE.astype(np.uint16), []

    def call_once(*_):
        if not inner:
            inner.append(None)
            inner[0] = mx.area_closing(wide, 30)

    with mx.options(threads=1, progress=call_once):
        outer = mx.area_opening(IMAGE, 9)
    assert_same(outer, mx.area_opening(IMAGE, 9))
    assert_same(inner[0], mx.area_closing(wide, 30))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_has_its_own_threads():
    code = """
import multiprocessing, numpy as np, morpho_xp as mx
image = np.random.default_rng(0).integers(0, 256, (600, 600), np.uint8)
def total(threshold):
    with mx.options(threads=3):
        return int(mx.area_opening(image, threshold).sum())
before = total(9)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map_async(total, [9, 9]).get(100) == [before] * 2)
"""
    assert python(code).communicate()[0] == "True\n"


def test_an_interrupt_ends_a_call_between_tiles_and_the_next_call_works():
    seen = []

    def interrupt(done, total):
        seen.append(done / total)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), mx.options(progress=interrupt):
        mx.area_opening(np.tile(IMAGE, (6, 6)), 9)
    assert len(seen) == 1
    assert seen[0] < 0.2
    assert_same(mx.area_opening(IMAGE, 1), IMAGE)


def test_jobs_that_start_together_on_an_empty_cache_and_a_read_only_install(tmp_path):
    install, folder = tmp_path / "install", tmp_path / "cache"
    shutil.copytree(Path(mx.__file__).parent, install / "morpho_xp", ignore=shutil.ignore_patterns("__pycache__"))
    before = sorted(install.rglob("*"))
    options = {"cwd": install, "env": os.environ | {"MORPHO_XP_CACHE": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}}
    expected = f"3 {install / 'morpho_xp' / '__init__.py'}\n"
    assert [job.communicate()[0] for job in [python(JOB, **options) for _ in range(3)]] == [expected] * 3
    assert sorted(install.rglob("*")) == before

    first, *rest = entries = sorted(folder.glob("*/*"))
    first.write_bytes(first.read_bytes()[:100])
    written = [entry.stat().st_mtime_ns for entry in rest]
    assert python(JOB, **options).communicate()[0] == expected
    assert first.stat().st_size > 100, "a damaged entry is compiled again"
    assert [entry.stat().st_mtime_ns for entry in entries[1:]] == written, "and the others are used"


def test_an_edit_in_any_room_gives_a_new_cache_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_BACKEND", shutil.copytree(cache._BACKEND, tmp_path / "cpu"))
    sources = sorted(cache._BACKEND.glob("*/*.py"))
    assert {"runtime", "arrays", "trees", "labels", "forests", "filters"} <= {file.parent.name for file in sources}
    folders = {cache._build.__wrapped__()}
    for file in sources:
        file.write_text(file.read_text() + "# edited\n")
        folders.add(cache._build.__wrapped__())
    assert len(folders) == len(sources) + 1


def test_no_writable_cache_is_no_error(tmp_path):
    (tmp_path / "file").touch()
    assert (
        python(JOB, env=os.environ | {"MORPHO_XP_CACHE": str(tmp_path / "file" / "cache")}).communicate()[0][0] == "3"
    )
