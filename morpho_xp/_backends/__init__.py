"""Dispatch by array type. Backends load on first use, so importing the package starts neither Numba nor CUDA."""

import functools

import array_api_compat
import numpy as np

from .._common.types import Array
from .._runtime.first_use import imported
from .base import Backend

__all__ = ["Backend", "backend_of", "find_backend"]


@functools.cache
def _cpu() -> Backend:
    return imported("._backends.cpu").CpuBackend()


@functools.cache
def _cuda() -> Backend:
    return imported("._backends.cuda").CudaBackend()


def find_backend(array: Array) -> Backend | None:
    if isinstance(array, np.ndarray):
        return _cpu()
    return _cuda() if array_api_compat.is_cupy_array(array) else None


def backend_of(array: Array) -> Backend:
    backend = find_backend(array)
    assert backend is not None, type(array)
    return backend
