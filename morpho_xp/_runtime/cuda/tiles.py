"""Kernels that work on a grid tile by tile."""

import functools
import math
from typing import Any

import cupy

from ..._arrays.domains import Grid
from ..._arrays.domains.grid import rank_of
from ..._arrays.values import index_dtype
from ..._common.types import Array, DType, Shape
from .launching import Kernels, Setting, as_struct

TILE_BITS = 11  # log2 of the pixels of a tile: with 64-bit keys, one still fits 48 KB of shared memory
ROW_BITS = 5  # a row is as wide as a warp, where the image is


def _tile_bits(shape: Shape) -> Shape:
    """The log2 of a tile's sides. Apart from its rows, it is as near to a cube as the image allows."""
    bits = [0] * len(shape)
    last = len(shape) - 1

    def growth_order(axis: int) -> tuple[bool, bool, int, int]:
        is_full = 1 << bits[axis] >= shape[axis]
        return is_full, axis != last or bits[axis] >= ROW_BITS, bits[axis], -axis

    for _ in range(TILE_BITS):
        bits[min(range(len(shape)), key=growth_order)] += 1
    return tuple(bits)


def _detours(move: Shape, moves: tuple[Shape, ...], linked: Shape) -> int:
    rests = ((*move[:axis], 0, *move[axis + 1 :]) for axis in range(len(move)))
    return sum(1 << axis for axis, rest in enumerate(rests) if move[axis] and linked[axis] and rest in moves)


class GridKernels(Kernels):
    """The kernels of a file that includes grid.cuh. They see only the axes longer than 1."""

    def __init__(self, file: str, grid: Grid, index: DType = None, **settings: Setting) -> None:
        rank = max(1, rank_of(grid.shape))
        shape = grid.packed_shape[-rank:]
        moves = tuple(map(tuple, grid.packed_offsets[:, -rank:].tolist()))
        bits = _tile_bits(shape)
        tiles = [-(-side >> each) for side, each in zip(shape, bits)]
        linked = grid.packed(map(grid.links, range(grid.ndim)))[-rank:]
        periodic = grid.packed(grid.periodic)[-rank:]

        self.index = index_dtype(grid.size) if index is None else index
        self.tiles = math.prod(tiles) if grid.size else 0
        self.layout = tiles
        self.grid = as_struct([shape, tiles], self.index)
        self.wrapping = sum(3 << 2 * axis for axis in range(rank) if periodic[axis])
        super().__init__(
            file,
            Index=self.index,
            RANK=rank,
            TILE=1 << TILE_BITS,
            TILE_BITS=bits,
            DIRECTIONS=len(moves),
            MOVES=moves or ((0,) * rank,),  # C has no empty arrays
            DETOURS=tuple(_detours(move, moves, linked) for move in moves) or (0,),
            LINKED=sum(1 << axis for axis in range(rank) if linked[axis]),
            **settings,
        )

    def run_on_tiles(self, name: str, *args: Any) -> None:
        """A block for each tile. The grid is the kernel's first argument."""
        self.launch(name, self.tiles, self.grid, *args)

    def chessboard(self) -> Array:
        """For each tile, whether it is black on a chessboard. The first is white."""
        stripes = (cupy.arange(side) % 2 == 1 for side in self.layout)
        return functools.reduce(lambda board, stripe: board[..., None] ^ stripe, stripes).ravel()
