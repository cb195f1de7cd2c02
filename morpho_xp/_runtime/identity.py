"""Digests that tell whether code or files have changed."""

import contextlib
import functools
import hashlib
import os
import sys
import uuid
import weakref
from pathlib import Path
from typing import Any

import numpy as np

_OURS = ("morpho-xp-", ".morpho-xp-")  # folders that may lie within an input's

_unknown_states: dict[int, str] = {}  # by the id of a store


def digest_of(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


@functools.cache
def code_version() -> str:
    """With a digest of the source: work files are in no lasting format, and two clones may share a number."""
    package = Path(__file__).parents[1]
    source = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(package.rglob("*.py"))))
    return f"{sys.modules[package.name].__version__} {source.hexdigest()[:16]}"


def state_of(path: Path) -> str:
    """The sizes and times of a file, or of all in a folder. Renaming it changes none."""
    files: list[Path] = []
    for folder, inner, names in os.walk(path):
        inner[:] = [name for name in inner if not name.startswith(_OURS)]
        files += (Path(folder, name) for name in names)
    found = ((file.relative_to(path).parts, file.stat()) for file in files or [path])
    return digest_of(sorted((name, stat.st_size, stat.st_mtime_ns) for name, stat in found))


def path_of_store(store: Any) -> Path | None:
    """That of a Zarr array or an HDF5 dataset on disk."""
    place: Any = getattr(store, "store", None)
    if isinstance(getattr(place, "root", None), Path):
        return place.root / store.path
    if "local" in getattr(getattr(place, "fs", None), "protocol", ()):  # as `from_zarr` opens a path
        return Path(place.path, store.path)
    if not os.path.isfile(name := getattr(getattr(store, "file", None), "filename", "")):
        return None
    if store.file.mode != "r":
        store.file.flush()
    return Path(name)


def state_of_store(store: Any) -> str:
    """It changes when the values of a store on disk do. Other objects each get a new one."""
    if isinstance(store, np.ndarray):  # Dask names it by its values, or by its file's time
        return ""
    if path := path_of_store(store):
        return state_of(path)
    if id(store) not in _unknown_states:
        _unknown_states[id(store)] = uuid.uuid4().hex
        with contextlib.suppress(TypeError):  # not all objects have weak references
            weakref.finalize(store, _unknown_states.pop, id(store), None)
    return _unknown_states[id(store)]
