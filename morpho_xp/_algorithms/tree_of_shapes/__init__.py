"""The tree of shapes: the max-tree of the order in which a front from the frame reaches the image.

See Géraud, Carlinet, Crozet and Najman, *A quasi-linear algorithm to compute the tree of shapes of nD images* (2013).
"""

from typing import Any

import numpy as np

from ..._arrays.domains import Grid, Scene
from ..._runtime.dispatch import primitive
from .. import tables
from ..attributes.nodes import Nodes
from ..component_trees import build_component_tree
from ..elementwise import pointwise
from ..indexing import put


def border_median(image: np.ndarray) -> Any:
    """The median of the border. Of two middle values it takes the first to occur, so that it is self-dual."""
    border = np.ones(image.shape, bool)
    border[(slice(1, -1),) * image.ndim] = False
    values = image[border]
    middle = [(values.size - 1) // 2, values.size // 2]
    lower, upper = np.partition(values, middle)[middle]
    return values[np.argmax((values == lower) | (values == upper))]


def shapes(image: np.ndarray, outside: Any) -> tuple[Nodes, np.ndarray]:
    """The nodes and each pixel's node. The image has 2 or 3 axes, no NaN, and pixels."""
    order = order_of_faces(*_ranked(image, outside))
    parent, _, of_faces = build_component_tree(Scene(order, Grid.of(order.shape, 1)), dark=False)
    del order
    node_map = pointwise(np.copy, of_faces[(slice(None, None, 2),) * image.ndim])
    del of_faces
    level = np.full(parent.size, outside, image.dtype)  # only the root may have no pixel of its own
    put(level, node_map, image)
    return Nodes(parent, level, dark=False, has_both_polarities=True), node_map


def _ranked(image: np.ndarray, outside: Any) -> tuple[np.ndarray, int, int]:
    """Small numbers in the order of the values: the image's, that of `outside`, and a bound on them."""
    if image.dtype.kind == "b":
        return image.astype(np.uint8), int(outside), 2
    if image.dtype.kind != "f":
        lowest = min(int(image.min()), int(outside))
        span = max(int(image.max()), int(outside)) - lowest
        if span < max(image.size, tables.SHORT):
            ranks = (image - image.dtype.type(lowest)).view(f"u{image.itemsize}")  # it may wrap around, and back
            np.minimum(ranks, span, out=ranks)  # they index a queue, and another thread may have edited the image
            return ranks, int(outside) - lowest, span + 1
    (values,), ranks = tables.grouped([np.append(image, image.dtype.type(outside))])
    return ranks[:-1].reshape(image.shape), int(ranks[-1]), values.size


@primitive
def order_of_faces(ranks: np.ndarray, outside: int, levels: int) -> np.ndarray:
    """That order, on an image of twice the sides: the pixels are at the even indices, and their faces between them."""
