"""The generic versions, on a strict array API namespace, on NumPy and on CuPy, against the native versions."""

import numpy as np
import pytest

from morpho_xp._algorithms import active_nodes, edge_weights, indexing, scatter, sorting, tree_sweeps
from morpho_xp._algorithms.active_nodes.criterion import Criterion
from morpho_xp._algorithms.component_trees import build_component_tree
from morpho_xp._algorithms.openings import apply_opening
from morpho_xp._algorithms.reconstruction import reconstruct_grey
from morpho_xp._algorithms.scatter.moments import COUNT
from morpho_xp._algorithms.spanning_forests import seeded_forest, spanning_forest
from morpho_xp._algorithms.watershed import forest_watershed
from morpho_xp._arrays.domains import EdgeList, Grid, ListedGraph, PixelGraph, Scene
from morpho_xp._runtime import dispatch
from tests.support import platforms
from tests.support.cases import assert_same, random_case
from tests.support.optional import array_api_strict

DTYPES = ("bool", "uint8", "int16", "uint64", "int64", "float32", "float64")  # the standard has no float16


class Library:
    """It runs a function with only generic versions on its own arrays. `native` is where the others run."""

    def __init__(self, name, monkeypatch):
        self.monkeypatch = monkeypatch
        self.native = platforms.Gpu(monkeypatch) if name == "cupy" else platforms.Plain(monkeypatch)
        if name != "cupy":  # these functions come after the intake, which has made each layout plain
            self.native.send = np.asarray
        self.send = array_api_strict.asarray if name == "strict" else self.native.send
        self.fetch = np.from_dlpack if name == "strict" else self.native.fetch

    def generic(self, function, *args):
        with self.monkeypatch.context() as patch, np.errstate(all="ignore"):
            if self.send is not array_api_strict.asarray:  # which gets them by default
                patch.setattr(dispatch, "kind_of", lambda _: "generic")
            return converted(function(*converted(args, self.send)), self.fetch)

    def natively(self, function, *args):
        with np.errstate(all="ignore"):
            return converted(function(*converted(args, self.native.send)), self.native.fetch)

    def assert_agree(self, function, *args):
        assert_same(self.generic(function, *args), self.natively(function, *args))


def converted(value, convert):
    if isinstance(value, list | tuple):
        parts = [converted(each, convert) for each in value]
        return value._make(parts) if hasattr(value, "_make") else type(value)(parts)
    return (
        convert(value.copy() if isinstance(value, np.ndarray) else value)
        if hasattr(value, "shape") and hasattr(value, "dtype")
        else value
    )


@pytest.fixture(params=["strict", "numpy", pytest.param("cupy", marks=pytest.mark.gpu)])
def library(request, monkeypatch):
    return Library(request.param, monkeypatch)


def scenes():
    for seed in range(2 * len(DTYPES)):
        case = random_case(np.random.default_rng(seed), [DTYPES[seed % len(DTYPES)]])
        image = np.where(case.image == case.image, case.image, np.zeros((), case.image.dtype))
        if image.dtype.kind == "f":  # CuPy's own functions take subnormal numbers for zero
            image[abs(image) < 1e-30] = 0
        yield Scene(image, Grid.of(image.shape, case.connectivity), case.mask), case.rng


def test_sorting_pixels(library):
    for scene, rng in scenes():
        values = scene.values.ravel()
        for keys in ([values], [values, rng.integers(0, 3, values.size)]):
            order = library.generic(sorting.sort_order, keys)
            assert_same(order, library.natively(sorting.sort_order, keys))
            assert order.tolist() == np.lexsort(keys[::-1]).tolist()


@pytest.mark.parametrize("weight", [*edge_weights.WEIGHTS, "relief"])
def test_weighting_edges(library, weight):
    """The native versions weigh a grid's edges on the way to its forest, so the forests are compared."""
    for (image, grid, inside), rng in scenes():
        if weight == "mean" and not np.isfinite(image).all():
            continue
        graph = PixelGraph(image, grid, inside, weight)
        listed = library.generic(edge_weights.list_edges, graph)
        assert isinstance(listed, ListedGraph)
        if weight == "relief":
            markers = (rng.integers(1, 9, image.shape) * (rng.random(image.shape) < 0.2)).astype(np.int32)
            expected = library.natively(forest_watershed, Scene(image, grid, inside), markers)
            assert_same(library.natively(seeded_forest, listed, markers), expected)
            continue
        found, expected = (library.natively(spanning_forest, each) for each in (listed, graph))
        assert_same(found.parent, expected.parent)
        assert_same(found.weights, expected.weights)
        numbers = library.generic(edge_weights.edge_numbers, graph, EdgeList(*expected.edges))
        assert numbers.tolist() == found.numbers.tolist()


def test_the_steps_of_the_resolution(library):
    for scene, rng in scenes():
        parent, level, node_map = build_component_tree(scene, False)
        keep = rng.random(parent.size) < 0.5
        library.assert_agree(tree_sweeps.inherit, parent, keep, level)
        library.assert_agree(indexing.take, level, node_map)
        library.assert_agree(lambda *arrays: indexing.compress(*arrays)[0], keep, level)
        library.assert_agree(scatter.bincount, node_map, parent.size)
        library.assert_agree(scatter.first_indices, node_map, parent.size)
        for op, values in (("min", rng.permutation(level)), ("max", level), ("sum", rng.integers(0, 9, parent.size))):
            library.assert_agree(tree_sweeps.sweep_up, parent, values, op)
            library.assert_agree(tree_sweeps.sweep_down, parent, values, op)
            library.assert_agree(scatter.scatter, parent, values, parent.size + 1, op)


@pytest.mark.parametrize("dark", [False, True])
def test_the_final_resolution_gives_the_native_filters(library, dark):
    criterion = Criterion((COUNT,), lambda area: area >= 4)

    def opened(parent, level, node_map):
        nodes = active_nodes.ActiveNodes(parent, level, None, None, [scatter.bincount(node_map, parent.shape[0])])
        return indexing.take(active_nodes.resolve(nodes, dark, criterion)[0], node_map)

    def rebuilt(parent, level, node_map, marker):
        reached = scatter.scatter(node_map, marker, parent.shape[0], "min" if dark else "max")
        nodes = active_nodes.ActiveNodes(parent, level, reached, None, [])
        return indexing.take(active_nodes.resolve(nodes, dark, None)[0], node_map)

    for scene, rng in scenes():
        tree = build_component_tree(scene, dark)
        inside = tree[2] >= 0
        expected = library.natively(lambda scene: apply_opening(scene, dark, criterion), scene)
        assert_same(library.generic(opened, *tree)[inside], expected[inside])
        if scene.values.dtype != bool:
            marker = rng.permutation(scene.values.ravel()).reshape(inside.shape)
            expected = library.natively(reconstruct_grey, marker, scene, dark, False)
            assert_same(library.generic(rebuilt, *tree, marker)[inside], expected[inside])


def test_a_primitive_without_a_generic_version_names_the_kind():
    with pytest.raises(TypeError, match="build_component_tree has no version for generic arrays"):
        build_component_tree(Scene(array_api_strict.ones(3), Grid.of((3,), 1)), False)
