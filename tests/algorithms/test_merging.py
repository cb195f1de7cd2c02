"""Merging regions: the sizes, edge values and surfaces of a region graph, and average linkage."""

import itertools
import math
import pickle

import numpy as np
import pytest
import xarray as xr
from scipy.spatial import SphericalVoronoi

import morpho_xp as mx
from tests.support import object_definitions
from tests.support.cases import assert_same, blobs, random_graph
from tests.support.drawing import property_test
from tests.support.optional import da, dask

from .test_measure import computed, label_case, lazily


def rows_of(graph, names):
    sources, targets = (each.tolist() for each in graph.edges())
    pairs = zip(names[sources].tolist(), names[targets].tolist())
    return dict(zip(pairs, zip(graph.weights.tolist(), graph.sizes.tolist())))


@property_test(0.3)
def test_sizes_are_the_numbers_of_pairs(on):
    case = label_case(lazily(on))
    relief = case.rng.random(case.image.shape)
    found = rows_of(*computed(on, mx.region_graph, case.image, relief, weight="mean", **case.common))
    means = object_definitions.touching(case.image, case.domain, relief, "mean")
    counts = object_definitions.touching(case.image, case.domain, None, None)
    assert found == {pair: (pytest.approx(means[pair], 1e-12), counts[pair]) for pair in counts}


@property_test(0.6)
def test_a_relief_of_edge_values(on):
    case = label_case(lazily(on))
    rng, shape = case.rng, case.image.shape
    relief = rng.integers(0, 99, (len(shape), *shape)).astype(rng.choice(["uint8", "int32", "float32"]))
    if relief.dtype.kind == "f" and rng.random() < 0.5:
        relief[0][relief[0] < 20] = np.nan
    weight, axis = rng.choice(["min", "mean", "max"]), int(rng.integers(0, len(shape) + 1))
    given = np.ascontiguousarray(np.moveaxis(relief, 0, axis))
    found = computed(on, mx.region_graph, case.image, given, weight=weight, edge_axis=axis, mask=case.mask)
    expected = object_definitions.touching_by_edges(case.image, case.inside, relief, weight)
    assert list(rows_of(*found).items()) == list(expected.items())


def as_picture(labels, spacing):
    """Without its first axis of length 1, if that leaves two. A volume of one plane is measured as that plane."""
    if labels.ndim == 2 or 1 not in labels.shape:
        return labels, spacing
    axis = labels.shape.index(1)
    return labels.squeeze(axis), np.delete(spacing, axis).tolist()


def crofton(labels, spacing):
    """By pair of labels, the shared surface. SciPy finds the share of the sphere or circle of each direction."""
    offsets = [offset for offset in itertools.product((-1, 0, 1), repeat=labels.ndim) if any(offset)]
    lengths = np.linalg.norm(np.multiply(offsets, spacing), axis=1)
    diagram = SphericalVoronoi(np.multiply(offsets, spacing) / lengths[:, None])
    if labels.ndim == 3:
        cells = diagram.calculate_areas()
    else:  # on a circle, that would give the arcs between the points
        cells = np.array([math.acos(np.dot(*diagram.vertices[region])) for region in diagram.regions])
    areas = cells / cells.sum() * math.prod(spacing) / lengths * (2 if labels.ndim == 3 else math.pi / 2)
    padded, found = np.pad(labels, 1), {}
    for pixel, (offset, area) in itertools.product(np.argwhere(padded), zip(offsets, areas)):
        pair = tuple(sorted((int(padded[*pixel]), int(padded[*(pixel + offset)]))))
        found[pair] = found.get(pair, 0) + area
    return found


@property_test(0.2)
def test_shared_surfaces(on):
    lazily(on)
    rng = on.rng
    labels = rng.integers(0, 9, rng.integers(1, 6, rng.integers(2, 4)), np.int32)
    spacing, connectivity = rng.choice([0.3, 1, 2.5], labels.ndim).tolist(), int(rng.integers(1, 3))
    common = {"connectivity": connectivity, "mask": rng.random(labels.shape) < 0.9}
    found = rows_of(*computed(on, mx.region_graph, labels, weight="surface", spacing=spacing, **common))
    areas = crofton(*as_picture(labels * common["mask"], spacing))
    counts = rows_of(*mx.region_graph(labels, **common))
    assert found == {pair: (pytest.approx(areas[pair], 1e-9), size) for pair, (_, size) in counts.items()}


