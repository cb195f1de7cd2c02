"""A task for each chunk."""

from collections.abc import Callable

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from ..._arrays.lazy import meta_of
from ..._common.types import Array
from ..._runtime.chunked.chunk import native, task
from ..._runtime.chunked.keeping import note_as_cheap, reloadable, token_of
from ..._runtime.devices import working_on
from .. import elementwise


def _on_blocks(function: Callable[..., Array], *blocks: Array) -> Array:
    first, *rest = map(native, blocks)
    with working_on(first):
        return elementwise.pointwise(function, first, *rest)


def pointwise(function: Callable[..., Array], *arrays: Array) -> Array:
    arrays = tuple(map(reloadable, arrays))
    with np.errstate(all="ignore"):
        meta = meta_of(arrays[0]).astype(function(*(np.empty(0, array.dtype) for array in arrays)).dtype)
    name = f"pointwise-{token_of(function, [array.name for array in arrays])}"
    blocks = {(name, *i): [(array.name, *i) for array in arrays] for i in np.ndindex(*arrays[0].numblocks)}
    tasks = {key: (task(_on_blocks, function), *inputs) for key, inputs in blocks.items()}
    graph = HighLevelGraph.from_collections(name, tasks, arrays)
    return note_as_cheap(da.Array(graph, name, arrays[0].chunks, meta=meta))


def _unknown(array: Array) -> bool:
    return True


map_chunks = pointwise
may_hold_false = may_hold_nan = may_hold_negative_zero = _unknown
