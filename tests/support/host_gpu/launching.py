"""Launching a translated kernel on the machine, and the counts of what it did."""

import collections
import contextlib
import ctypes
import functools
import math
import os
from ctypes import c_uint32, c_uint64, c_void_p

from . import ptx
from .building import HERE, library
from .memory import SIZE

COUNTS = ("instructions", "issue_slots", "sectors", "requests", "requested_sectors", "hottest")
MOST_BLOCKS = (2**31 - 1, 65535, 65535)
MOST_THREADS = (1024, 1024, 64)


class KernelFault(Exception):
    pass


class _Launch(ctypes.Structure):
    """As in machine.c."""

    _fields_ = (
        *((name, c_uint32 * 3) for name in ("blocks", "threads")),
        *((name, c_uint32) for name in ("dynamic_bytes", "device")),
        ("arguments", c_void_p),
        *((name, c_uint64) for name in ("seed", "memory", "memory_bytes")),
        ("pages", c_void_p),
        *((name, c_uint64) for name in COUNTS),
    )


@functools.cache
def _kernel(module, name, optimisation):
    compiled = library(ptx.translate(module, name), optimisation, "-w", "-nostdlib", "-lgcc")
    return ctypes.addressof(ctypes.c_char.in_dll(compiled, "kernel"))


class Tally:
    def __init__(self):
        self.by_kernel = collections.defaultdict(collections.Counter)
        self.hottest = 0  # the most writes, atomics and uncached reads of one address in one launch
        self.sorted = 0  # items
        self.peak = 0  # bytes, as CuPy's pool holds them
        self.syncs = 0  # copies to the host, each of which waits for the device
        self.most_blocks = 0  # in one launch

    @property
    def total(self):
        return sum(self.by_kernel.values(), collections.Counter())


class Machine:
    """Warps switch at each barrier, atomic and volatile access, in an order that changes with each launch.

    In half of the launches a warp's lanes run in lockstep, and in the others apart. Plain loads may be stale.
    """

    def __init__(self, memory):
        self.memory = memory
        self.seed = 1
        self.tally = None
        self._library = library((HERE / "machine.c").read_text(), "-O2", "-Wall", "-Werror", mode=os.RTLD_GLOBAL)
        self._library.host_gpu_run.restype = ctypes.c_char_p

    @contextlib.contextmanager
    def counting(self):
        """Here warps run in lockstep and take strict turns, so that the counts repeat."""
        import cupy

        before = self.memory.peak = self.memory.used
        self.tally = tally = Tally()
        pool = cupy.cuda.MemoryPool()
        try:
            with cupy.cuda.using_allocator(pool.malloc):
                yield tally
        finally:
            self.tally = None
            tally.peak = self.memory.peak - before
            pool.free_all_blocks()

    def launch(self, module, name, blocks, threads, dynamic_bytes, device, arguments):
        sides = zip((*blocks, *threads), (*MOST_BLOCKS, *MOST_THREADS))
        if not all(1 <= side <= most for side, most in sides) or math.prod(threads) > MOST_THREADS[0]:
            raise KernelFault(f"{name}: no GPU launches {blocks} blocks of {threads} threads")
        self.seed += 1
        memory = (self.memory.start, SIZE, self.memory.pages.ctypes.data)
        launch = _Launch(blocks, threads, dynamic_bytes, device, arguments, 0 if self.tally else self.seed, *memory)
        kernel = _kernel(module, name, "-O1" if self.tally else "-O0")
        if failure := self._library.host_gpu_run(c_void_p(kernel), ctypes.byref(launch)):
            raise KernelFault(f"{name}: {failure.decode()}")
        if self.tally:
            self.tally.by_kernel[name].update({each: getattr(launch, each) for each in COUNTS[:-1]}, launches=1)
            self.tally.hottest = max(self.tally.hottest, launch.hottest)
            self.tally.most_blocks = max(self.tally.most_blocks, math.prod(blocks))
