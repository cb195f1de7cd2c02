"""Edge weights."""

from collections.abc import Callable

from ..._arrays.values import as_float, distance, float_distance, maximum, minimum, namespace, ordered
from ..._common.types import Array


def _mean(a: Array, b: Array) -> Array:
    return as_float(a) / 2 + as_float(b) / 2


def _euclidean(a: Array, b: Array) -> Array:
    xp = namespace(a)
    gaps = [float_distance(a[..., channel], b[..., channel]) for channel in range(a.shape[-1])]
    return xp.sqrt(sum((gap * gap for gap in gaps[1:]), gaps[0] * gaps[0]))  # summed in one order everywhere


def _max(a: Array, b: Array) -> Array:
    return maximum(ordered(a), ordered(b))


def _min(a: Array, b: Array) -> Array:
    return minimum(ordered(a), ordered(b))


WEIGHTS = ("difference", "max", "min", "mean")


# The keys that order edges, the most significant first.
KEYS: dict[str, tuple[Callable[[Array, Array], Array], ...]] = {
    "difference": (distance,),
    "max": (_max,),
    "min": (_min,),
    "mean": (_mean,),
    "euclidean": (_euclidean,),
    "relief": (_max, _min),
}
