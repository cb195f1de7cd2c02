"""The places where an operator can run. A test calls through one of these, and sees NumPy arrays only."""

import numpy as np

from morpho_xp._backends.cpu import parallel, tiling
from morpho_xp._stages import values

from . import cases


class Plain:
    """NumPy, as users have it."""

    dtypes = cases.DTYPES
    rounds = 14
    diagonal_perimeters = True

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
