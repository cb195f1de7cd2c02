"""From supervoxels to merged regions, against bioimage-cpp."""

import bioimage_cpp
import numpy as np

import morpho_xp as mx

from . import workloads
from .measuring import Table, best_times, cpu_time_ratio, in_two_chunks_an_axis, with_peak

FEWEST = 50_000  # supervoxels
REGIONS = 100


def _ours(labels, relief):
    found = mx.region_graph(labels, relief, weight="mean")
    graph = (found if isinstance(found, tuple) else found.compute())[0]
    return graph, mx.average_linkage(graph).cut(regions=REGIONS)


def _theirs(labels, relief):
    """Its graph has a vertex for the label 0 too, which stays a cluster of its own."""
    graph = bioimage_cpp.graph.region_adjacency_graph(labels, number_of_threads=2)
    means, sizes = bioimage_cpp.graph.features.edge_map_features(graph, labels, relief, number_of_threads=2).T
    return graph, sizes, _cluster(graph, means, sizes)


def _cluster(graph, means, sizes):
    policy = bioimage_cpp.graph.agglomeration.EdgeWeightedClusterPolicy(
        num_clusters_stop=REGIONS + 1, size_regularizer=0
    )
    return policy.optimize(graph, means.astype(np.float64), edge_sizes=sizes.astype(np.float64))[1:]


def _check(labels, relief):
    """It weighs a pair of pixels by their mean, and breaks ties otherwise. So both cluster the same untied weights."""
    ours, theirs = _ours(labels, relief)[0], _theirs(labels, relief)
    assert np.array_equal(np.transpose(ours.edges()) + 1, theirs[0].uv_ids())
    assert np.array_equal(ours.sizes, theirs[1])
    untied = ours.weights + np.random.default_rng(0).random(ours.num_edges) * 1e-3
    regions = mx.average_linkage(ours.with_weights(untied)).cut(regions=REGIONS)
    assert len(set(zip(regions.tolist(), _cluster(theirs[0], untied, ours.sizes).tolist()))) == regions.max() == REGIONS


def _supervoxels(image):
    """The basins of the image, which is reflected until it has enough of them."""
    relief = image.astype(np.float32)
    while (labels := mx.watershed(relief, method="forest")).max() < FEWEST:
        relief = workloads.enlarged(relief, 1.2 * FEWEST / labels.max())
    return labels, relief


def _wheel(size):
    """A ring whose vertices all touch one hub, to which they are joined first."""
    rim = np.arange(1, size)
    weights = np.random.default_rng(0).random(2 * rim.size) + np.repeat([0, 1], rim.size)
    return mx.Graph(size, np.concatenate([0 * rim, rim]), np.concatenate([rim, np.roll(rim, 1)]), weights)


def merging(images):
    """`region_graph` and `average_linkage` on the supervoxels of each volume, and on graphs with one hub.

    The peer weighs a pair of pixels by their mean. So the check is of the edges, their sizes, and the clusters from
    equal weights.
    """
    rows = []
    for name, image in images.items():
        if image.ndim == 3:
            labels, relief = _supervoxels(image)
            _check(labels, relief)
            (graph, _), peak = with_peak(lambda: _ours(labels, relief))
            ours, peer = best_times([lambda: _ours(labels, relief), lambda: _theirs(labels, relief)], rounds=3)
            chunked = list(map(in_two_chunks_an_axis, (labels, relief)))
            in_chunks = cpu_time_ratio(lambda: _ours(*chunked), lambda: _ours(labels, relief))
            edges = graph.num_edges
            rows.append([name, graph.num_vertices, edges, 1e9 * ours / edges, peer / ours, in_chunks, peak / edges])
    for size in (10**4, 10**5, 10**6):
        graph = _wheel(size)
        (taken,), edges = best_times([lambda: mx.average_linkage(graph)]), graph.num_edges
        peak = with_peak(lambda: mx.average_linkage(graph))[1]
        rows.append(["one hub, linkage alone", size, edges, 1e9 * taken / edges, None, None, peak / edges])
    ratios = ["bioimage-cpp's time / ours", "CPU time in chunks / in memory"]
    return Table(["Graph", "Vertices", "Edges", "ns/edge", *ratios, "Peak bytes/edge"], rows)
