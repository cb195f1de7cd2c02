"""Cutting a grid into tiles that stay in L2, need 16-bit indices only, and are padded against border tests."""

import dataclasses
import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from ..._arrays.domains.grid import RANK, Grid, Side, Window, c_strides, cube_within, rank_of
from ..._common.types import Shape
from .jit import inline, prefetch, s, u
from .parallel import starts

CAPACITY = (1 << 16) - 2  # padded pixels
MAX_SIDE = CAPACITY  # tests lower this, to put seams everywhere

# Columns of a table of rows: where the row starts in the image and in the padded tile, whether it lies
# on a seam, and its coordinates. All count from the tile's corner, so tiles of one kind share a table.
IMAGE, PADDED, ON_SEAM, COORDINATES = range(4)


class Rows(NamedTuple):
    """The rows of one tile."""

    table: np.ndarray
    width: int
    first: int  # the tile's first pixel in the image
    seam_left: bool
    seam_right: bool


class Tiles(NamedTuple):
    """The rows of all tiles, for kernels that go from one tile to the next without Python."""

    tables: np.ndarray  # of each kind of tile, end to end
    places: np.ndarray  # by tile: where its table starts and stops, and the other fields of its `Rows`


@inline
def rows_of(tiles: Tiles, tile: int) -> Rows:
    """The rows of the tile of that number."""
    place = tiles.places[u(tile)]
    return Rows(tiles.tables[place[0] : place[1]], place[2], place[3], place[4] != 0, place[5] != 0)


