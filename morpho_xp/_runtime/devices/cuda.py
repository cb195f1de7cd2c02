"""CuPy arrays."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import cupy
import numpy as np

from ..._common.types import Array
from ..cuda import foreign

OUT_OF_MEMORY = 2  # cudaErrorMemoryAllocation
_ADVICE = "cut it into chunks with dask.array.from_array, or use --chunks on the command line"


@contextmanager
def working_on(array: Array) -> Iterator[None]:
    try:
        with cupy.cuda.Device(array.device.id), np.errstate(all="ignore"):
            yield
    except (MemoryError, cupy.cuda.runtime.CUDARuntimeError) as error:  # the second is from outside a pool
        if _ADVICE in str(error) or getattr(error, "status", OUT_OF_MEMORY) != OUT_OF_MEMORY:
            raise
        size = f"shape {array.shape}, {array.dtype}, {array.nbytes / 2**20:,.1f} MiB"
        raise MemoryError(f"the GPU ran out of memory on an input of {size}: {_ADVICE}") from error


def foreign_memory(array: Array) -> AbstractContextManager[Any]:
    return foreign.borrowed_memory()


def handed_over(array: Array) -> Array:
    return foreign.unpooled(array)


def to_host(array: Array) -> np.ndarray:
    return array.get()
