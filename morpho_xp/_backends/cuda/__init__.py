"""CuPy arrays on CUDA kernels. Arrays stay on their device: only counts and flags are read back."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import cupy
import numpy as np

from ..._algorithms.active_nodes import cuda as active_nodes_cuda
from ..._algorithms.active_nodes.criterion import Criterion
from ..._algorithms.component_trees.cuda import deep_tree, graph_tree, ordered_shallow_tree
from ..._algorithms.distance import cuda as distance_cuda
from ..._algorithms.edge_weights import generic as edge_weights_generic
from ..._algorithms.extrema import cuda as extrema_cuda
from ..._algorithms.indexing.cuda import put, take
from ..._algorithms.labelling import Regions
from ..._algorithms.labelling import cuda as labelling_cuda
from ..._algorithms.labelling.cuda import label
from ..._algorithms.labelling.generic import LabelImage
from ..._algorithms.openings import cuda as openings_cuda
from ..._algorithms.reconstruction import cuda as reconstruction_cuda
from ..._algorithms.scatter import cuda as scatter_cuda
from ..._algorithms.spanning_forests.cuda import boruvka, relief
from ..._algorithms.tree_sweeps import cuda as tree_sweeps_cuda
from ..._algorithms.tree_sweeps.cuda import sweep
from ..._algorithms.union_find import cuda as union_find_cuda
from ..._algorithms.watershed import cuda as watershed_cuda
from ..._algorithms.watershed.cuda import depths
from ..._arrays.domains import EdgeList, Grid, ListedGraph, PixelGraph, Scene, Spanning, WeightedGraph
from ..._arrays.values import cast, flat, index_dtype, select
from ..._common.types import Array, Op
from ..._runtime.cuda import arrays, guests
from ..base import Backend

OLDEST_CUPY = (14, 3)  # before it, scans of 2^31 elements break
OUT_OF_MEMORY = 2  # cudaErrorMemoryAllocation
_ADVICE = "cut it into chunks with dask.array.from_array, or use --chunks on the command line"


class CudaBackend(Backend):
    label_grid = staticmethod(label)
    connect = staticmethod(union_find_cuda.connect)
    inherit = staticmethod(tree_sweeps_cuda.inherit)
    scatter = staticmethod(scatter_cuda.scatter)
    scatter_moment = staticmethod(scatter_cuda.scatter_moment)
    take = staticmethod(take)
    put = staticmethod(put)
    grid_depths = staticmethod(depths)
    ways = staticmethod(watershed_cuda.ways)
    pointers = staticmethod(watershed_cuda.pointers)
    at_roots = staticmethod(union_find_cuda.at_roots)
    spread_parabolas = staticmethod(distance_cuda.spread_parabolas)
    as_guest = staticmethod(guests.borrowed_memory)
    handed_over = staticmethod(guests.unpooled)

    def __init__(self) -> None:
        if tuple(map(int, cupy.__version__.split(".")[:2])) < OLDEST_CUPY:
            oldest = ".".join(map(str, OLDEST_CUPY))
            raise ImportError(f"a GPU needs CuPy {oldest} or later, got {cupy.__version__}: upgrade it")

    @contextmanager
    def working_on(self, array: Array) -> Iterator[None]:
        try:
            with cupy.cuda.Device(array.device.id), super().working_on(array):
                yield
        except (MemoryError, cupy.cuda.runtime.CUDARuntimeError) as error:  # the second is from outside a pool
            if _ADVICE in str(error) or getattr(error, "status", OUT_OF_MEMORY) != OUT_OF_MEMORY:
                raise
            size = f"shape {array.shape}, {array.dtype}, {array.nbytes / 2**20:,.1f} MiB"
            raise MemoryError(f"the GPU ran out of memory on an input of {size}: {_ADVICE}") from error

    def to_host(self, array: Array) -> np.ndarray:
        return array.get()

    def component_tree(self, scene: Scene, dark: bool) -> tuple[Array, Array, Array]:
        values, domain, inside = scene
        keys = arrays.keys_to_read(values, dark)
        if isinstance(domain, Grid) and keys.itemsize == 1:
            tree = ordered_shallow_tree(domain, keys, inside)
        else:
            inside = cupy.ones(domain.size, bool) if inside is None else arrays.dense(inside)
            if isinstance(domain, Grid):
                tree = deep_tree(domain, keys, inside)
            else:
                tree = graph_tree(self.edges_within(domain, inside), keys, inside)
        return tree.parent, arrays.from_keys(tree.key, values.dtype, dark), tree.node_map.reshape(values.shape)

    def opening(self, scene: Scene, dark: bool, criterion: Criterion) -> Array:
        return (openings_cuda.opening if scene.is_raster else super().opening)(scene, dark, criterion)

    def reconstruct(self, marker: Array, scene: Scene, dark: bool, overwrite: bool = False) -> Array:
        return (reconstruction_cuda.reconstruct if scene.is_raster else super().reconstruct)(marker, scene, dark)

    def plateaus(self, scene: Scene, dark: bool) -> tuple[Regions, Array]:
        if not scene.is_raster:
            return super().plateaus(scene, dark)
        labels, count, leaks = extrema_cuda.plateaus(scene, dark)
        return LabelImage(self, labels, count), leaks

    def kruskal(self, graph: WeightedGraph) -> Spanning:
        listed = edge_weights_generic.listed(graph)
        rounds, numbers = self._forest(listed)
        edges = EdgeList(listed.edges.size, *(take(end, numbers) for end in listed.edges[1:]))
        return Spanning(boruvka.binary_tree(rounds), edges, take(listed.keys[0], numbers), numbers)

    def seeded_forest(self, graph: WeightedGraph, markers: Array) -> Array:
        """With all markers as one vertex, each tree of the spanning forest holds at most one of them."""
        if isinstance(graph, PixelGraph) and graph.weight == "relief":
            return relief.seeded_forest(graph, markers)
        (size, *ends), keys = edge_weights_generic.listed(graph)
        seeds = flat(markers)
        marked = seeds != 0
        joined = (select(take(marked, end), size, cast(end, index_dtype(size + 1))) for end in ends)
        numbers = self._forest(ListedGraph(EdgeList(size + 1, *joined), keys))[1]
        first = self.connect(EdgeList(size, *(take(end, numbers) for end in ends)))
        seed_of = cupy.zeros(size, seeds.dtype)
        put(seed_of, *self.compress(marked, first, seeds))
        return take(seed_of, first).reshape(markers.shape)

    def sweep_up(self, parent: Array, values: Array, op: Op) -> Array:
        return sweep(parent, values, op, upwards=True)

    def sweep_down(self, parent: Array, values: Array, op: Op) -> Array:
        return sweep(parent, values, op, upwards=False)

    def order(self, keys: Sequence[Array]) -> Array:
        return super().order([arrays.keys_to_read(key) for key in keys])

    def _forest(self, graph: ListedGraph) -> tuple[boruvka.Rounds, Array]:
        """The rounds, and the numbers of the forest's edges in Kruskal's order."""
        size, *ends = graph.edges
        order = self.order(graph.keys)
        index = boruvka.index_for(size, ends[0].shape[0])
        rounds = boruvka.run_rounds(size, *(cast(take(end, order), index) for end in ends))
        return rounds, take(order, boruvka.forest_edges(rounds))
