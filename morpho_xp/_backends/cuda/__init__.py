"""CuPy arrays on CUDA kernels. TreeArrays stay on their device: only counts and flags are read back."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..._domains import EdgeList, Grid, ListedGraph, Scene, Spanning, WeightedGraph
from ..._stages import weighting
from ..._stages.statistics import Moment
from ..._stages.values import arange, cast, constant, flat, full, index_dtype, namespace, numpy_dtype, select
from ..._typing import Array, Op
from ..base import Backend
from . import boruvka, component_tree, sweeps
from .device import Gpu
from .launcher import Launcher

_ADVICE = "cut it into chunks with dask.array.from_array, or use --chunks on the command line"


class CudaBackend(Backend):
    def __init__(self, launcher: Launcher) -> None:
        self.device = Gpu(launcher)

    @contextmanager
    def working_on(self, array: Array) -> Iterator[None]:
        try:
            with self.device.launcher.on_device_of(array), super().working_on(array):
                yield
        except MemoryError as error:
            if _ADVICE in str(error):
                raise
            dtype = numpy_dtype(array.dtype)
            size = f"shape {array.shape}, {dtype}, {math.prod(array.shape) * dtype.itemsize / 2**20:,.1f} MiB"
            raise MemoryError(f"the GPU ran out of memory on an input of {size}: {_ADVICE}") from error

    def to_host(self, array: Array) -> np.ndarray:
        return self.device.launcher.to_host(array)

    def component_tree(self, scene: Scene, dark: bool) -> tuple[Array, Array, Array]:
        device = self.device
        dtype = numpy_dtype(scene.values.dtype)
        domain = scene.domain
        keys = device.keys(scene.values, dark)
        inside = self._inside(scene)
        if isinstance(domain, EdgeList):
            parent, key, node_map = component_tree.graph_tree(device, self.edges_within(domain, inside), keys, inside)
        else:
            build = component_tree.shallow_tree if dtype.itemsize == 1 else component_tree.deep_tree
            parent, key, node_map = build(device, domain, keys, inside)
        return parent, device.values(key, dtype, dark), namespace(keys).reshape(node_map, scene.values.shape)

    def label_grid(self, scene: Scene, background: Any) -> tuple[Array, int]:
        device = self.device
        keys = self.device.keys(scene.values)
        wanted = self._inside(scene)
        if background is not None:
            wanted = wanted & (keys != device.keys(flat(constant(background, scene.values))))
        first = device.flatten(component_tree.join_neighbours(device, "FlatZones", scene.grid, keys, wanted))
        labels, count = self.number(first, wanted)
        return namespace(labels).reshape(labels, scene.values.shape), count

    def connect(self, edges: EdgeList) -> Array:
        up = arange(edges.size, edges.sources)
        a, b = (self.device.dense(cast(end, up.dtype)) for end in edges[1:])
        self.device.run("join_edges", (up,), a.shape[0], a, b, up)
        return self.device.flatten(up)

    def kruskal(self, graph: WeightedGraph) -> Spanning:
        listed = weighting.listed(graph)
        rounds, numbers = self._forest(listed)
        edges = EdgeList(listed.edges.size, *(self.take(end, numbers) for end in listed.edges[1:]))
        return Spanning(boruvka.binary_tree(self.device, rounds), edges, self.take(listed.keys[0], numbers), numbers)

    def seeded_forest(self, graph: WeightedGraph, markers: Array) -> Array:
        """With all markers as one vertex, each tree of the spanning forest holds at most one of them."""
        (size, *ends), keys = weighting.listed(graph)
        seeds = flat(markers)
        marked = flat(markers) != 0
        joined = (select(self.take(marked, end), size, cast(end, index_dtype(size + 1))) for end in ends)
        numbers = self._forest(ListedGraph(EdgeList(size + 1, *joined), keys))[1]
        first = self.connect(EdgeList(size, *(self.take(end, numbers) for end in ends)))
        seed_of = full(size, 0, seeds.dtype, seeds)
        self.put(seed_of, *self.compress(marked, first, seeds))
        return namespace(seeds).reshape(self.take(seed_of, first), markers.shape)

    def sweep_up(self, parent: Array, values: Array, op: Op) -> Array:
        return sweeps.sweep(self.device, parent, values, op, upwards=True)

    def sweep_down(self, parent: Array, values: Array, op: Op) -> Array:
        return sweeps.sweep(self.device, parent, values, op, upwards=False)

    def inherit(self, parent: Array, keep: Array, values: Array) -> Array:
        return sweeps.inherit(self.device, parent, keep, values)

    def scatter(self, index: Array, values: Array, size: int, op: Op) -> Array:
        return sweeps.scatter(self.device, index, values, size, op)

    def scatter_moment(self, node_map: Array, size: int, grid: Grid, moment: Moment) -> Array:
        return sweeps.scatter_moment(self.device, node_map, size, grid, moment)

    def take(self, values: Array, index: Array, fill: Any = 0) -> Array:
        return self.device.take(values, index, fill)

    def put(self, target: Array, index: Array, values: Array) -> None:
        self.device.put(target, index, values)

    def order(self, keys: Sequence[Array]) -> Array:
        return super().order([self.device.keys(key) for key in keys])

    def _inside(self, scene: Scene) -> Array:
        everywhere = scene.inside is None
        return full(scene.domain.size, True, np.bool_, scene.values) if everywhere else self.device.dense(scene.inside)

    def _forest(self, graph: ListedGraph) -> tuple[boruvka.Rounds, Array]:
        """The rounds, and the numbers of the forest's edges in Kruskal's order."""
        size, *ends = graph.edges
        order = self.order(graph.keys)
        index = boruvka.index_for(size, ends[0].shape[0])
        rounds = boruvka.run_rounds(self.device, size, *(cast(self.take(end, order), index) for end in ends))
        return rounds, self.take(order, boruvka.forest_edges(self.device, rounds))
