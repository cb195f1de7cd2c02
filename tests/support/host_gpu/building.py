"""C source to a loaded library, through a cache on disk."""

import atexit
import ctypes
import hashlib
import os
import re
import subprocess
import tempfile
import uuid
from pathlib import Path

from morpho_xp._runtime.cpu.store import cache_root

HERE = Path(__file__).parent
CACHE = cache_root() / "host-gpu"
FLAGS = ("-shared", "-fPIC", "-pipe", "-fwrapv", "-fno-strict-aliasing", "-ffp-contract=off")


def precompile_headers(compiler):
    """NVRTC spends most of its time on CuPy's headers. From 12.8 on it can keep them parsed, for one set of options."""
    if compiler.nvrtc.getVersion() < (12, 8):
        return
    compile = compiler._NVRTCProgram.compile
    scratch = tempfile.TemporaryDirectory()
    atexit.register(scratch.cleanup)

    def with_headers_kept(program, options=(), log_stream=None):
        if head := re.match(r"(\s*#include .*)+", program.src):
            folder = Path(scratch.name, hashlib.sha256(repr((head[0], options)).encode()).hexdigest()[:24])
            folder.mkdir(exist_ok=True)
            options = (*options, "-pch", f"-pch-dir={folder}")
        return compile(program, options, log_stream)

    compiler._NVRTCProgram.compile = with_headers_kept


def assemble_our_kernels(compiler):
    """PTX knows no limits. So each module without CuPy's headers also becomes machine code, which is thrown away."""
    compile = compiler._NVRTCProgram.compile

    def assembled(program, options=(), log_stream=None):
        if "#include" not in program.src:
            options = tuple(each.replace("-arch=compute_", "-arch=sm_") for each in options)
        return compile(program, options, log_stream)

    compiler._NVRTCProgram.compile = assembled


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
