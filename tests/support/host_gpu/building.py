"""C source to a loaded library, through a cache on disk."""

import ctypes
import hashlib
import os
import subprocess
import uuid
from pathlib import Path

from morpho_xp._runtime.cpu.store import cache_root

HERE = Path(__file__).parent
CACHE = cache_root() / "host-gpu"
FLAGS = ("-shared", "-fPIC", "-pipe", "-fwrapv", "-fno-strict-aliasing", "-ffp-contract=off")


def library(source, *flags, mode=os.RTLD_LOCAL):
    """Calls into it keep the GIL, so that one kernel runs at a time."""
    source = source.replace('#include "machine.h"', (HERE / "machine.h").read_text())
    path = CACHE / f"{hashlib.sha256(repr((source, flags)).encode()).hexdigest()[:24]}.so"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(uuid.uuid4().hex)
        subprocess.run(["gcc", *FLAGS, "-o", draft, "-xc", "-", *flags], input=source.encode(), check=True)
        draft.replace(path)
    return ctypes.PyDLL(str(path), mode)
