"""Random images with everything that can vary: dtype, shape, connectivity, mask and NaN."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from . import definitions
from .drawing import LONGEST

DTYPES = ("bool", "uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64")
DTYPES += ("float16", "float32", "float64", "uint8", "float32")


class Case(NamedTuple):
    image: np.ndarray
    connectivity: Any
    mask: np.ndarray | None
    rng: np.random.Generator

    @property
    def common(self):
        return {"connectivity": self.connectivity, "mask": self.mask}

    @property
    def inside(self):
        return (self.image == self.image) & (True if self.mask is None else self.mask)

    @property
    def domain(self):
        return definitions.grid_domain(self.image.shape, self.connectivity, self.inside)

    def another_image(self):
        """Of the same shape and levels, without NaN."""
        levels = self.image[self.image == self.image]
        return self.rng.choice(levels, self.image.shape) if levels.size else np.zeros_like(self.image)


def _levels(rng, dtype, count, extreme):
    if dtype.kind == "b":
        return np.array([False, True])
    if dtype.kind == "f":
        special = [-math.inf, math.inf, -0.0, 0.0, np.finfo(dtype).smallest_subnormal] if extreme else []
        return np.array([*(rng.integers(-200, 200, count) / 4), *special], dtype)
    lowest, highest = definitions.value_range(dtype)
    if extreme:
        return np.array([lowest, highest, highest - 1, *rng.integers(lowest, highest, count, dtype).tolist()], dtype)
    return rng.integers(max(lowest, -50), 60, count).astype(dtype)


def random_case(rng, dtypes=DTYPES, extreme=True, structures=True):
    """`extreme` allows infinities and the ends of integer ranges."""
    dtype, ndim = np.dtype(rng.choice(dtypes)), int(rng.choice([1, 2, 2, 2, 3, 3, 3, 4, 5]))
    shape = tuple(int(max(rng.integers(1, LONGEST[ndim] + 1) for _ in range(2))) for _ in range(ndim))
    image = rng.choice(_levels(rng, dtype, rng.choice([2, 4, 12, 40]), extreme and rng.random() < 0.4), shape)
    if dtype.kind == "f" and rng.random() < 0.3:
        image[rng.random(shape) < 0.15] = np.nan
    connectivity = int(rng.choice([1, ndim, rng.integers(1, ndim + 1)]))
    if structures and rng.random() < 0.25:
        connectivity = rng.random((3,) * ndim) < 1 / ndim**1.5
        connectivity |= np.flip(connectivity)
    return Case(image, connectivity, rng.random(shape) < 0.8 if rng.random() < 0.35 else None, rng)


def long_case(rng, dtypes=DTYPES):
    """With rows and planes that fill words of 64 pixels exactly, fall short of them or overrun them."""
    case = random_case(rng, dtypes, structures=False)
    shape = [(200,), (5, 64), (4, 131), (70, 3), (4, 9, 15), (3, 2, 65)][rng.integers(6)]
    image = rng.choice(case.image.ravel(), shape)
    image = np.where(case.rng.random(shape) < case.rng.choice([0, 0.6, 0.95]), image.flat[0], image)
    mask = None if case.mask is None else case.rng.random(shape) < 0.9
    return Case(image, int(case.rng.integers(1, len(shape) + 1)), mask, case.rng)


def random_graph(rng, levels=4):
    """Full of ties, with self-loops, parallel edges and several pieces."""
    size = int(rng.integers(1, 40))
    sources, targets = rng.integers(0, size, (2, rng.integers(0, 3 * size)))
    return size, sources, targets, rng.integers(0, levels, sources.size).astype(rng.choice(["u1", "i8", "f4"]))


def threshold_among(rng, values):
    """Between two of `values` that differ clearly, so that rounding cannot decide."""
    values = np.unique([value for value in values if np.isfinite(value)])
    clear = np.flatnonzero(np.diff(values) > 1e-6 * np.maximum(abs(values[1:]), 1))
    return float(values[(i := rng.choice(clear))] + values[i + 1]) / 2 if clear.size else -1e300


def _unaligned(array):
    moved = np.empty(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    moved[...] = array
    return moved


# Each gives an equal array that lies otherwise in memory.
LAYOUTS = {
    "as given": lambda array: array,
    "Fortran order": np.asfortranarray,
    "first axis last": lambda array: np.moveaxis(np.moveaxis(array, 0, -1).copy(), -1, 0),
    "reversed": lambda array: np.flip(np.flip(array).copy()),
    "strided": lambda array: array.repeat(2, -1)[..., ::2],
    "big-endian": lambda array: array.astype(array.dtype.newbyteorder(">")),
    "read-only": lambda array: np.broadcast_to(array, array.shape),
    "unaligned": _unaligned,
}


def snake(side, dtype=np.uint8):
    """One path, a pixel wide, that winds through the whole image."""
    image = np.zeros((side, side), dtype)
    image[::2] = image[1::4, -1] = image[3::4, 0] = 1
    return image


def assert_same(actual, expected):
    assert actual.dtype == expected.dtype
    np.testing.assert_array_equal(actual, expected, strict=True)


def blobs(shape, dtype):
    """A volume of smooth structures with noise, from 0 to 1 or over most of an integer type's range."""
    shape = (shape,) * 3 if isinstance(shape, int) else shape
    rng = np.random.default_rng(0)
    smooth = ndimage.gaussian_filter(rng.normal(size=shape), 2)
    values = smooth / smooth.std() + 0.3 * rng.normal(size=shape)
    values = (values - values.min()) / np.ptp(values)
    return (values * (1 if np.dtype(dtype).kind == "f" else np.iinfo(dtype).max - 9)).astype(dtype)
