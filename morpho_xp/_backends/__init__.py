"""Dispatch by array type. Backends load on first use, so importing the package starts neither Numba nor CUDA."""

import functools
from collections.abc import Callable

import array_api_compat
import numpy as np

from .._typing import Array
from .base import Backend

__all__ = ["PLUGGED_IN", "Backend", "backend_of", "find_backend"]

# Further backends, each as a function that returns it for its own arrays and None for others.
PLUGGED_IN: list[Callable[[Array], Backend | None]] = []


@functools.cache
def _cpu() -> Backend:
    from .cpu import CpuBackend

    return CpuBackend()


@functools.cache
def _cuda() -> Backend:
    from .cuda import CudaBackend
    from .cuda.launcher import CupyLauncher

    return CudaBackend(CupyLauncher())


def find_backend(array: Array) -> Backend | None:
    if isinstance(array, np.ndarray):
        return _cpu()
    if array_api_compat.is_cupy_array(array):
        return _cuda()
    return next(filter(None, (find(array) for find in PLUGGED_IN)), None)


def backend_of(array: Array) -> Backend:
    backend = find_backend(array)
    assert backend is not None, type(array)
    return backend