@pytest.mark.parametrize("spacing", [(1, 1), (3, 1), (1, 1, 1), (3, 1, 1), (1, 1, 3)])
@pytest.mark.parametrize("radius", [10, 13.3, 31])
def test_the_surface_of_a_ball_is_within_two_percent(spacing, radius):
    axes = [size * np.arange(-radius // size - 2, radius // size + 3) - 0.3 for size in spacing]
    labels = 1 + (sum(np.square(each) for each in np.ix_(*axes)) < radius**2)
    (surface,) = mx.region_graph(labels, weight="surface", spacing=spacing)[0].weights
    assert surface == pytest.approx(4 * math.pi * radius**2 if len(spacing) == 3 else math.tau * radius, 0.02)


def test_a_mean_of_floats_does_not_depend_on_the_threads():
    relief = blobs((40, 200, 300), np.float32)
    labels = mx.watershed(relief)
    found = []
    for threads in (1, 2, 5):
        with mx.options(threads=threads):
            found.append(mx.region_graph(labels, relief, weight="mean")[0].weights.tobytes())
    assert len(set(found)) == 1


@property_test(2)
def test_average_linkage(in_memory):
    rng = in_memory.rng
    size, sources, targets, weights = random_graph(rng, int(rng.choice([2, 4, 100])))
    sizes = rng.integers(1, 4, sources.size) if rng.random() < 0.7 else None
    hierarchy = mx.average_linkage(in_memory(mx.Graph, size, sources, targets, weights, sizes=sizes))
    counts = [1] * sources.size if sizes is None else sizes.tolist()
    parent, altitude = object_definitions.average_linkage(size, sources, targets, weights.tolist(), counts)
    assert in_memory.fetch(hierarchy.parent).tolist() == parent
    assert in_memory.fetch(hierarchy.altitude).tolist() == altitude


def test_average_linkage_of_pixels_and_of_odd_weights():
    hierarchy = mx.average_linkage(mx.image_graph([[0, 1, 9], [0, np.nan, 7]]))
    assert hierarchy.cut(regions=2).tolist() == [[1, 1, 2], [1, 0, 2]]
    triangle = mx.Graph(3, [0, 1, 0], [1, 2, 2], [0.1, 0.1, 0.1], sizes=[1, 3, 0.7])
    assert mx.average_linkage(triangle).altitude.tolist() == [0, 0, 0, 0.1, 0.1]
    assert mx.average_linkage(triangle.with_weights([1, 2, np.inf])).altitude[-1] == np.inf
    assert mx.average_linkage(mx.Graph(0, [], [], [])).num_nodes == 0
    assert_same(pickle.loads(pickle.dumps(triangle.with_weights([1, 2, 3]))).sizes, triangle.sizes)


@pytest.mark.peers
def test_average_linkage_equals_higra_where_there_are_no_ties():
    import higra

    relief = blobs((16, 40, 50), np.float32) + np.random.default_rng(0).random((16, 40, 50)) / 9
    graph, names = mx.region_graph(mx.watershed(relief), relief, weight="mean")
    graph = graph.with_weights(graph.weights + np.random.default_rng(1).random(graph.num_edges) / 1e3)
    theirs = higra.UndirectedGraph(names.size)
    theirs.add_edges(*graph.edges())
    tree, altitude = higra.binary_partition_tree_average_linkage(theirs, graph.weights, graph.sizes.astype(float))
    hierarchy = mx.average_linkage(graph)
    assert names.size > 1000
    np.testing.assert_array_equal(hierarchy.parent, tree.parents())
    np.testing.assert_allclose(hierarchy.altitude, altitude, 1e-12)


@pytest.mark.parametrize("op", ["sum", "min", "max"])
@property_test(0.2)
def test_values_of_nodes_go_up_and_down_a_hierarchy(in_memory, op):
    rng = in_memory.rng
    hierarchy = mx.quasi_flat_zones(in_memory(mx.Graph, *random_graph(rng)))
    parent = in_memory.fetch(hierarchy.parent)
    is_ancestor = np.eye(parent.size, dtype=bool)  # or the node itself
    for node in reversed(range(parent.size)):
        is_ancestor[node] |= is_ancestor[parent[node]]
    values = rng.integers(-9, 9, (parent.size, 2))
    for method, relation in ((hierarchy.accumulate_nodes, is_ancestor.T), (hierarchy.propagate, is_ancestor)):
        expected = [getattr(values[row], op)(axis=0).tolist() for row in relation]
        assert in_memory(method, values, op).tolist() == expected


def test_results_that_are_computed_together_keep_their_order():
    labels, count = mx.label(da.from_array(np.array([1, 1, 0, 1]), chunks=2))
    graph, names = mx.region_graph(labels)
    found = dask.compute(labels, mx.measure(labels), count, names, labels + 1, graph, scheduler="synchronous")
    assert [type(each) for each in found] == [np.ndarray, dict, type(found[2]), np.ndarray, np.ndarray, mx.Graph]
    with pytest.raises(TypeError, match="got a delayed value: compute it first"):
        mx.relabel(labels, names)
    assert [found[2].tolist(), found[3].tolist(), found[4].tolist()] == [2, [1, 2], [2, 2, 1, 3]]


def test_a_graph_of_a_data_array_needs_the_same_dims_and_coordinates():
    river = xr.DataArray(np.eye(3, dtype=bool)[[0, 0, 0]], {"x": [1, 2, 3]}, ("y", "x"))
    graph = mx.image_graph(river, mask=river)
    assert mx.label(river, connectivity=graph)[1] == mx.label(river.values, connectivity=graph)[1] == 1
    for image, words in ((river.transpose(), "dims"), (river[:, ::-1], "coordinates along 'x'")):
        with pytest.raises(ValueError, match=f"connectivity must be a Graph of the image's {words}"):
            mx.label(image, connectivity=graph)


LABELS = np.array([[1, 2], [3, 3]])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: mx.region_graph(LABELS, edge_axis=0), "edge_axis needs a relief"),
        (lambda: mx.region_graph(LABELS, np.ones((3, 2, 2)), edge_axis=0), "for each of 2 axes, got 3"),
        (lambda: mx.region_graph(LABELS, np.ones((2, 2, 3)), edge_axis=0), "relief must have shape"),
        (lambda: mx.region_graph(LABELS, np.ones((2, 2, 2)), edge_axis=3), "edge_axis must name"),
        (lambda: mx.region_graph(LABELS, np.ones((2, 2, 2)), edge_axis=0, connectivity=2), "connectivity must be 1"),
        (lambda: mx.region_graph(LABELS, LABELS, weight="surface"), "relief must be None"),
        (lambda: mx.region_graph(LABELS[0], weight="surface"), "2 or 3 axes, got 1"),
        (lambda: mx.region_graph(LABELS, weight="surface", spacing=0), "spacing must be positive"),
        (lambda: mx.Graph(2, [0], [1], [1], sizes=[0]), "sizes must be positive"),
        (lambda: mx.Graph(2, [0], [1], [1], sizes=[np.nan]), "sizes must be positive"),
        (lambda: mx.Graph(2, [0], [1], [1], sizes=[1, 1]), "sizes must have shape"),
        (lambda: mx.average_linkage(mx.Graph(2, [0], [1])), "must have weights"),
        (lambda: mx.average_linkage(mx.Graph(2, [0, 0], [1, 1], [np.inf, -np.inf])), "both signs"),
        (lambda: mx.average_linkage(LABELS), "must be a Graph"),
        (lambda: mx.quasi_flat_zones(mx.image_graph(LABELS)).propagate([1]), "one row for each"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
