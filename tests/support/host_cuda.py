"""The real CUDA backend with a launcher that runs its kernels on the host, on strict arrays of another device.

NumPy cannot read such an array, so a hidden transfer or a call outside the array API fails.
"""

import contextlib
import ctypes
import functools
import hashlib
import os
import subprocess
import uuid
from pathlib import Path

import array_api_strict as strict
import numpy as np
from array_api_strict._array_object import Array

from morpho_xp._backends.cpu.runtime.cache import cache_root
from morpho_xp._backends.cuda import CudaBackend, catalogue
from morpho_xp._backends.cuda.launcher import CupyLauncher

DEVICE = strict.Device("device1")
HEADER = Path(__file__).with_suffix(".hpp")
FLAGS = [
    "-std=c++17",
    "-O1",
    "-shared",
    "-fPIC",
    "-pthread",
    "-fvisibility=hidden",
    "-fno-gnu-unique",
    "-Wall",
    "-Werror",
]
# The sanitizer cannot follow fibers from stack to stack, but it guards the arrays and the shared memory.
SANITIZE = ["-fsanitize=address,undefined", "-fno-sanitize-recover", "--param=asan-stack=0"]


def send(array):
    return Array._new(np.array(array, order="K"), device=DEVICE)


def fetch(array):
    assert array.device == DEVICE
    return array._array


@functools.cache
def compiled(source, instances):
    table = ", ".join(f"entry<{instance}>()" for instance in instances)
    text = f"{HEADER.read_text()}\n{source}\nconst std::vector<host::Entry> host::entries = {{{table}}};\n"
    flags = FLAGS + SANITIZE * ("libasan" in os.environ.get("LD_PRELOAD", ""))
    path = cache_root() / "host-cuda" / f"{hashlib.sha256((text + repr(flags)).encode()).hexdigest()[:24]}.so"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft, environment = path.with_name(uuid.uuid4().hex), os.environ | {"LD_PRELOAD": ""}
        subprocess.run(["g++", *flags, "-o", draft, "-xc++", "-"], input=text.encode(), env=environment, check=True)
        draft.replace(path)
    library = ctypes.CDLL(str(path))
    library.signature.restype = ctypes.c_char_p
    return library


class HostLauncher:
    def __init__(self, threads=CupyLauncher.threads, most_blocks=CupyLauncher.most_blocks, tile=CupyLauncher.tile):
        self.threads, self.most_blocks, self.tile = threads, most_blocks, tile
        self.launches = 0
        self.source = catalogue.source

    def launch(self, kernel, blocks, args):
        """CuPy passes whatever it is given; this checks each argument against the kernel's signature."""
        file = catalogue.FILE_OF[kernel]
        library = compiled(self.source(file), tuple(catalogue.INSTANCES[file]))
        number, cells = catalogue.INSTANCES[file].index(kernel), []
        for expected, given in zip(library.signature(number).decode().split(), args, strict=True):
            if expected[0] == "*":
                assert fetch(given).flags.c_contiguous, f"{kernel}: argument {len(cells)} is not dense"
                dtype, cell = fetch(given).dtype, np.array(fetch(given).ctypes.data, np.uintp)
            else:
                assert isinstance(given, np.generic), f"{kernel}: argument {len(cells)} is no NumPy scalar"
                dtype, cell = given.dtype, np.array(given)
            assert dtype == expected.lstrip("*"), f"{kernel}: argument {len(cells)} is {dtype}, not {expected}"
            cells.append(cell)
        assert 0 < blocks < 2**31
        self.launches += 1
        pointers = (ctypes.c_void_p * len(cells))(*(cell.ctypes.data for cell in cells))
        library.launch(number, blocks, self.threads, self.launches, pointers)

    def dense(self, array):
        return Array._new(np.asarray(fetch(array), order="C"), device=DEVICE)

    def view(self, array, dtype):
        assert fetch(array).flags.c_contiguous
        assert fetch(array).itemsize == dtype.itemsize
        return Array._new(fetch(array).view(dtype), device=DEVICE)

    def on_device_of(self, array):
        return contextlib.nullcontext()

    def to_host(self, array):
        return fetch(array).copy()


def finder(launcher):
    """An entry for the package's list of further backends."""
    backend = CudaBackend(launcher)
    return lambda array: backend if isinstance(array, Array) and array.device == DEVICE else None
