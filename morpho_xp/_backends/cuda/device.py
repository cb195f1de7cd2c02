"""Launching kernels by name, and the small steps that all the algorithms use."""

import math
from typing import Any

import numpy as np

from ..._domains.grid import RANK, Grid, cube_within
from ..._options import start_pass
from ..._stages.keys import Coding
from ..._stages.values import cast, flat, full, kind, namespace, numpy_dtype, placed
from ..._typing import Array, DType
from .launcher import Launcher

_C_TYPES = {"int32": "int", "int64": "i64", "float64": "double", **{f"uint{n}": f"u{n}" for n in (8, 16, 32, 64)}}


def empty(count: int, dtype: DType, like: Array) -> Array:
    xp = namespace(like)
    return xp.empty(count, dtype=getattr(xp, numpy_dtype(dtype).name), **placed(like))


def on_device(numbers: Any, like: Array) -> Array:
    xp = namespace(like)
    return xp.asarray(np.asarray(numbers, np.int64).reshape(-1), **placed(like))


class Gpu:
    def __init__(self, launcher: Launcher) -> None:
        self.launcher = launcher

    def run(self, name: str, types: tuple[Any, ...], count: int, *args: Any, per_block: int | None = None) -> None:
        """Launch ``name<types>(count, *args)``. An array stands for its dtype, and a Python int is an i64."""
        if count:  # CUDA refuses an empty launch
            names = (each if isinstance(each, str) else _C_TYPES[numpy_dtype(each.dtype).name] for each in types)
            blocks = min(-(-count // (per_block or self.launcher.threads)), self.launcher.most_blocks)
            typed = tuple(np.int64(each) if isinstance(each, int) else each for each in (count, *args))
            self.launcher.launch(f"{name}<{', '.join(names)}>", blocks, typed)

    def unfinished(self, name: str, count: int, *args: Any) -> bool:
        """Run one round of a kernel whose last argument is a flag, and read that back."""
        flag = full(1, 0, np.int32, args[-1])
        self.run(name, (args[-1],), count, *args, flag)
        if report := start_pass(0.03):
            report(1)
        return bool(flag[0])

    def dense(self, array: Array) -> Array:
        return flat(self.launcher.dense(array))

    def words(self, array: Array) -> Array:
        """The flat bits of any dtype, as unsigned integers."""
        return self.launcher.view(self.dense(array), np.dtype(f"u{numpy_dtype(array.dtype).itemsize}"))

    def keys(self, values: Array, dark: bool = False) -> Array:
        dtype = numpy_dtype(values.dtype)
        words = self.words(values)
        words = cast(words != 0, np.uint8) if kind(values) == "b" else words  # any byte may stand for True
        keys = empty(words.shape[0], words.dtype, words)
        word = numpy_dtype(words.dtype)
        coding = Coding.of(dtype, dark)
        infinity = np.array(np.inf, dtype).view(word)[()] if dtype.kind == "f" else word.type(0)
        self.run(
            "encode", (keys,), keys.shape[0], words, word.type(coding.sign), infinity, word.type(coding.flip), keys
        )
        return keys

    def values(self, keys: Array, dtype: np.dtype, dark: bool = False) -> Array:
        """The values that `keys` stand for, in their memory."""
        word = numpy_dtype(keys.dtype).type
        coding = Coding.of(dtype, dark)
        self.run("decode", (keys,), keys.shape[0], word(coding.sign), word(coding.flip), keys)
        return self.launcher.view(keys, dtype)

    def take(self, values: Array, index: Array, fill: Any = 0) -> Array:
        dtype = numpy_dtype(values.dtype)
        words = self.words(values)
        count = math.prod(index.shape)
        out = empty(count, words.dtype, words)
        filler = np.array(fill, dtype).view(numpy_dtype(words.dtype))[()]
        self.run("take", (index, words), count, words, self.dense(index), filler, out)
        return namespace(out).reshape(self.launcher.view(out, dtype), index.shape)

    def put(self, target: Array, index: Array, values: Array) -> None:
        words = self.words(cast(values, target.dtype))
        self.run("put", (index, words), index.shape[0], words, self.dense(index), self.words(target))

    def flatten(self, up: Array) -> Array:
        """Point each member of the forest `up` at its root, in place."""
        while self.unfinished("shorten_paths", up.shape[0], up):
            pass
        return up

    def layout(self, grid: Grid, like: Array) -> tuple[Array, np.int32]:
        """A grid's table and its number of directions, as kernels read them."""
        rows = [grid.packed_shape, self.tile_shape(grid), grid.packed(map(int, grid.periodic))]
        return on_device(np.vstack([rows, grid.packed_offsets.reshape(-1, RANK)]), like), np.int32(len(grid.offsets))

    def tile_shape(self, grid: Grid) -> tuple[int, ...]:
        return cube_within(grid.packed_shape, self.launcher.tile)
