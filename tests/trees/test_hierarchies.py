import math
import pickle

import numpy as np
import pytest
import scipy.cluster.hierarchy
import scipy.sparse

import morpho_xp as mx
from tests.support import definitions
from tests.support.cases import assert_same, random_graph
from tests.support.drawing import property_test

WEIGH = {"difference": definitions.gap, "max": max, "min": min, "mean": lambda a, b: (a + b) / 2}


def random_graph_case(on):
    """An image graph or a listed one, with its vertices, edges and weights by the definition."""
    if on.rng.random() < 0.5:
        size, sources, targets, weights = random_graph(on.rng)
        graph = on(mx.Graph, size, sources, targets, weights)
        return graph, range(size), list(zip(sources.tolist(), targets.tolist())), weights.tolist()
    case = on.case(extreme=False)
    weight, values = str(case.rng.choice(list(WEIGH))), definitions.numbers(case.image)
    edges = definitions.edges_of(case.domain)
    graph = on(mx.image_graph, case.image, weight=weight, **case.common)
    return graph, list(case.domain), edges, [WEIGH[weight](values[a], values[b]) for a, b in edges]


@property_test(1.0)
def test_edges_and_weights(in_memory):
    graph, _, edges, weights = random_graph_case(in_memory)
    assert list(zip(*in_memory(graph.edges))) == edges
    assert in_memory.fetch(graph.weights).tolist() == weights
    assert graph.num_edges == len(edges)


def test_differences_are_exact_at_the_ends_of_a_range(in_memory):
    graph = in_memory(mx.image_graph, np.array([-(2**63), 2**63 - 1, 2**63 - 2]))
    assert in_memory.fetch(graph.weights).tolist() == [2**64 - 1, 1]


@pytest.mark.parametrize("axis", [0, -1])
def test_channels_are_euclidean(in_memory, axis):
    image = np.random.default_rng(0).integers(0, 9, (7, 8, 3)).astype(np.float32)
    image[2, 3, 1] = np.nan
    edges = definitions.edges_of(definitions.grid_domain((7, 8), 2, ~np.isnan(image).any(-1)))
    colours = image.reshape(-1, 3).astype(float)
    weights = [math.sqrt(((colours[a] - colours[b]) ** 2).sum()) for a, b in edges]
    graph = in_memory(mx.image_graph, np.moveaxis(image, -1, axis), channel_axis=axis, connectivity=2)
    assert in_memory.fetch(graph.weights).tolist() == weights
    assert in_memory(mx.minimum_spanning_tree, graph).tolist() == definitions.kruskal(56, edges, weights)[0]


@property_test(2.0)
def test_spanning_tree_and_binary_tree(in_memory):
    graph, _, edges, weights = random_graph_case(in_memory)
    chosen, parent, _ = definitions.kruskal(graph.num_vertices, edges, weights)
    tree = mx.binary_partition_tree(graph)
    assert in_memory(mx.minimum_spanning_tree, graph).tolist() == chosen
    assert in_memory.fetch(tree.parent).tolist() == parent
    assert in_memory.fetch(tree.altitude).tolist() == [0] * tree.num_leaves + [weights[i] for i in chosen]


