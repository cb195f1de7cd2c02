"""What earlier calls may have left in the kernels' working memory, which is kept from call to call."""

import numpy as np

from morpho_xp._runtime.cpu.arena import Arena

# By name: the 32-bit words that an array of a given number of them starts with.
LEFTOVERS = {
    "ones": lambda count: np.full(count, 0xFFFFFFFF),
    "indices": np.arange,
    "indices beside 65535": lambda count: np.arange(count) | 0xFFFF0000,  # as a tile's codes of sets are, when mixed
    "small bytes": lambda count: np.random.default_rng(count).integers(1 << 32, size=count) & 0x03030303,
    "noise": lambda count: np.random.default_rng(count).integers(1 << 32, size=count),
}


def leave_in_memory(monkeypatch, words):
    def empty(arena, shape, dtype):
        array = np.empty(shape, dtype)
        array.reshape(-1).view(np.uint8)[:] = words(array.nbytes // 4 + 1).astype("<u4").view(np.uint8)[: array.nbytes]
        return array

    monkeypatch.setattr(Arena, "empty", empty)
