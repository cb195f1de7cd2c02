"""scikit-image's neighbourhoods, which may reach further than one pixel and need not be symmetric."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

import morpho_xp as mx

from ._helper import Array, Inputs, exact, windows

Offset = tuple[int, ...]


def _listed(given: Any) -> Any:
    """A small array of any library or device, or a sequence of such, as Python's own numbers."""
    if isinstance(given, list | tuple):
        return [_listed(each) for each in given]
    return given.tolist() if hasattr(given, "tolist") else given


class Footprint(NamedTuple):
    offsets: frozenset[Offset]

    @classmethod
    def of_rank(cls, ndim: int, rank: int) -> "Footprint":
        steps = itertools.product((-1, 0, 1), repeat=ndim)
        return cls(frozenset(step for step in steps if 0 < sum(map(abs, step)) <= max(rank, 1)))

    @classmethod
    def of_array(cls, ndim: int, footprint: Any, centre: Any = None) -> "Footprint":
        flags = np.asarray(_listed(footprint), bool)
        if flags.ndim != ndim:
            raise ValueError(f"footprint must have the image's {ndim} axes, got {flags.ndim}")
        if centre is None and not all(side % 2 for side in flags.shape):
            raise ValueError(f"footprint must have odd sides to have a centre, got shape {flags.shape}")
        point = [side // 2 for side in flags.shape] if centre is None else np.asarray(_listed(centre)).ravel().tolist()
        if len(point) != ndim or not all(0 <= x < side for x, side in zip(point, flags.shape)):
            raise ValueError(f"offset must be a point within the footprint of shape {flags.shape}, got {point}")
        return cls(frozenset(filter(any, map(tuple, (np.argwhere(flags) - point).tolist()))))

    @property
    def one_way(self) -> list[Offset]:
        return sorted(offset for offset in self.offsets if tuple(-step for step in offset) not in self.offsets)

    def connectivity(self, call: Inputs) -> Any:
        """The offsets that go both ways, as a structure if they fit one and else as a graph."""
        image = call.image
        both = sorted(self.offsets.difference(self.one_way))
        is_small = all(max(map(abs, offset)) == 1 for offset in both)
        if call.is_chunked and (self.one_way or not is_small):
            raise ValueError("footprint must be symmetric and 3 wide for a Dask array: else compute the array first")
        if is_small:
            structure = np.zeros((3,) * image.ndim, bool)
            structure[tuple(np.array(both, int).reshape(-1, image.ndim).T + 1)] = True
            return structure
        xp = exact.namespace(image)
        size = math.prod(image.shape)
        vertices = xp.reshape(exact.arange(size, image), image.shape)
        pairs = [windows(image.shape, offset) for offset in both[len(both) // 2 :]]
        return mx.Graph(size, *(xp.concat([exact.flat(vertices[pair[end]]) for pair in pairs]) for end in (0, 1)))

    def reconstruct(self, call: Inputs, marker: Array, image: Array, dark: bool) -> Array:
        """Values travel from p to p + offset. One-way offsets take a round for each turn of the longest path."""
        connectivity = self.connectivity(call)
        best, least = exact.extremes(dark)
        xp = exact.namespace(image)
        while True:
            marker = mx.reconstruction(
                marker, image, method="erosion" if dark else "dilation", connectivity=connectivity
            )
            if not self.one_way:
                return marker
            before = exact.copy(marker)
            for offset in self.one_way:
                limit = exact.copy(
                    image
                )  # the least of the image along the way that ends here, which doubles in length
                while all(abs(step) < side for step, side in zip(offset, image.shape)):
                    here, there = windows(image.shape, offset)
                    marker[there] = exact.combine(best, marker[there], exact.combine(least, marker[here], limit[there]))
                    limit[there] = exact.combine(least, limit[here], limit[there])
                    offset = tuple(2 * step for step in offset)
            if not bool(xp.any(~exact.equal(marker, before) & (before == before))):
                return marker

    def has_higher_neighbour(self, image: Array, dark: bool) -> Array:
        """The pixels from which a level path, one way, leads to a higher one (or a lower)."""
        xp = exact.namespace(image)
        values = exact.ordered(image)
        flags = image != image
        while True:
            before = exact.copy(flags)
            for here, there in (windows(image.shape, offset) for offset in self.offsets):
                beaten = exact.less(values[there], values[here]) if dark else exact.less(values[here], values[there])
                flags[here] = flags[here] | beaten | (flags[there] & exact.equal(values[there], values[here]))
            if not bool(xp.any(flags != before)):
                return flags


def given_tree(call: Inputs, parent: Array) -> mx.Graph:
    """A pixel's link to its parent is all the adjacency that it takes to find the same tree again."""
    image = call.image
    parent = call.unmasked("parent", parent)
    if call.is_chunked:
        raise TypeError(
            "parent and tree_traverser describe a whole tree, which a Dask array cannot use: leave them out"
        )
    if math.prod(parent.shape) != (size := math.prod(image.shape)):
        raise ValueError(f"parent must have the image's shape {image.shape}, got {parent.shape}")
    return mx.Graph(size, exact.arange(size, parent), exact.flat(parent))
