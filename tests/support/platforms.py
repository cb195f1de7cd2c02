"""The places where an operator can run. A test calls through one of these, and sees NumPy arrays only."""

import functools
import shutil

import dask.array as da
import numpy as np
import pytest

from morpho_xp import _backends
from morpho_xp._backends.cpu.arrays import tiling
from morpho_xp._backends.cpu.runtime import parallel
from morpho_xp._stages import values

from . import cases, host_cuda


class Plain:
    """NumPy, as users have it."""

    dtypes = cases.DTYPES
    rounds = 14
    is_chunked = False

    def __init__(self, monkeypatch):
        self.monkeypatch = monkeypatch

    def seeds(self, share=1.0):
        """Each platform tries different cases."""
        first = sum(type(self).__name__.encode()) * 1000
        return range(first, first + max(2, int(self.rounds * share)))

    def cases(self, share=1.0, **options):
        for seed in self.seeds(share):
            print("seed", seed)
            yield cases.random_case(seed, self.dtypes, **options)

    def send(self, array):
        return array

    def fetch(self, array):
        assert isinstance(array, np.ndarray)
        return array

    def is_mine(self, value):
        return hasattr(value, "dtype")

    def __call__(self, function, *args, **kwargs):
        def sent(name, value):
            return self.send(value) if isinstance(value, np.ndarray) and "connectivity" not in name else value

        result = function(*(sent("", each) for each in args), **{k: sent(k, each) for k, each in kwargs.items()})
        return self.fetched(result)

    def fetched(self, result):
        if isinstance(result, tuple):
            return tuple(map(self.fetched, result))
        return self.fetch(result) if self.is_mine(result) else result


class TinyTiles(Plain):
    """Seams everywhere, between tiles and between the blocks of every pass."""

    rounds = 56

    def __init__(self, monkeypatch):
        super().__init__(monkeypatch)
        monkeypatch.setenv("MORPHO_XP_THREADS", "3")
        monkeypatch.setattr(tiling, "MAX_SIDE", 3)
        monkeypatch.setattr(parallel, "BLOCK", 24)
        monkeypatch.setattr(parallel, "SERIAL_BLOCK", 17)


class WideIndices(TinyTiles):
    """The 64-bit indices of images beyond 2^31 pixels."""

    rounds = 6
    dtypes = ("bool", "uint8", "float32")

    def __init__(self, monkeypatch):
        super().__init__(monkeypatch)
        monkeypatch.setattr(values, "WIDE_INDEX_FROM", 30)


class HostCuda(Plain):
    """The CUDA backend on the host, with tiny tiles and blocks."""

    dtypes = tuple(dtype for dtype in cases.DTYPES if dtype != "float16")  # the array API has none
    send, fetch = staticmethod(host_cuda.send), staticmethod(host_cuda.fetch)

    def __init__(self, monkeypatch, sizes=(8, 3, 12)):
        if not shutil.which("g++"):
            pytest.skip("running the CUDA kernels on the host needs g++")
        super().__init__(monkeypatch)
        self.launcher = host_cuda.HostLauncher(*sizes)
        monkeypatch.setattr(_backends, "PLUGGED_IN", [host_cuda.finder(self.launcher)])


class WideHostCuda(HostCuda):
    rounds = 5

    def __init__(self, monkeypatch):
        super().__init__(monkeypatch)
        monkeypatch.setattr(values, "WIDE_INDEX_FROM", 60)


@functools.cache
def has_gpu():
    try:
        import cupy

        return cupy.cuda.runtime.getDeviceCount() > 0
    except (ImportError, RuntimeError):
        return False


class Gpu(Plain):
    rounds = 56

    def send(self, array):
        import cupy

        return cupy.asarray(array)

    def fetch(self, array):
        return array.get()


class Chunked(Plain):
    """Dask, with irregular chunks, many of them one pixel thick, and different for each argument."""

    rounds = 20
    is_chunked = True

    def __init__(self, monkeypatch):
        super().__init__(monkeypatch)
        self.rng = np.random.default_rng(0)
        monkeypatch.setattr(tiling, "MAX_SIDE", 3)

    def chunks(self, shape):
        cuts = (self.rng.integers(0, side + 1, self.rng.integers(0, (7, 4, 3, 2, 2)[len(shape) - 1])) for side in shape)
        return tuple(tuple(np.diff(np.unique([0, *each, side])).tolist()) or (0,) for each, side in zip(cuts, shape))

    def send(self, array):
        return da.from_array(array, self.chunks(array.shape))

    def fetch(self, array):
        result = np.asarray(array.compute(scheduler="synchronous"))
        assert result.dtype == array.dtype
        return result


class ChunkedHostCuda(Chunked):
    """Chunks on the host-run CUDA backend. Dask cannot slice or join them, so they come and go one by one."""

    rounds = 5
    dtypes = HostCuda.dtypes

    def __init__(self, monkeypatch):
        super().__init__(monkeypatch)
        HostCuda(monkeypatch)
        self.chunks = functools.cache(self.chunks)

    def send(self, array):
        return super().send(array).map_blocks(host_cuda.send, meta=array[(slice(0),) * array.ndim])

    def fetch(self, array):
        if array.name.startswith("total"):  # counts and spectra are on the host
            return super().fetch(array)
        return super().fetch(array.map_blocks(host_cuda.fetch, meta=array._meta))
