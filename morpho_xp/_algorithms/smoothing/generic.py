"""The Gaussian within a domain, and the median with an array for each wire."""

import itertools
import math

import numpy as np

from ..._arrays.domains import Scene
from ..._arrays.values import add, cast, combine, full, identity, kind, namespace, select, to_device_of, value_range
from ..._common.types import Array, Shape
from .. import smoothing
from ..elementwise import pointwise
from . import Weights, median_network, reflected

WIRE_PIXELS = 1 << 27  # of all wires together


def rounded(values: Array, dtype: np.dtype) -> Array:
    """Floats as the nearest values of a dtype. Integers take 0 for NaN."""
    if dtype.kind == "f":
        return cast(values, dtype)
    xp, (lowest, highest) = namespace(values), value_range(dtype)
    is_beyond = values >= float(highest)  # as a float, that may be one more than the dtype holds
    whole = xp.rint(xp.maximum(select(is_beyond | (values != values), 0, values), float(lowest)))
    return select(is_beyond, highest, cast(whole, dtype))


def smoothed(scene: Scene, weights: Weights, dtype: np.dtype) -> Array:
    values, _, inside = scene
    if not scene.is_raster:
        return cast(values, dtype)
    if inside is None:
        return smoothing.correlated(values, weights, dtype)
    work = weights[0].dtype
    total = smoothing.correlated(pointwise(lambda part, keeps: select(~keeps, 0, part), values, inside), weights, work)
    weight = smoothing.correlated(inside, weights, work)
    whole = float(smoothing.correlated(np.ones((1,) * values.ndim, work), weights, work).item())

    def normalised(total: Array, weight: Array, own: Array, is_inside: Array) -> Array:
        """The weights of a full box add up to 1 only roughly. It is not divided, so that it equals that of no mask."""
        mean = cast(cast(total, np.float64) / select(weight == whole, 1, cast(weight, np.float64)), work)
        return rounded(namespace(mean).where(is_inside, mean, cast(own, work)), dtype)

    return pointwise(normalised, total, weight, values, inside)


def padded_slab(array: Array, start: int, stop: int, sides: Shape) -> Array:
    """Some layers along the first axis, with all that their boxes cover."""
    layers = reflected(start - sides[0] // 2, stop + sides[0] // 2, len(array))
    margins = [(0, 0), *((side // 2,) * 2 for side in sides[1:])]
    return namespace(array).pad(array.take(to_device_of(layers, array), 0), margins, "symmetric")


def box_medians(scene: Scene, sides: Shape) -> Array:
    """Pixels outside the domain count as the least and the greatest value in turn, which leaves the middle in place."""
    values, _, inside = scene
    out, count = full(values.shape, 0, values.dtype, values), math.prod(sides)
    if not values.size:
        return out
    step = max(1, WIRE_PIXELS * len(values) // (count * values.size))
    for start in range(0, len(values), step):
        part = out[start : start + step]
        corners = itertools.product(*map(range, sides))
        windows = [tuple(slice(x, x + side) for x, side in zip(corner, part.shape)) for corner in corners]
        padded = padded_slab(values, start, start + len(part), sides)
        padded = add(padded, 0.0) if kind(values) == "f" else padded  # -0.0 is 0.0
        wires = [padded[window] for window in windows]
        if inside is not None:
            outside, is_low = ~padded_slab(inside, start, start + len(part), sides), full(part.shape, False, bool, out)
            for number, window in enumerate(windows):
                is_low ^= outside[window]
                highest = select(outside[window], identity("min", values.dtype), wires[number])
                wires[number] = select(outside[window] & is_low, identity("max", values.dtype), highest)
        for a, b in median_network(count).tolist():
            wires[a], wires[b] = combine("min", wires[a], wires[b]), combine("max", wires[a], wires[b])
        part[...] = wires[count // 2]
    return out
