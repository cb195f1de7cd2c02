"""Real CuPy without a GPU: NVRTC compiles as ever, and the PTX that it gives is translated to C and run on the host.

Our kernels are also assembled for sm_80, and an unknown instruction is an error. Warps switch in seeded orders at each
barrier, atomic and volatile access. Their lanes run in lockstep in half of the launches, and apart in the others. A
plain load may miss what another block has written. There are two devices, and each access is checked for its bounds,
alignment and device. A launch beyond a real card's limits on shared memory, blocks or threads is refused.

Not real here: Thrust's sort, CUB, streams, the reordering of accesses to memory, and all that concerns time.
"""

import ctypes
import functools
import importlib.util
import os
import shutil
import sys

from . import driver
from .building import CACHE, assemble_our_kernels, precompile_headers
from .launching import Machine
from .memory import Memory


def has_real_gpu():
    try:
        return ctypes.CDLL("libcuda.so.1").cuInit(0) == 0
    except OSError:
        return False


def is_possible():
    return sys.platform == "linux" and bool(shutil.which("gcc") and importlib.util.find_spec("cupy"))


@functools.cache
def start():
    """Call it before CuPy is imported. It holds for the rest of the process, and returns the machine."""
    assert "cupy" not in sys.modules, "CuPy was imported before the host GPU started"
    os.environ.update(CUPY_COMPILE_WITH_PTX="1", CUPY_ACCELERATORS="", CUPY_CACHE_DIR=str(CACHE / "assembled"))
    machine = Machine(Memory())
    current = driver.replace_runtime(importlib.import_module("cupy_backends.cuda.api.runtime"), machine)
    driver.replace_driver(importlib.import_module("cupy_backends.cuda.api.driver"), machine, current)
    import cupy

    driver.replace_sorts(cupy, machine)
    precompile_headers(cupy.cuda.compiler)
    assemble_our_kernels(cupy.cuda.compiler)
    cupy.cuda.set_allocator(None)  # in a pool, an overrun would land in the next array unseen
    return machine
