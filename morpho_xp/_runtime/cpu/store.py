"""Where the machine code of kernels is kept: in the package if it was built ahead, and else in the user's cache.

Each kernel has a file for each signature and target, which holds a checksum and then an object file. It is renamed
into place, so jobs that start together can share a cache.
"""

import contextlib
import functools
import os
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path

import llvmlite

from ..notices import mention_once
from . import targets
from .functions import PACKAGE, digest
from .targets import Target

PRECOMPILED = Path(sys.modules[PACKAGE].__path__[0], "_precompiled")
UNUSED_SECONDS = 30 * 24 * 3600  # after which a folder of the cache is removed

_DIGEST_LENGTH = len(digest(""))
_OUR_FOLDER = re.compile(r"[0-9a-f]{24}")
_OUR_FILE = re.compile(r"[\w.-]*\.[0-9a-f]{24,32}")
_HARMLESS_SETTINGS = (
    "NUMBA_NUM_THREADS",
    "NUMBA_CACHE_DIR",
    "NUMBA_THREADING_LAYER",
    "NUMBA_CUDA",
    "NUMBA_BOUNDSCHECK",
)

Compile = Callable[[list[Target]], list[bytes]]


def read(path: Path) -> bytes | None:
    """The object file, unless it is missing or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, code = content[:_DIGEST_LENGTH], content[_DIGEST_LENGTH:]
    return code if checksum == _checksum(path, code) else None


def write(path: Path, code: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{os.urandom(16).hex()}")
    try:
        draft.write_bytes(_checksum(path, code) + code)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _checksum(path: Path, code: bytes) -> bytes:
    """The checksum covers the file's name, so that one kernel's file cannot stand in for another's."""
    return digest(path.name.encode() + code).encode()


def file_name(target: Target, symbol: str) -> str:
    return f"{target.name}.{symbol}"


def _fastest_in(folder: Path, symbol: str) -> bytes | None:
    """A kernel's code for the fastest target that the folder holds and this CPU can run."""
    for target in targets.runnable():
        if code := read(folder / file_name(target, symbol)):
            return code
    return None


def describe_precompiled() -> str:
    names = [path.name for target in targets.runnable() for path in PRECOMPILED.glob(file_name(target, "*"))]
    if not names:
        return f"none precompiled for {targets.runnable()[0].name}"
    return f"{len({name.partition('.')[2] for name in names})} precompiled for {names[0].partition('.')[0]}"


def cache_root() -> Path:
    shared = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(os.environ.get("MORPHO_XP_CACHE") or os.path.join(shared, "morpho-xp")))


def _cache_folder() -> Path:
    """There is one for each release and compiler, and for each setting of Numba that may change the code."""
    root = cache_root()
    if str(root).startswith("~"):
        raise OSError("the home folder is unknown")
    names = (name for name in os.environ if name.startswith("NUMBA_") and not name.startswith(_HARMLESS_SETTINGS))
    settings = sorted((name, os.environ[name]) for name in names)
    folder = root / digest(repr((sys.modules[PACKAGE].__version__, llvmlite.__version__, settings)))
    _prune_beside(folder)
    return folder


@functools.cache
def _prune_beside(in_use: Path) -> None:
    """Mark a folder as used today, and remove the others that have long been unused and hold only kernels."""
    with contextlib.suppress(OSError):
        os.utime(in_use)
    for folder in in_use.parent.glob("?" * _DIGEST_LENGTH):
        with contextlib.suppress(OSError):
            is_ours = _OUR_FOLDER.fullmatch(folder.name) and not folder.is_symlink()
            if is_ours and folder != in_use and time.time() - folder.stat().st_mtime > UNUSED_SECONDS:
                files = list(folder.iterdir())
                if all(_OUR_FILE.fullmatch(file.name) for file in files):
                    for file in files:
                        file.unlink()
                    folder.rmdir()


class Store:
    """The source of object code. It looks in the package, then in the user's cache, and only then compiles."""

    def __init__(self) -> None:
        self.write_error: OSError | None = None

    def object_code(self, symbol: str, compile_for: Compile) -> bytes:
        if code := _fastest_in(PRECOMPILED, symbol):
            return code
        with contextlib.suppress(OSError):
            if code := _fastest_in(_cache_folder(), symbol):
                return code
        fastest = targets.runnable()[0]
        (code,) = compile_for([fastest])
        try:
            write(_cache_folder() / file_name(fastest, symbol), code)
        except OSError as error:
            self.write_error = error
            mention_once(
                "cache",
                f"compiled kernels cannot be stored in {cache_root()} ({error.strerror or error}), so each process "
                "compiles them again: set MORPHO_XP_CACHE to a writable folder",
            )
        return code


active = Store()
