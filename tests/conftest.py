import collections
import locale
import math
import os
import random
import time
from pathlib import Path

import pytest

from morpho_xp._runtime import notices

from .support import drawing, optional, platforms
from .support.command import run  # noqa: F401

IN_MEMORY = {"numpy": platforms.Plain, "tiny-tiles": platforms.TinyTiles, "wide-indices": platforms.WideIndices}
IN_MEMORY |= {"gpu": platforms.Gpu, "wide-gpu": platforms.WideGpu}
CHUNKED = {"dask": platforms.Chunked, "dask-folder": platforms.ChunkedInFolder, "dask-gpu": platforms.ChunkedGpu}


def pytest_addoption(parser):
    parser.addoption("--skip-missing", action="store_true", help="skip the tests that need a package that is missing")
    parser.addoption("--seed", type=int, default=0, help="of the tests with the marker fuzzed")
    parser.addoption("--effort", type=float, default=1, help="how many times as many inputs they try")
    parser.addoption("--until", type=float, help="a Unix time; tests run in a random order, and are skipped after it")


def pytest_configure(config):
    if config.getoption("--skip-missing"):
        config.pluginmanager.register(optional.SkipMissingPackages())
    drawing.run.update(seed=config.getoption("--seed"), effort=config.getoption("--effort"))
    notices.announce_compiling()  # or it would fall to whichever test compiles first
    platforms.gpu_kind()


def pytest_itemcollected(item):
    """`make test` has the operators against their definitions. It leaves out what compiles many more kernels."""
    is_of_internals = item.path.stem in ("test_active_nodes", "test_generic_versions", "test_wide_objects")
    has_wide_indices = "wide-indices" in item.name or "WideIndices" in item.name
    if item.path.parent.name in ("algorithms", "trees") and not is_of_internals and not has_wide_indices:
        item.add_marker("quick")
        if "tiny-tiles" in item.name or "TinyTiles" in item.name:
            item.add_marker("bounds")
    if item.path.parent.name == "compat" and item.get_closest_marker("gpu"):
        item.add_marker("slow")  # the drop-ins have no kernels of their own


def pytest_collection_modifyitems(config, items):
    if config.getoption("--until"):
        random.Random(config.getoption("--seed")).shuffle(items)


def pytest_runtest_setup(item):
    if time.time() > (item.config.getoption("--until") or math.inf):
        pytest.skip("the time is up")


def pytest_runtest_teardown(item):
    item.user_properties += [("checks", each) for each in drawing.checks.items()]
    drawing.checks.clear()


def pytest_terminal_summary(terminalreporter, config):
    total = collections.Counter()
    for report in terminalreporter.stats.get("", ()):
        for kind, count in (value for name, value in report.user_properties if name == "checks"):
            total[kind] += count
    for kind, count in sorted(total.items()):
        terminalreporter.write_line(f"{count} checks {kind}, with --seed {config.getoption('--seed')}")


def _params(kinds):
    """Each variant of the GPU compiles hundreds of kernels of its own, so only the plain one is not slow."""
    gpu, slow = pytest.mark.gpu, pytest.mark.slow
    marks = {"gpu": [gpu], "wide-gpu": [gpu, slow], "dask-gpu": [gpu, slow]}
    return [pytest.param(name, marks=marks.get(name, [])) for name in kinds]


@pytest.fixture(autouse=True)
def same_locale():
    """ITK's readers leave the process in the C locale, where text files are ASCII."""
    before = locale.setlocale(locale.LC_ALL)
    yield
    locale.setlocale(locale.LC_ALL, before)


@pytest.fixture(params=_params(IN_MEMORY | CHUNKED))
def on(request, monkeypatch):
    """Each backend in turn."""
    return (IN_MEMORY | CHUNKED)[request.param](monkeypatch)


@pytest.fixture(params=_params(IN_MEMORY))
def in_memory(request, monkeypatch):
    """Each backend that can hold a whole tree."""
    return IN_MEMORY[request.param](monkeypatch)


@pytest.fixture(scope="session")
def real_files():
    folder = os.environ.get("MORPHO_XP_TEST_DATA")
    if not folder:
        pytest.skip("MORPHO_XP_TEST_DATA names no folder of real files")
    return Path(folder)
