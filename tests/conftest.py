import locale
import os
from pathlib import Path

import pytest

from morpho_xp import _notices

from .support import platforms
from .support.command import run  # noqa: F401

IN_MEMORY = {"numpy": platforms.Plain, "tiny-tiles": platforms.TinyTiles, "wide-indices": platforms.WideIndices}
IN_MEMORY |= {"gpu": platforms.Gpu, "wide-gpu": platforms.WideGpu}
CHUNKED = {"dask": platforms.Chunked, "dask-gpu": platforms.ChunkedGpu}


def pytest_configure():
    _notices.announce_compiling()  # or it would fall to whichever test compiles first
    platforms.gpu_kind()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Whatever needs CuPy is marked, by its folder, its file or its platform."""
    for item in items:
        if item.path.parent.name == "cuda" or "gpu" in item.path.name or "gpu" in item.name or "cuda" in item.name:
            item.add_marker("gpu")


@pytest.fixture(autouse=True)
def same_locale():
    """ITK's readers leave the process in the C locale, where text files are ASCII."""
    before = locale.setlocale(locale.LC_ALL)
    yield
    locale.setlocale(locale.LC_ALL, before)


@pytest.fixture(params=[*IN_MEMORY, *CHUNKED])
def on(request, monkeypatch):
    """Each backend in turn."""
    return (IN_MEMORY | CHUNKED)[request.param](monkeypatch)


@pytest.fixture(params=IN_MEMORY)
def in_memory(request, monkeypatch):
    """Each backend that can hold a whole tree."""
    return IN_MEMORY[request.param](monkeypatch)


@pytest.fixture(scope="session")
def real_files():
    folder = os.environ.get("MORPHO_XP_TEST_DATA")
    if not folder:
        pytest.skip("MORPHO_XP_TEST_DATA names no folder of real files")
    return Path(folder)
