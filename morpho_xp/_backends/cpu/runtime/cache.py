"""The disk cache of compiled kernels.

Numba's own misses edits to steps in other files, wants to write beside the source, and keeps an index
file that jobs starting together overwrite. Here each compiled signature is one file, renamed into place,
in a folder named after all the kernels' source.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from ...._notices import announce_compiling

_BACKEND = Path(__file__).parents[1]  # a kernel inlines steps from any of its rooms


def cache_root() -> Path:
    if chosen := os.environ.get("MORPHO_XP_CACHE"):
        return Path(chosen)
    shared = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return Path(shared or os.path.expanduser("~/.cache")) / "morpho-xp"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


@functools.cache
def _build() -> str:
    source = b"".join(path.read_bytes() for path in sorted(_BACKEND.rglob("*.py")))
    return _digest(source + repr((numba.__version__, sys.version, numba.config.BOUNDSCHECK)).encode())


class KernelCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        *_, room, module = function.__module__.split(".")
        self.name = f"{room}.{module}.{function.__name__}"

    def _path(self, signature: Any, context: Any) -> Path:
        key = repr((tuple(map(str, signature)), context.codegen().magic_tuple()))  # the latter names the CPU
        return cache_root() / _build() / f"{self.name}.{_digest(key.encode())}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            content = self._path(sig, target_context).read_bytes()
        except OSError:
            content = b""
        checksum = content[:24]
        payload = content[24:]
        if checksum != _digest(payload).encode():
            announce_compiling()
            return None
        return CompileResult._rebuild(target_context, *pickle.loads(payload))

    def save_overload(self, sig: Any, cres: Any) -> None:
        path = self._path(sig, cres.target_context)
        draft = path.with_name(f".{uuid.uuid4().hex}")
        # With nowhere to write, or after Ctrl-C cost Numba its copy of the code, the next process compiles again.
        with contextlib.suppress(OSError, RuntimeError):
            payload = serialize.dumps(cres._reduce())
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(_digest(payload).encode() + payload)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
