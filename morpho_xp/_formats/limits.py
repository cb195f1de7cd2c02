"""Refusing a header that no real scan has, or that claims more than its file can hold, before any memory is spent."""

import math
from collections.abc import Iterable
from pathlib import Path

from .._common.types import Shape
from .errors import FileError

MOST_VOXELS = 2**53  # the largest volumes published have about 2^50
LONGEST_SIDE = 10**7  # of an image with several axes, whose coordinates are held in memory
MOST_PLANES = 10**7  # times and channels together, and the pages of an OME-TIFF
MOST_CHUNKS = 10**7
DEFLATE = 1032  # the most bytes that one byte of gzip, zip or PNG can stand for


def check_shape(path: Path | str, shape: Shape) -> None:
    if not shape or min(shape) < 1:
        raise FileError(path, f"it holds no image: its shape is {shape}")
    if math.prod(shape) > MOST_VOXELS:
        raise FileError(path, f"its header claims the shape {shape}, beyond the limit of 2^53 voxels")
    if len(shape) > 1 and max(shape) > LONGEST_SIDE and sorted(shape)[-2] > 1:
        raise FileError(path, f"its header claims the shape {shape}, beyond the limit of {LONGEST_SIDE:,} a side")


def check_planes(path: Path | str, count: int) -> None:
    if count > MOST_PLANES:
        problem = f"its header claims {count:,} planes, beyond the limit of {MOST_PLANES:,}"
        raise FileError(path, problem)


def check_chunks(path: Path | str, shape: Shape, chunks: Iterable[int]) -> None:
    if (count := math.prod(-(-side // chunk) for side, chunk in zip(shape, chunks))) > MOST_CHUNKS:
        problem = f"its shape {shape} makes {count:,} chunks, beyond the limit of {MOST_CHUNKS:,}: use larger ones"
        raise FileError(path, problem)


def expansion_of(file: Path) -> float:
    """The most bytes that one byte of a file can stand for, by its extension."""
    return {".gz": DEFLATE, ".mgz": DEFLATE, ".npz": DEFLATE, ".bz2": math.inf}.get(file.suffix.lower(), 1)


def check_room(path: Path, claimed: float, files: Iterable[Path], expansion: float) -> None:
    """`files` hold the values, and are compressed by at most the factor `expansion`."""
    size = sum(file.stat().st_size for file in files)
    if claimed > size * expansion:
        cause = f"it claims {claimed:,.0f} bytes of values, which {size:,} bytes cannot hold"
        raise FileError(path, f"it is truncated, or its header is wrong: {cause}")
