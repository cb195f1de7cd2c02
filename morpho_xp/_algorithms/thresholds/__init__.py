"""Thresholds from an image's histogram: by Otsu (1979), and by Li and Tam (1998).

Integers of up to 16 bits have a bin for each value. Other dtypes have 65,536 equal bins between their finite extremes.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from ..._arrays.domains import Grid, Scene
from ..._arrays.values import as_float, cast, flat, kind, namespace, numpy_dtype, value_range
from ..._common.types import Array
from ..._runtime.devices import to_host
from ..._runtime.dispatch import primitive
from ..reductions import Reduction, reduce_to_array

BINS = 1 << 16

Method = Callable[[np.ndarray, np.ndarray], float]  # from the counts and the levels of at least two bins


def otsu(counts: np.ndarray, levels: np.ndarray) -> float:
    """The greatest variance between the classes. Their sizes are float32, since scikit-image's near ties go by that."""
    counts = counts.astype(np.float32)
    below, above = counts.cumsum()[:-1], counts[:0:-1].cumsum()[::-1]
    sums = counts * levels.astype(np.float64, copy=False)
    gap = sums.cumsum()[:-1] / below - sums[:0:-1].cumsum()[::-1] / above
    return levels[(below * above * (gap * gap)).argmax()]


def li(counts: np.ndarray, levels: np.ndarray) -> float:
    """The least cross entropy: from the mean on, the level moves to the logarithmic mean of the classes' means."""
    heights = (levels - levels[0]).astype(np.float64)
    sizes, sums = np.cumsum(counts), np.cumsum(counts * heights)
    tolerance = 0.5 if levels.dtype.kind == "i" else 1e-3
    level, before = sums[-1] / sizes[-1], -math.inf
    while abs(level - before) > tolerance:
        last = min(np.searchsorted(heights, level, "right"), heights.size - 1) - 1
        low, high = sums[last] / sizes[last], (sums[-1] - sums[last]) / (sizes[-1] - sizes[last])
        if low == 0:
            break
        level, before = (high - low) / (math.log(high) - math.log(low)), level
    return levels[0] + level


@primitive
def bin_numbers(values: Array, low: float, width: float) -> Array:
    """``(values / 2 - low) / width`` as uint16. What lies beyond gets the outermost bin, and NaN the first."""


@primitive
def histogram(bins: Array, inside: Array | None) -> np.ndarray:
    """On the host, how often each value of a uint8 or uint16 array in memory occurs inside, up to the highest."""


def threshold(scene: Scene, method: Method) -> Array:
    """The level as an array without axes, in the image's dtype. It lies on the host, or is lazy."""
    if isinstance(scene.values, np.ndarray) and scene.values.flags.fnc:  # a histogram ignores the order of the pixels
        scene = Scene(
            scene.values.T, Grid.of(scene.values.T.shape, 1), None if scene.inside is None else scene.inside.T
        )
    dtype = numpy_dtype(scene.values.dtype)
    finish = functools.partial(_level, method, dtype)
    if dtype.kind != "f" and dtype.itemsize <= 2:
        return reduce_to_array(Reduction(_exact_histogram, _added, finish), scene, like=np.empty((), dtype))
    ends = reduce_to_array(Reduction(_finite_ends, _outermost), scene, like=np.empty(2))
    return reduce_to_array(Reduction(_binned_histogram, _added, finish), scene, ends, like=np.empty((), dtype))


def _exact_histogram(scene: Scene) -> tuple[np.ndarray, None]:
    values = cast(scene.values != 0, np.uint8) if kind(scene.values) == "b" else scene.values
    counts = histogram(values.view(f"u{values.itemsize}"), scene.inside)
    return counts, None


def _finite_ends(scene: Scene) -> np.ndarray:
    xp = namespace(scene.values)
    values = flat(scene.values) if scene.inside is None else scene.values[scene.inside]
    while values.size:
        wide = as_float(values) if xp is not np else values  # a GPU would compare subnormal floats as 0
        if np.isfinite(ends := np.array([float(wide.min()), float(wide.max())])).all():
            return ends
        values = values[xp.isfinite(values)]
    return np.array([math.inf, -math.inf])


def _outermost(parts: list[np.ndarray]) -> np.ndarray:
    return np.array([min(ends[0] for ends in parts), max(ends[1] for ends in parts)])


def _binned_histogram(scene: Scene, ends: Array) -> tuple[np.ndarray, np.ndarray]:
    """Halves are subtracted, since the whole range may be beyond a float."""
    ends = ends if isinstance(ends, np.ndarray) else to_host(ends)
    low, high = (ends / 2).tolist()
    return histogram(bin_numbers(scene.values, low, (high - low) / BINS or 1.0), scene.inside), ends


def _added(parts: list[tuple[np.ndarray, np.ndarray | None]]) -> tuple[np.ndarray, np.ndarray | None]:
    total = np.zeros(max(counts.size for counts, _ in parts), np.int64)
    for counts, _ in parts:
        total[: counts.size] += counts
    return total, parts[0][1]


def _level(method: Method, dtype: np.dtype, found: tuple[np.ndarray, np.ndarray | None]) -> np.ndarray:
    counts, ends = found
    used = (counts != 0).nonzero()[0]
    if not used.size:
        raise ValueError("a threshold needs pixels, and the image has none that are inside its mask and not NaN")
    if used.size == 1 or (ends is not None and ends[0] >= ends[1]):
        raise ValueError("a threshold needs two different finite values, and the image is constant")
    if ends is None:
        levels = used
        if dtype.kind == "i":  # the negative values were counted last
            used = np.roll(used, -np.searchsorted(used, value_range(dtype)[1] + 1))
            levels = used.astype(dtype).astype(np.int64)
        return np.array(math.floor(method(counts[used], levels)), dtype)
    share = (math.floor(method(counts[used], used + 0.5)) + 1) / BINS  # neither method depends on the scale
    edge = min(ends[0] * (1 - share) + ends[1] * share, ends[1])  # the level is just below it, so as to part no bin
    if dtype.kind != "f":
        return np.array(max(math.ceil(edge) - 1, int(ends[0])), dtype)
    level = dtype.type(edge)
    return np.array(
        max(level if float(level) < edge else np.nextafter(level, dtype.type(-math.inf)), dtype.type(ends[0]))
    )
