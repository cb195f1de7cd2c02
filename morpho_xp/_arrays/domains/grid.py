"""A regular grid of pixels and the spellings of its connectivity."""

import functools
import itertools
import math
import numbers
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._common import checks
from ..._common.types import Shape

RANK = 5  # kernels see every grid with this many axes
_NEIGHBOUR_COUNTS = {2: {4: 1, 8: 2}, 3: {6: 1, 18: 2, 26: 3}}

Offset = tuple[int, ...]
Window = tuple[slice, ...]
Side = tuple[int, int]  # an axis, and 0 for its low end or 1 for its high end


def c_strides(shape: Iterable[int]) -> Shape:
    return _c_strides(tuple(shape))


@functools.lru_cache(64)
def _c_strides(shape: Shape) -> Shape:
    return tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape)))


def rank_of(shape: Shape) -> int:
    """The number of axes that are longer than 1."""
    return sum(side > 1 for side in shape)


def check_rank(shape: Shape, name: str = "image") -> None:
    if len(shape) > RANK and (count := rank_of(shape)) > RANK:
        raise ValueError(f"{name} must have at most {RANK} axes longer than 1, got {count}: {shape}")


@functools.lru_cache(64)
def cube_within(shape: Shape, room: int, padding: int = 0, longest: float = math.inf) -> Shape:
    """Tiles of at most `room` padded pixels, as near to cubes as the shape allows, and of even size."""
    sides = [1] * len(shape)
    long = sorted((axis for axis, side in enumerate(shape) if side > 1), key=lambda axis: shape[axis])
    for done, axis in enumerate(long):
        most = min(int(room ** (1 / (len(long) - done)) + 1e-9) - padding, longest)
        sides[axis] = math.ceil(shape[axis] / math.ceil(shape[axis] / most))
        room //= sides[axis] + padding
    return tuple(sides)