@property_test(0.6)
def test_quasi_flat_zones_cuts_and_saliency(in_memory):
    graph, vertices, edges, weights = random_graph_case(in_memory)
    zones = mx.quasi_flat_zones(graph)
    cuts = {alpha: definitions.zones(vertices, edges, weights, alpha) for alpha in [-math.inf, *sorted(set(weights))]}
    labels = {alpha: definitions.labels_of(regions, graph.shape) for alpha, regions in cuts.items()}
    for alpha in list(cuts)[:: len(cuts) // 4 + 1]:
        np.testing.assert_array_equal(in_memory(zones.cut, alpha), labels[alpha])
    for k in {1, 2, 5, len(vertices)} & set(range(1, len(vertices) + 1)):
        coarsest = max(alpha for alpha, regions in cuts.items() if len(regions) >= k or alpha <= min([0, *weights]))
        np.testing.assert_array_equal(in_memory(zones.cut, regions=k), labels[coarsest])
    merge = [min(x for x, cut in labels.items() if cut.flat[a] == cut.flat[b]) if a != b else 0 for a, b in edges]
    assert in_memory(zones.saliency).tolist() == merge
    parent, altitude = in_memory.fetched((zones.parent, zones.altitude))
    inner = np.arange(zones.num_leaves, parent.size)
    assert ((parent[inner] == inner) | ((parent[inner] > inner) & (altitude[parent[inner]] > altitude[inner]))).all()


@property_test(0.3)
def test_constrained_connectivity(in_memory):
    case = in_memory.case(extreme=False)
    hierarchy = in_memory(mx.constrained_connectivity, case.image, **case.common)
    for k in (0, 9, 30, 1000):
        expected = definitions.constrained_zones(case.image, case.domain, k)
        np.testing.assert_array_equal(in_memory(hierarchy.cut, k), expected)


@property_test(0.6)
def test_watershed_cut(in_memory):
    graph, vertices, edges, weights = random_graph_case(in_memory)
    basins = definitions.labels_of(definitions.watershed_cut(vertices, graph.num_vertices, edges, weights), graph.shape)
    np.testing.assert_array_equal(in_memory(mx.watershed_cut, graph), basins)
    np.testing.assert_array_equal(in_memory(mx.watershed_hierarchy(graph).cut, 0), basins)
    rng = np.random.default_rng(len(edges))
    markers = rng.integers(-2, 4, graph.shape) * (rng.random(graph.shape) < 0.15)
    marks = definitions.kruskal(graph.num_vertices, edges, weights, markers)[2]
    expected = [mark if vertex in vertices else 0 for vertex, mark in enumerate(marks)]
    assert in_memory(mx.watershed_cut, graph, markers).ravel().tolist() == expected


@pytest.mark.parametrize("marked", [True, False])
@property_test()
def test_watershed(on, marked):
    case = on.case()
    shape, domain = case.image.shape, case.domain
    markers = (case.rng.integers(1, 5, shape) * (case.rng.random(shape) < 0.1)).astype(np.uint8)
    markers = markers if marked else definitions.label(definitions.extrema(case.image, domain, True), domain)
    result = on(mx.watershed, case.image, markers if marked else None, method="forest", **case.common)
    np.testing.assert_array_equal(result, definitions.watershed(case.image, markers, domain))


@property_test(0.3)
def test_a_graph_is_a_connectivity(in_memory):
    rng = in_memory.rng
    size, sources, targets, _ = random_graph(rng)
    image, marker = rng.integers(0, rng.choice([2, 5]), (2, size)).astype(rng.choice(["?", "u1", "f4"]))
    mask = rng.random(size) < 0.85
    common = {"connectivity": in_memory(mx.Graph, size, sources, targets), "mask": mask}
    domain = definitions.graph_domain(size, sources, targets, mask)
    closed = definitions.Tree(image, domain, True).filtered(lambda node: len(node) >= 3)
    assert_same(in_memory(mx.area_closing, image, 3, **common), closed)
    assert_same(in_memory(mx.attribute_thickening, image, "area", 3, **common), closed)
    assert_same(in_memory(mx.leveling, marker, image, **common), definitions.leveling(marker, image, domain))
    assert_same(in_memory(mx.regional_maxima, image, **common), definitions.extrema(image, domain, False))
    np.testing.assert_array_equal(in_memory(mx.label, image, **common)[0], definitions.label(image, domain))
    zones = in_memory(in_memory(mx.constrained_connectivity, image, **common).cut, 1)
    np.testing.assert_array_equal(zones, definitions.constrained_zones(image, domain, 1))


def test_an_image_graph_as_connectivity_equals_its_grid(in_memory):
    image = np.random.default_rng(0).integers(0, 9, (6, 7), np.uint8)
    graph = in_memory(mx.image_graph, image, connectivity=2)
    assert_same(in_memory(mx.watershed, image, connectivity=graph), in_memory(mx.watershed, image, connectivity=2))


@pytest.mark.parametrize("shape", [(5, 6), (3, 4, 3), (1, 4)])
def test_contours(in_memory, shape):
    graph = in_memory(mx.image_graph, np.random.default_rng(0).integers(0, 99, shape, np.uint8))
    zones, expected = mx.quasi_flat_zones(graph), np.zeros([2 * side - 1 for side in shape], np.uint8)
    for a, b, value in zip(*in_memory(graph.edges), in_memory(zones.saliency)):
        face = np.add(np.unravel_index(a, shape), np.unravel_index(b, shape))
        around = tuple(slice(x, x + 1) if x % 2 else slice(max(x - 1, 0), x + 2) for x in face)
        expected[around] = np.maximum(expected[around], value)
    assert_same(in_memory(zones.contours), expected)


@pytest.mark.parametrize("build", [mx.binary_partition_tree, mx.quasi_flat_zones, mx.watershed_hierarchy])
def test_linkage_has_the_same_merges(in_memory, build):
    graph = in_memory(mx.image_graph, np.random.default_rng(0).integers(0, 9, (6, 5), np.uint8))
    hierarchy = build(graph)
    linkage = in_memory(hierarchy.to_linkage)
    assert scipy.cluster.hierarchy.is_valid_linkage(linkage)
    distances = scipy.spatial.distance.squareform(scipy.cluster.hierarchy.cophenet(linkage))
    assert distances[in_memory(graph.edges)].tolist() == in_memory(hierarchy.saliency).tolist()


def test_attributes_of_regions(in_memory):
    image = np.array([[0, 0, 9], [2, 2, 9]], np.uint8)
    zones = mx.quasi_flat_zones(in_memory(mx.image_graph, image))
    inner = {name: in_memory(zones.attribute, name)[6:].tolist() for name in ("area", "volume", "height", "dynamics")}
    assert inner == {
        "area": [2, 2, 2, 4, 6],
        "volume": [4, 14, 4, 28, 42],
        "height": [2, 7, 2, 7, 7],
        "dynamics": [7, 7, 2, 7, 7],
    }
    assert in_memory(zones.attribute, "bounding_box")[-2].tolist() == [[0, 2], [0, 2]]
    assert in_memory(zones.accumulate, image)[6:].tolist() == [0, 18, 4, 4, 22]


def test_other_weights_on_the_same_edges(in_memory):
    graph = in_memory(in_memory(mx.image_graph, np.zeros((2, 2), np.uint8)).with_weights, np.array([5, -0.0, 0.0, 1]))
    assert in_memory(mx.minimum_spanning_tree, graph).tolist() == [1, 2, 3]
    assert in_memory(mx.quasi_flat_zones(graph).cut, 0).tolist() == [[1, 2], [1, 2]]


def test_sparse_matrices_give_each_edge_once():
    upper = scipy.sparse.coo_array(([3.0, 0.0, 1.0], ([0, 1, 0], [2, 2, 1])), shape=(4, 4))
    both = scipy.sparse.coo_array(
        (np.tile(upper.data, 2), (np.r_[upper.row, upper.col], np.r_[upper.col, upper.row])), (4, 4)
    )
    for matrix in (upper, upper.T.tocsr(), both):
        graph = mx.Graph.from_sparse(matrix)
        assert [each.tolist() for each in (*graph.edges(), graph.weights)] == [[0, 0, 1], [1, 2, 2], [1, 3, 0]]


def test_graphs_and_hierarchies_own_their_arrays_and_pickle():
    image, sources = np.array([[0.0, 1, np.nan], [7, 8, 9]]), np.array([0, 1])
    hierarchies = [
        mx.watershed_hierarchy(graph) for graph in (mx.image_graph(image), mx.Graph(3, sources, [1, 2], [4, 2]))
    ]
    expected = [each.saliency() for each in hierarchies]
    image[:], sources[:] = 0, 10**9
    for hierarchy, saliency in zip(hierarchies, expected):
        again = pickle.loads(pickle.dumps(hierarchy))
        assert_same(again.saliency(), saliency)
        assert_same(again.cut(0), hierarchy.cut(0))
