"""Arrays of other GPU libraries, which cannot use the memory that CuPy's pool holds."""

import contextlib
from collections.abc import Iterator
from typing import Any

import cupy

from ..._typing import Array


def from_dlpack(given: Any, device: int) -> Array:
    with cupy.cuda.Device(device):
        return cupy.from_dlpack(given)


def from_interface(given: Any) -> Array:
    """CuPy would copy it to the current device."""
    address = given.__cuda_array_interface__["data"][0]
    with cupy.cuda.Device(cupy.cuda.runtime.pointerGetAttributes(address).device if address else None):
        return cupy.asarray(given)


class _CallPool(cupy.cuda.MemoryPool):
    pass


@contextlib.contextmanager
def borrowed_memory() -> Iterator[None]:
    """A pool that ends with the call, and then gives all back to the driver. An allocator that the user set stays."""
    if cupy.cuda.get_allocator() != cupy.get_default_memory_pool().malloc:
        yield
        return
    pool = _CallPool()
    try:
        with cupy.cuda.using_allocator(pool.malloc):
            yield
    finally:
        pool.free_all_blocks()


def unpooled(array: Array) -> Array:
    """A result that is cut from a larger block of scratch memory would keep all of that alive, so copy it out."""
    if not isinstance(getattr(cupy.cuda.get_allocator(), "__self__", None), _CallPool):
        return array if array.flags.c_contiguous else array.copy()
    with cupy.cuda.using_allocator(None):
        return array.copy()