@dataclass(frozen=True)
class Grid:
    """Pixel p neighbours p + offset. Offsets are symmetric, sorted, and never move along an axis of length 1.

    A grid may be a part, at `origin`, of a larger one.
    """

    shape: Shape
    offsets: tuple[Offset, ...]
    periodic: tuple[bool, ...]
    origin: Shape

    @classmethod
    def of(cls, shape: Shape, connectivity: Any, periodic: Any = False, name: str = "connectivity") -> "Grid":
        is_plain = type(connectivity) is int and type(periodic) is bool
        return (_remembered if is_plain else cls._checked)(tuple(shape), connectivity, periodic, name)

    @classmethod
    def along_axes(cls, shape: Shape, axes: Shape, connectivity: Any, periodic: Any, name: str) -> "Grid":
        """A grid with neighbours along some axes only. A structure may have just those, or all and cross no others."""
        if len(axes) == len(shape):
            return cls.of(shape, connectivity, periodic, name)
        if np.shape(connectivity) == (3,) * len(shape):
            structure = np.asarray(connectivity.tolist() if hasattr(connectivity, "tolist") else connectivity)
            connectivity = structure[tuple(slice(None) if axis in axes else 1 for axis in range(len(shape)))]
            if np.count_nonzero(connectivity) != np.count_nonzero(structure):
                raise ValueError(f"{name} must not join times or channels: to connect through them, pass .data")
        is_rank = isinstance(connectivity, numbers.Integral) and len(axes) < int(connectivity) <= len(shape)
        if is_rank and connectivity not in _NEIGHBOUR_COUNTS.get(len(axes), ()):  # as in connectivity=image.ndim
            connectivity = len(axes)
        if not isinstance(periodic, bool):
            wraps = _periodic_axes(periodic, len(shape))
            periodic = [number for number, axis in enumerate(axes) if wraps[axis]]
        return _embedded(cls.of(tuple(shape[axis] for axis in axes), connectivity, periodic, name), tuple(shape), axes)

    @classmethod
    def _checked(cls, shape: Shape, connectivity: Any, periodic: Any, name: str) -> Self:
        check_rank(shape)
        wraps = _periodic_axes(periodic, len(shape))
        # Along a periodic axis of length 1 a step comes back to where it started.
        offsets = {
            tuple(0 if wrap and side == 1 else step for step, side, wrap in zip(offset, shape, wraps))
            for offset in _offsets(name, connectivity, shape)
        }
        return cls(shape, _possible(offsets, shape), wraps, (0,) * len(shape))

    def part(self, shape: Shape, origin: Shape) -> Self:
        """A box of this grid, cut off from the rest."""
        offsets = _possible(self.offsets, shape)
        periodic = (False,) * len(shape)
        return replace(self, shape=shape, offsets=offsets, periodic=periodic, origin=origin)

    def dual(self) -> Self:
        """The background's connectivity: all neighbours if this has faces only, else faces only."""
        steps = itertools.product(*[(-1, 0, 1) if self.crosses(axis) else (0,) for axis in range(self.ndim)])
        faces_only = all(sum(map(abs, offset)) == 1 for offset in self.offsets)
        offsets = (offset for offset in steps if faces_only or sum(map(abs, offset)) == 1)
        return replace(self, offsets=_possible(offsets, self.shape))

    def along(self, axes: Collection[int]) -> Self:
        """The same grid, with each move cut down to its part along some axes."""
        offsets = {tuple(step * (axis in axes) for axis, step in enumerate(offset)) for offset in self.offsets}
        return replace(self, offsets=_possible(offsets, self.shape))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @functools.cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @functools.cached_property
    def forward(self) -> tuple[Offset, ...]:
        """The offsets to the neighbours that come later in C order, in that order."""
        return self.offsets[len(self.offsets) // 2 :]

    @functools.cached_property
    def is_connected(self) -> bool:
        """Whether faces alone join all the pixels."""
        return all(self.links(axis) for axis, side in enumerate(self.shape) if side > 1)

    @functools.cached_property
    def shape_axes(self) -> Shape:
        """The axes in which shapes lie: those that are crossed; without any, the long ones; without those, all."""
        every = range(self.ndim)
        long = [axis for axis in every if self.shape[axis] > 1]
        return tuple([axis for axis in long if self.crosses(axis)] or long or every)

    @functools.cached_property
    def outer_sides(self) -> tuple[Side, ...]:
        """The sides whose pixels would have neighbours beyond them."""
        return tuple((axis, end) for axis in range(self.ndim) if self.crosses(axis) for end in (0, 1))

    def flat_step(self, offset: Offset) -> int:
        return sum(step * stride for step, stride in zip(offset, c_strides(self.shape)))

    @functools.cached_property
    def flat_steps(self) -> np.ndarray:
        """The `flat_step` of each offset."""
        return np.array([self.flat_step(offset) for offset in self.offsets], np.int64)

    def unit(self, axis: int) -> Offset:
        return tuple(int(each == axis) for each in range(self.ndim))

    def links(self, axis: int) -> bool:
        """Whether the pixels that share a face across `axis` are neighbours."""
        return self.unit(axis) in self.offsets

    @functools.cached_property
    def links_rows(self) -> bool:
        """Whether the pixels that follow each other in a row of `packed_shape` are neighbours."""
        return [0] * (RANK - 1) + [1] in self.packed_offsets.tolist()

    def crosses(self, axis: int) -> bool:
        """Whether any neighbour lies across `axis`."""
        return any(offset[axis] for offset in self.offsets)

    def windows(self, offset: Offset) -> tuple[Window, Window]:
        """The pixels that have a neighbour at `offset`, and those neighbours."""
        return windows(self.shape, offset)

    def face(self, side: Side) -> Window:
        """The outermost layer of pixels on one side."""
        axis = side[0]
        start = side[1] * (self.shape[side[0]] - 1)
        return tuple(slice(start, start + 1) if each == axis else slice(None) for each in range(self.ndim))

    def pixels_in(self, window: Window) -> np.ndarray:
        """The flat index of each pixel in a window."""
        steps = zip(self.shape, window, c_strides(self.shape))
        return np.ascontiguousarray(sum(np.ix_(*(np.arange(side)[part] * stride for side, part, stride in steps))))

    def in_whole(self, pixels: np.ndarray, whole: Shape) -> np.ndarray:
        """Flat indices in this part as indices in the `whole` image.

        Not by `unravel_index`: in NumPy 2.4 that is wrong beyond 8192 entries if their last axis has length 1.
        """
        rest = pixels.astype(np.int64)
        found = np.zeros(pixels.shape, np.int64)
        for side, start, stride in reversed(list(zip(self.shape, self.origin, c_strides(whole)))):
            rest, x = np.divmod(rest, max(side, 1))
            found += (x + start) * stride
        return found

    def packed(self, per_axis: Iterable[Any], fill: Any = 0) -> tuple[Any, ...]:
        """Values by axis as kernels see them: those of the long axes, filled at the front to `RANK`."""
        long = tuple(value for value, side in zip(per_axis, self.shape) if side > 1)
        return (fill,) * (RANK - len(long)) + long

    @functools.cached_property
    def packed_shape(self) -> Shape:
        return self.packed(self.shape, 1)

    @functools.cached_property
    def packed_offsets(self) -> np.ndarray:
        return np.array([self.packed(offset) for offset in self.offsets], np.int64).reshape(-1, RANK)


_remembered = functools.lru_cache(16)(Grid._checked)  # slices and chunks come in series of one shape


@functools.lru_cache(16)
def _embedded(grid: Grid, shape: Shape, axes: Shape) -> Grid:
    check_rank(shape)

    def spread(by_axis: Iterable[Any], fill: Any) -> tuple[Any, ...]:
        given = dict(zip(axes, by_axis))
        return tuple(given.get(axis, fill) for axis in range(len(shape)))

    offsets = tuple(spread(offset, 0) for offset in grid.offsets)
    return Grid(shape, offsets, spread(grid.periodic, False), (0,) * len(shape))


def _possible(offsets: Iterable[Offset], shape: Shape) -> tuple[Offset, ...]:
    fit = (o for o in offsets if any(o) and all(side > 1 or not step for step, side in zip(o, shape)))
    return tuple(sorted(fit))


def _offsets(name: str, connectivity: Any, shape: Shape) -> list[Offset]:
    ndim = len(shape)
    if isinstance(connectivity, numbers.Integral) and not isinstance(connectivity, bool):
        counts = _NEIGHBOUR_COUNTS.get(ndim, {})
        rank = counts.get(int(connectivity), int(connectivity))
        if rank > ndim:  # the count may be that of fewer axes, if the others have length 1
            fewer = range(rank_of(shape), ndim)
            rank = next((each[rank] for axes in fewer if rank in (each := _NEIGHBOUR_COUNTS.get(axes, {}))), rank)
        if not 1 <= rank <= ndim:
            allowed = ", ".join(map(str, [*range(1, ndim + 1), *counts]))
            raise ValueError(f"{name} must be one of {allowed} for a {ndim}-D image, got {connectivity}")
        steps = itertools.product(*[(-1, 0, 1) if side > 1 else (0,) for side in shape])
        return [offset for offset in steps if sum(map(abs, offset)) <= rank]

    structure = np.asarray(connectivity.tolist() if hasattr(connectivity, "tolist") else connectivity)
    if structure.ndim == 0 or structure.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be an integer, a bool structure or a Graph, got {connectivity!r}")
    if structure.shape != (3,) * ndim:
        raise ValueError(f"{name} must be a structure of shape {(3,) * ndim}, got {structure.shape}")
    if not np.isin(structure, (0, 1)).all():
        raise ValueError(f"{name} must be a structure of True and False, got values {np.unique(structure)}")
    if not np.array_equal(structure, np.flip(structure)):
        raise ValueError(f"{name} must be symmetric about its centre, got {structure.astype(int).tolist()}")
    return [tuple(offset) for offset in (np.argwhere(structure) - 1).tolist()]


def _periodic_axes(periodic: Any, ndim: int) -> tuple[bool, ...]:
    if isinstance(periodic, bool | np.bool_):
        return (bool(periodic),) * ndim
    axes = checks.axes("periodic", periodic, ndim, "True, False or the numbers of the axes that wrap")
    return tuple(axis in axes for axis in range(ndim))


def windows(shape: tuple[int, ...], offset: Offset) -> tuple[Window, Window]:
    """The pixels that have a neighbour at `offset`, and those neighbours."""
    moves = [(max(-side, min(step, side)), side) for step, side in zip(offset, shape)]
    here = tuple(slice(max(0, -step), side - max(0, step)) for step, side in moves)
    return here, tuple(slice(max(0, step), side - max(0, -step)) for step, side in moves)
