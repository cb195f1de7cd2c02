"""CuPy's calls to the CUDA runtime, the driver and Thrust, answered on the host. There are two devices."""

import ctypes
import itertools
import threading
import time

import numpy as np

from . import hooks
from .memory import array_at

NAME = "a GPU on the host"
VERSION = 12090
OUT_OF_MEMORY = 2  # cudaErrorMemoryAllocation
ATTRIBUTES = {  # by cudaDeviceAttr
    1: 1024,  # threads in a block
    2: 1024,  # of those, along x
    5: 2**31 - 1,  # blocks along x
    8: 48 << 10,  # bytes of shared memory
    10: 32,  # threads in a warp
    16: 108,  # multiprocessors
    75: 8,  # compute capability
}
# All work is done when its call returns, so there is nothing to wait for, and any number serves as a handle.
IDLE = ["_ensure_context", "deviceSynchronize", "streamSynchronize", "streamWaitEvent", "streamDestroy"]
IDLE += ["eventSynchronize"]
ZERO = ["deviceCanAccessPeer", "streamIsCapturing", "streamQuery", "eventQuery", "pointerGetMemoryType"]
HANDLES = ["streamCreate", "streamCreateWithFlags", "streamCreateWithPriority"]


def _always(value):
    return lambda *_: value


class _Current(threading.local):
    device = 0


def replace_runtime(runtime, machine):
    """Returns what holds the current device."""
    memory = machine.memory
    current = _Current()

    def malloc(size):
        if memory.used + size > memory.capacity:
            raise runtime.CUDARuntimeError(OUT_OF_MEMORY)
        return memory.allocate(size, current.device)

    def copy(target, source, size, *_):
        if machine.tally and memory.holds(source) and not memory.holds(target):
            machine.tally.syncs += 1
        ctypes.memmove(target, source, size)

    def fill(target, byte, size, *_):
        ctypes.memset(target, byte, size)

    def attributes_of(address):
        if not memory.holds(address):
            return runtime.PointerAttributes(-2, 0, address, runtime.memoryTypeUnregistered)
        return runtime.PointerAttributes(memory.device_of(address), address, 0, runtime.memoryTypeDevice)

    pinned, events, handles = {}, {}, itertools.count(16)

    def pin(size, _):
        block = np.empty(size, np.uint8)
        pinned[block.ctypes.data] = block
        return block.ctypes.data

    functions = (
        dict.fromkeys(IDLE, _always(None)) | dict.fromkeys(ZERO, _always(0)) | dict.fromkeys(HANDLES, _always(8))
    )
    functions |= {
        "getDevice": lambda: current.device,
        "setDevice": lambda number: setattr(current, "device", number),
        "getDeviceCount": _always(2),
        "getDeviceProperties": _always({"name": NAME.encode(), "warpSize": 32}),
        "deviceGetAttribute": lambda attribute, _: ATTRIBUTES.get(attribute, 0),
        "driverGetVersion": _always(VERSION),
        "runtimeGetVersion": _always(VERSION),
        "memGetInfo": lambda: (memory.capacity - memory.used, memory.capacity),
        "pointerGetAttributes": attributes_of,
        "eventCreate": lambda: next(handles),
        "eventCreateWithFlags": lambda _: next(handles),
        "eventRecord": lambda event, _: events.update({event: time.perf_counter()}),
        "eventDestroy": lambda event: events.pop(event, None) and None,
        "eventElapsedTime": lambda start, end: 1e3 * (events[end] - events[start]),
        "malloc": malloc,
        "free": memory.free,
        "hostAlloc": pin,
        "freeHost": pinned.pop,
        "memcpy": copy,
        "memcpyAsync": copy,
        "memset": fill,
        "memsetAsync": fill,
    }
    hooks.replace(runtime, functions)
    return current


def replace_driver(driver, machine, current):
    objects = {}  # modules and kernels, by handle

    def handle(value):
        objects[id(value)] = value
        return id(value)

    def launch(kernel, x, y, z, width, height, depth, dynamic_bytes, stream, arguments, extra):
        module, name = objects[kernel]
        machine.launch(module, name, (x, y, z), (width, height, depth), dynamic_bytes, current.device, arguments)

    kernels = {}
    functions = {
        "moduleLoadData": lambda image: handle(image.decode().rstrip("\0")),
        "moduleGetFunction": lambda module, name: handle(kernels.setdefault((module, name), (objects[module], name))),
        "moduleUnload": _always(None),
        "ctxGetCurrent": _always(1),
        "launchKernel": launch,
    }
    hooks.replace(driver, functions)


def replace_sorts(cupy, machine):
    """Thrust comes compiled, so NumPy sorts in its place. The scratch memory is about what Thrust takes."""

    def to_sort(dtype, address, shape, scratch, descending):
        (count,) = shape
        assert not descending
        if machine.tally:
            machine.tally.sorted += count
        cupy.empty(count * (scratch + np.dtype(dtype).itemsize), np.uint8)
        return array_at(address, count, dtype)

    def sort(dtype, values, _, shape, descending=False):
        to_sort(dtype, values, shape, 0, descending).sort()

    def argsort(dtype, order, values, _, shape, descending=False):
        array_at(order, shape[0], np.int64)[:] = to_sort(dtype, values, shape, 8, descending).argsort(kind="stable")

    cupy.cuda.thrust.sort = sort
    cupy.cuda.thrust.argsort = argsort
