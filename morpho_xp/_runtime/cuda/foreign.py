"""Arrays of other GPU libraries, which cannot use the memory that CuPy's pool holds."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

import cupy

from ..._common.types import Array


def from_dlpack(given: Any, device: int) -> Array:
    with cupy.cuda.Device(device):
        return cupy.from_dlpack(given)


def from_interface(given: Any) -> Array:
    """CuPy would copy it to the current device."""
    address = given.__cuda_array_interface__["data"][0]
    with cupy.cuda.Device(cupy.cuda.runtime.pointerGetAttributes(address).device if address else None):
        return cupy.asarray(given)


class _CallPool(cupy.cuda.MemoryPool):
    is_open = True

    def lend(self, size: int) -> Any:
        pointer = self.malloc(size)
        memory = cupy.cuda.UnownedMemory(pointer.ptr, size, _Loan(self, pointer), pointer.device_id)
        return cupy.cuda.MemoryPointer(memory, 0)


class _Loan:
    """A tree's arrays outlive their call. A pool that is merely dropped would never free the blocks they lie in."""

    def __init__(self, pool: _CallPool, pointer: Any) -> None:
        self.pool = pool
        self.pointer = pointer

    def __del__(self) -> None:
        device = self.pointer.device_id
        del self.pointer
        if not self.pool.is_open and not sys.is_finalizing():
            with cupy.cuda.Device(device):
                self.pool.free_all_blocks()


@contextlib.contextmanager
def borrowed_memory() -> Iterator[None]:
    """A pool that ends with the call, and then gives all back to the driver. An allocator that the user set stays."""
    if cupy.cuda.get_allocator() != cupy.get_default_memory_pool().malloc:
        yield
        return
    pool = _CallPool()
    try:
        with cupy.cuda.using_allocator(pool.lend):
            yield
    finally:
        pool.is_open = False
        pool.free_all_blocks()


def unpooled(array: Array) -> Array:
    """A result that is cut from a larger block of scratch memory would keep all of that alive, so copy it out."""
    if not isinstance(getattr(cupy.cuda.get_allocator(), "__self__", None), _CallPool):
        return array if array.flags.c_contiguous else array.copy()
    with cupy.cuda.using_allocator(None):
        return array.copy()