@inline
def row_start(rows: Rows, row: int, array: np.ndarray) -> int:
    """Where a row starts in the image. Rows are too short for the hardware to fetch ahead, so this does."""
    coming = rows.first + rows.table[u(min(row + 6, len(rows.table) - 1)), IMAGE]
    for x in range(0, min(rows.width, 256) + 63 // array.itemsize, 64 // array.itemsize):
        prefetch(array, coming + x)
    return u(rows.first + rows.table[u(row), IMAGE])


@inline
def row_coordinates(row: int, shape: Shape) -> Shape:
    """The coordinates of a row along all axes but the last."""
    c, d = divmod(u(row), u(shape[3]))
    b, c = divmod(c, u(shape[2])) if c >= shape[2] else (u(0), c)  # division is slow, and mostly not needed
    a, b = divmod(b, u(shape[1])) if b >= shape[1] else (u(0), b)
    return s(a), s(b), s(c), s(d)


def unrolled(steps: np.ndarray, lengths: tuple[int, ...] = (4, 6)) -> Any:
    """The steps as a tuple, if they have one of these `lengths`. That unrolls a loop, but compiles once per length."""
    return tuple(steps.tolist()) if len(steps) in lengths else steps


class Layout(NamedTuple):
    """What kernels know of a tiling."""

    shape: Shape
    tile_shape: Shape
    strides: Shape
    padded_strides: Shape
    tile_strides: Shape  # between the numbers of neighbouring tiles


class PaddedTiles(NamedTuple):
    """How the tiles lie in the image when each has a halo of one pixel."""

    layout: Layout
    boxes: np.ndarray
    margin: Shape
    shape: Shape
    steps: np.ndarray  # to the later neighbours of a padded pixel


class Tiling:
    """The image goes on beyond the grid's open `sides`, so they are seams too."""

    def __init__(self, grid: Grid, sides: tuple[Side, ...], longest: int) -> None:
        self.grid = grid
        shape = grid.packed_shape
        self.tile_shape = tile = cube_within(shape, CAPACITY, padding=2, longest=longest)
        counts = tuple(-(-side // each) for side, each in zip(shape, tile))
        margin = tuple(int(side > 1) for side in shape)
        padded = tuple(side + 2 * each for side, each in zip(tile, margin))
        padded_strides = tuple(stride * (side > 1) for stride, side in zip(c_strides(padded), shape))
        self.offsets = grid.packed_offsets
        self.layout = Layout(shape, tile, c_strides(shape), padded_strides, c_strides(counts))
        # Index 0 is never a pixel, and kernels write one node ahead. A lone pixel needs the room of a padded one.
        self.padded_size = max(math.prod(padded), 3) + 2
        self.tile_size = math.prod(tile)

        corners = np.indices(counts).reshape(RANK, -1).T * tile
        self.boxes = np.ascontiguousarray(np.stack([corners, np.minimum(corners + tile, shape)], axis=1))
        self.count = len(self.boxes)

        # By tile, end and axis: whether that side is a seam. An open side of an axis of length 1 holds every pixel.
        outer = np.stack([self.boxes[:, 0] == 0, self.boxes[:, 1] == shape], axis=1)
        is_open = np.array([grid.packed(((axis, end) in sides for axis in range(grid.ndim)), False) for end in (0, 1)])
        self.seams = np.where(outer, is_open, self.offsets.any(axis=0))
        self.all_on_seam = any(grid.shape[axis] == 1 for axis, _ in sides)

        steps = self.offsets @ padded_strides
        self.padded = PaddedTiles(self.layout, self.boxes, margin, padded, steps[len(steps) // 2 :])
        self.steps = unrolled(steps, (4, 6, 8))

    @functools.cached_property
    def tiles(self) -> Tiles:
        shapes = self.boxes[:, 1] - self.boxes[:, 0]
        traits = np.column_stack([(shapes == self.tile_shape)[:, :-1], self.seams[:, :, :-1].reshape(len(shapes), -1)])
        _, examples, kind = np.unique(traits @ (1 << np.arange(traits.shape[1])), True, True)
        tables = [self._list_rows(tuple(shapes[tile]), self.seams[tile]) for tile in examples]
        first = starts([len(table) for table in tables])
        corners = self.boxes[:, 0] @ self.layout.strides
        places = np.column_stack([first[kind], first[kind + 1], shapes[:, -1], corners, self.seams[:, :, -1]])
        return Tiles(np.concatenate(tables), np.ascontiguousarray(places))

    def _list_rows(self, shape: Shape, seams: np.ndarray) -> np.ndarray:
        points = np.indices((*shape[:-1], 1)).reshape(RANK, -1).T
        on_seam = (seams[0] & (points == 0) | seams[1] & (points + 1 == shape))[:, :-1].any(axis=1) | self.all_on_seam
        starts = points @ self.layout.strides, 1 + (points + 1) @ self.layout.padded_strides
        return np.ascontiguousarray(np.column_stack([*starts, on_seam, points[:, :-1]]))

    def tiles_at(self, window: Window) -> np.ndarray:
        """The tile of each pixel in a window of the grid."""
        long = iter(range(RANK - rank_of(self.grid.shape), RANK))
        axes = [next(long) if side > 1 else 0 for side in self.grid.shape]
        points = np.ix_(*(np.arange(side)[part] for side, part in zip(self.grid.shape, window)))
        return np.asarray(
            sum(x // self.tile_shape[axis] * self.layout.tile_strides[axis] for x, axis in zip(points, axes))
        )

    @functools.cached_property
    def crossings(self) -> np.ndarray:
        """The steps out of a tile: an offset, and the axes along which it crosses a seam. Forward ones last."""
        crossings = [
            (offset, across)
            for offset in self.offsets.tolist()
            for across in itertools.product(*[(0, 1) if move else (0,) for move in offset])
            if any(across)
        ]
        return np.array(crossings, np.int64).reshape(-1, 2, RANK)


_remembered = functools.lru_cache(8)(Tiling)


def tiling_of(grid: Grid, sides: tuple[Side, ...] = ()) -> Tiling:
    """Remembered, since slices and chunks come in series of one shape."""
    return _remembered(
        dataclasses.replace(grid, origin=(0,) * grid.ndim) if any(grid.origin) else grid, sides, MAX_SIDE
    )


@inline
def padded_row(padded: PaddedTiles, tile: int, row: int) -> tuple[int, int, int]:
    """Where a row's first pixel would lie in the image, and the part of the row that is in the tile or its halo."""
    point = row_coordinates(row, padded.shape)
    box = padded.boxes[tile]
    left = box[0, RANK - 1] - padded.margin[RANK - 1]
    pixel = left
    exists = True
    for axis in range(RANK - 1):
        x = box[0, axis] - padded.margin[axis] + point[axis]
        exists &= 0 <= x < min(box[1, axis] + 1, padded.layout.shape[axis])
        pixel += x * padded.layout.strides[axis]
    stop = min(box[1, RANK - 1] + 1, padded.layout.shape[RANK - 1]) - left
    return pixel, max(-left, 0), stop if exists else 0
