"""All that the CUDA backend asks of CuPy beyond the array API."""

import functools
from contextlib import AbstractContextManager
from typing import Any, Protocol

import numpy as np

from ..._typing import Array
from . import catalogue


class Launcher(Protocol):
    threads: int  # in a block
    most_blocks: int
    tile: int  # the most pixels in a tile

    def launch(self, kernel: str, blocks: int, args: tuple[Any, ...]) -> None:
        """Queue a kernel on the current stream. `args` are dense arrays and NumPy scalars of its exact types."""

    def dense(self, array: Array) -> Array:
        """`array` in C order, copied only if it is not."""

    def view(self, array: Array, dtype: np.dtype) -> Array:
        """The memory of a dense array as another dtype of the same size."""

    def on_device_of(self, array: Array) -> AbstractContextManager[Any]: ...

    def to_host(self, array: Array) -> np.ndarray: ...


@functools.cache
def _module(file: str) -> Any:
    """CuPy compiles it on first use on each device."""
    import cupy

    names = catalogue.INSTANCES[file]
    return cupy.RawModule(code=catalogue.source(file), options=catalogue.OPTIONS, name_expressions=names)


class CupyLauncher:
    threads = 256
    most_blocks = 65_535  # kernels loop over the rest
    tile = 1024

    def launch(self, kernel: str, blocks: int, args: tuple[Any, ...]) -> None:
        _module(catalogue.FILE_OF[kernel]).get_function(kernel)((blocks,), (self.threads,), args)

    def dense(self, array: Array) -> Array:
        return array if array.flags.c_contiguous else array.copy(order="C")

    def view(self, array: Array, dtype: np.dtype) -> Array:
        return array.view(dtype)

    def on_device_of(self, array: Array) -> AbstractContextManager[Any]:
        return array.device

    def to_host(self, array: Array) -> np.ndarray:
        return array.get()
