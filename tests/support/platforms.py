"""The places where an operator can run. A test calls through one of these, and sees NumPy arrays only."""

import functools
import sys
import tempfile

import hypothesis
import numpy as np
import pytest

from morpho_xp._arrays import values
from morpho_xp._runtime.cpu import parallel, tiling

from . import cases

TINY_GPU = {"launching.THREADS": 8, "launching.ITEMS": 3, "tiles.TILE_BITS": 4, "tiles.ROW_BITS": 1}
TINY_DISTANCES = {"TRIES": 2, "TILE": 12, "WIDEST": 2}


@functools.cache
def gpu_kind():
    """One of "real", "host" and None. The first call must come before CuPy is imported."""
    if sys.platform != "linux":
        return None
    from . import host_gpu

    if host_gpu.has_real_gpu():
        return "real"
    return "host" if host_gpu.is_possible() and host_gpu.start() else None


class Plain:
    """NumPy, as users have it."""

    dtypes = cases.DTYPES
    rounds = 14
    is_chunked = False
    is_numpy = True

    def __init__(self, monkeypatch):
        self.monkeypatch = monkeypatch
        self.rng = np.random.default_rng(0)  # in a `property_test`, Hypothesis draws for it

    def case(self, dtypes=None, make=cases.random_case, **options):
        case = make(self.rng, dtypes or self.dtypes, **options)
        if hypothesis.currently_in_test_context():
            hypothesis.note(f"image={case.image!r}\nconnectivity={case.connectivity!r}\nmask={case.mask!r}")
        return case

    def send(self, array):
        is_plain = type(array) is np.ndarray and array.ndim and array.size
        return cases.LAYOUTS[self.rng.choice(list(cases.LAYOUTS))](array) if is_plain else array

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


class Gpu(Plain):
    """CuPy with tiny tiles and blocks, on a real GPU or else on the host."""

    is_numpy = False

    def __init__(self, monkeypatch, is_tiny=True):
        self.cupy = pytest.importorskip("cupy") if gpu_kind() else pytest.skip("needs CuPy, and a GPU or gcc")
        super().__init__(monkeypatch)
        for name, value in TINY_GPU.items() if is_tiny else ():
            monkeypatch.setattr(f"morpho_xp._runtime.cuda.{name}", value)
        for name, value in TINY_DISTANCES.items() if is_tiny else ():
            monkeypatch.setattr(f"morpho_xp._algorithms.distance.cuda.{name}", value)

    def send(self, array):
        return self.cupy.asarray(array)

    def fetch(self, array):
        return array.get()


class WideGpu(Gpu):
    rounds = 3
    dtypes = WideIndices.dtypes

    def __init__(self, monkeypatch):
        super().__init__(monkeypatch)
        monkeypatch.setattr(values, "WIDE_INDEX_FROM", 30)


class Chunked(Plain):
    """Dask, with irregular chunks, many of them one pixel thick, and different for each argument."""

    rounds = 12
    is_chunked = True
    is_numpy = False

    def __init__(self, monkeypatch):
        super().__init__(monkeypatch)
        monkeypatch.setattr(tiling, "MAX_SIDE", 3)

    def chunks(self, shape):
        cuts = (
            self.rng.integers(0, side + 1, self.rng.integers(0, (7, 4, 3, 2, 2, 2)[len(shape) - 1])) for side in shape
        )
        return tuple(tuple(np.diff(np.unique([0, *each, side])).tolist()) or (0,) for each, side in zip(cuts, shape))

    def send(self, array):
        import dask.array as da  # it imports CuPy, which must wait for `gpu_kind`

        return da.from_array(array, self.chunks(array.shape))

    def fetch(self, array):
        result = np.asarray(array.compute(scheduler="synchronous"))
        assert result.dtype == array.dtype
        return result


class ChunkedInFolder(Chunked):
    """The same with a work folder, through which tasks hand on their results."""

    def __init__(self, monkeypatch):
        super().__init__(monkeypatch)
        monkeypatch.setenv("MORPHO_XP_WORK_DIR", tempfile.gettempdir())


class ChunkedGpu(Chunked):
    rounds = 3
    dtypes = WideIndices.dtypes

    def __init__(self, monkeypatch):
        super().__init__(monkeypatch)
        self.gpu = Gpu(monkeypatch)
        # Tiny chunks are all face, so most would otherwise take the whole tree.
        monkeypatch.setattr("morpho_xp._algorithms.active_nodes.cuda.open_pixels.MOST_ON_HOST", 0.7)

    def send(self, array):
        return super().send(array).map_blocks(self.gpu.send, meta=self.gpu.send(array[(slice(0),) * array.ndim]))

    def fetch(self, array):
        result = array.compute(scheduler="synchronous")
        assert result.dtype == array.dtype
        is_total = array.name.startswith("total")  # counts and spectra are on the host
        return np.asarray(result) if is_total else self.gpu.fetch(result)
