"""What a task sees of its chunk."""

import functools
import itertools
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._arrays.domains import Grid, Scene
from ..._arrays.domains.grid import Side
from ..._arrays.masks import has_mask
from ..._arrays.values import flat, namespace, to_device_of
from ..._common.types import Array, Shape
from ..devices import to_host, working_on
from ..first_use import imported
from ..options import on_one_thread
from ..work_folder import fetched

ROW = 4096  # bytes, of the table whose sums make a checksum


def in_task(function: Callable[..., Any], *args: Any) -> Any:
    """Dask runs a task on each core already, so each has one thread."""
    with on_one_thread(), np.errstate(all="ignore"):
        return function(*fetched(list(args)))


def task(function: Callable[..., Any], *constants: Any) -> Callable[..., Any]:
    """Constants are bound here, where Dask will not search them for keys."""
    return functools.partial(in_task, functools.partial(function, *constants))


def native(block: Array) -> Array:
    if has_mask(block) and np.any(block.mask):
        raise TypeError(
            "a chunk has masked entries, but its Dask array is declared as plain: "
            "wrap that in dask.array.ma.masked_array(), or fill the entries"
        )
    return np.asarray(block) if isinstance(block, np.ndarray | np.generic) else block


class Chunk(NamedTuple):
    scene: Scene  # on its own part of the grid
    others: tuple[Array, ...]
    sides: tuple[Side, ...]  # beyond which it has neighbours

    def to_device_of(self, array: np.ndarray) -> Array:
        """A summary's array on the chunk's device."""
        return to_device_of(array, self.scene.values)


def changed_input(index: tuple[int, ...]) -> RuntimeError:
    return RuntimeError(f"the input has changed during the job: its chunk {index} differs between two readings")


def checksum_of(blocks: list[Array]) -> int:
    """The sums of a table's rows and columns stand for it, so that little leaves a GPU."""
    checksum = 0
    for block in _dense(blocks):
        with working_on(block):
            data = flat(block if isinstance(block, np.ndarray) else block.copy()).view(np.uint8)  # a copy is aligned
            whole = data.size // ROW * ROW
            table = data[:whole].view(np.uint32).reshape(-1, ROW // 4)
            sums = [table.sum(axis, np.uint64) for axis in (0, 1) if whole]
            for part in (*sums, data[whole:]):
                checksum = zlib.crc32(to_host(part).data, checksum)
    return checksum


class Place(NamedTuple):
    """Where a chunk lies. Its blocks are the image, any other arrays, and if it `has_mask` the domain."""

    grid: Grid  # of the whole image
    origin: Shape
    has_mask: bool
    gpu_bytes: float = 0  # if not 0, the blocks are on the host, and the work on them takes this much of a GPU

    def visit(self, function: Callable[..., Any], blocks: list[Array], *answer: Any) -> Any:
        """The function of the chunk, and in a second pass of what it is told about the others."""
        if not self.gpu_bytes:
            return self._worked_on(function, _dense(blocks), answer)
        with imported("._runtime.cuda.leases").chunk_on_a_gpu(_dense(blocks), self.gpu_bytes) as sent:
            result = self._worked_on(function, sent, answer)
            return to_host(result) if answer else result  # a summary is on the host already

    def _worked_on(self, function: Callable[..., Any], blocks: list[Array], answer: tuple[Any, ...]) -> Any:
        with working_on(blocks[0]):
            return function(self._chunk(blocks), *answer)

    def _chunk(self, blocks: list[Array]) -> Chunk:
        grid = self.grid
        values, *others = blocks
        inside = others.pop() if self.has_mask else None
        inside = None if inside is None or bool(namespace(inside).all(inside)) else inside
        ends = [(x > 0, x + side < whole) for x, side, whole in zip(self.origin, values.shape, grid.shape)]
        sides = itertools.product(range(grid.ndim), (0, 1))
        is_open = tuple((a, end) for a, end in sides if grid.crosses(a) and (ends[a][end] or grid.periodic[a]))
        return Chunk(Scene(values, grid.part(values.shape, self.origin), inside), tuple(others), is_open)


def _dense(blocks: list[Array]) -> list[Array]:
    return [np.ascontiguousarray(each) if isinstance(each, np.ndarray) else each for each in map(native, blocks)]
