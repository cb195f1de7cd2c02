"""Average linkage in O(E log E), whatever the degrees.

A merge walks only the bundles of the cluster that has had fewer, so each is moved at most log E times. A hash table
finds the bundle that a moved one becomes parallel to. Bundles that never change are taken in sorted order, and only
the joined ones pass through a heap.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays.domains import EdgeList
from ..._arrays.values import index_dtype
from ..._runtime.cpu.jit import inline, kernel, s, u
from ..hierarchies import Merges
from ..sorting import sort_order

NONE = -1
GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # Knuth's multiplicative hash
MEAN, TOTAL, SIZE = range(3)
STEPS_AT_ONCE = 1 << 18  # so that a signal is heard in between


class Bundles(NamedTuple):
    """Bundle b starts as edge b. Its two ends are numbered 2b and 2b + 1."""

    cluster: np.ndarray  # at each end
    next_end: np.ndarray  # in the list of that cluster
    weights: np.ndarray  # a row of MEAN, TOTAL and SIZE for each bundle
    least_edge: np.ndarray  # NONE once the bundle is gone
    of_least_edge: np.ndarray  # the bundle whose least edge this is
    buckets: np.ndarray  # the hash table: the first bundle of each bucket
    next_in_bucket: np.ndarray


class Clusters(NamedTuple):
    """A cluster goes by the number of one of its vertices."""

    first_end: np.ndarray
    ends: np.ndarray  # how many its vertices had at the start
    node: np.ndarray  # in the tree


class BundleQueue(NamedTuple):
    """Entries of a mean and a least edge. One that no longer describes a bundle is skipped."""

    sorted_means: np.ndarray
    sorted_edges: np.ndarray
    heap_means: np.ndarray
    heap_edges: np.ndarray
    state: np.ndarray  # the number of sorted entries that are taken, and of those in the heap


def merge_by_mean(edges: EdgeList, weights: np.ndarray, sizes: np.ndarray) -> Merges:
    size, count = edges.size, weights.size
    index = index_dtype(2 * max(size, count))
    with np.errstate(over="ignore"):
        table = np.stack([weights, weights * sizes, sizes], axis=1)
    bundles = Bundles(
        cluster=np.stack([edges.sources, edges.targets], axis=1, dtype=index).reshape(-1),
        next_end=np.empty(2 * count, index),
        weights=table,
        least_edge=np.arange(count, dtype=index),
        of_least_edge=np.arange(count, dtype=index),
        buckets=np.full(2 << count.bit_length(), NONE, index),
        next_in_bucket=np.empty(count, index),
    )
    clusters = Clusters(np.full(size, NONE, index), np.zeros(size, index), np.arange(size, dtype=index))
    order = sort_order([weights]).astype(index, copy=False)
    queue = BundleQueue(weights[order], order, np.empty(count), np.empty(count, index), np.zeros(2, np.int64))
    _list_bundles(bundles, clusters, queue)
    parent = np.arange(2 * size, dtype=index)
    altitude = np.empty(size)
    merges = 0
    while queue.state[0] < count or queue.state[1]:
        merges = _merge_lightest(STEPS_AT_ONCE, merges, bundles, clusters, queue, parent, altitude)
    return Merges(parent[: size + merges].astype(index_dtype(2 * size)), altitude[:merges].copy())


@inline
def _precedes(mean: float, edge: int, other_mean: float, other_edge: int) -> bool:
    return (mean < other_mean) | ((mean == other_mean) & (edge < other_edge))


@inline
def _push(queue: BundleQueue, mean: float, edge: int) -> None:
    _, _, means, edges, state = queue
    place = state[1]
    state[1] += 1
    while place and _precedes(mean, edge, means[u((place - 1) >> 1)], edges[u((place - 1) >> 1)]):
        means[u(place)], edges[u(place)] = means[u((place - 1) >> 1)], edges[u((place - 1) >> 1)]
        place = (place - 1) >> 1
    means[u(place)], edges[u(place)] = mean, edge


@inline
def _drop_top_of_heap(queue: BundleQueue) -> None:
    _, _, means, edges, state = queue
    state[1] -= 1
    last = state[1]
    place = 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += _precedes(means[u(child + 1)], edges[u(child + 1)], means[u(child)], edges[u(child)])
        if not _precedes(means[u(child)], edges[u(child)], means[u(last)], edges[u(last)]):
            break
        means[u(place)], edges[u(place)] = means[u(child)], edges[u(child)]
        place = child
    means[u(place)], edges[u(place)] = means[u(last)], edges[u(last)]


@inline
def _pop(queue: BundleQueue) -> tuple[float, int]:
    """Take the least entry, from the sorted ones or the heap. The queue must have one."""
    sorted_means, sorted_edges, means, edges, state = queue
    taken = u(state[0])
    if state[0] < sorted_edges.size and (
        not state[1] or _precedes(sorted_means[taken], sorted_edges[taken], means[0], edges[0])
    ):
        state[0] += 1
        return sorted_means[taken], sorted_edges[taken]
    mean, edge = means[0], edges[0]
    _drop_top_of_heap(queue)
    return mean, edge


@inline
def _bucket(bundles: Bundles, a: int, b: int) -> int:
    return ((u(min(a, b)) * GOLDEN + u(max(a, b))) * GOLDEN >> u(24)) & u(bundles.buckets.size - 1)


@inline
def _find(bundles: Bundles, a: int, b: int) -> int:
    """The bundle between two clusters, or NONE."""
    bundle = s(bundles.buckets[_bucket(bundles, a, b)])
    while bundle != NONE:
        one, other = bundles.cluster[u(2 * bundle)], bundles.cluster[u(2 * bundle + 1)]
        if ((one == a) & (other == b)) | ((one == b) & (other == a)):
            break
        bundle = s(bundles.next_in_bucket[u(bundle)])
    return bundle


@inline
def _enter(bundles: Bundles, bundle: int) -> None:
    """Put a bundle into the hash table, under the clusters at its ends."""
    bucket = _bucket(bundles, bundles.cluster[u(2 * bundle)], bundles.cluster[u(2 * bundle + 1)])
    bundles.next_in_bucket[u(bundle)] = bundles.buckets[bucket]
    bundles.buckets[bucket] = bundle


@inline
def _remove(bundles: Bundles, bundle: int) -> None:
    """Take a bundle out of the hash table."""
    bucket = _bucket(bundles, bundles.cluster[u(2 * bundle)], bundles.cluster[u(2 * bundle + 1)])
    before = s(bundles.buckets[bucket])
    if before == bundle:
        bundles.buckets[bucket] = bundles.next_in_bucket[u(bundle)]
        return
    while bundles.next_in_bucket[u(before)] != bundle:
        before = s(bundles.next_in_bucket[u(before)])
    bundles.next_in_bucket[u(before)] = bundles.next_in_bucket[u(bundle)]


@inline
def _attach(bundles: Bundles, clusters: Clusters, end: int, cluster: int) -> None:
    bundles.cluster[u(end)] = cluster
    bundles.next_end[u(end)] = clusters.first_end[u(cluster)]
    clusters.first_end[u(cluster)] = end


@inline
def _join(bundles: Bundles, queue: BundleQueue, kept: int, gone: int) -> None:
    """Add a bundle to the one that is parallel to it, and queue that with its new mean."""
    weights = bundles.weights
    low = min(weights[u(kept), MEAN], weights[u(gone), MEAN])
    high = max(weights[u(kept), MEAN], weights[u(gone), MEAN])
    weights[u(kept), TOTAL] += weights[u(gone), TOTAL]
    weights[u(kept), SIZE] += weights[u(gone), SIZE]
    # Rounding must not take the mean below either part, or a parent could lie below its child.
    mean = min(max(weights[u(kept), TOTAL] / weights[u(kept), SIZE], low), high)
    weights[u(kept), MEAN] = mean
    edge = min(bundles.least_edge[u(kept)], bundles.least_edge[u(gone)])
    bundles.least_edge[u(kept)] = edge
    bundles.least_edge[u(gone)] = NONE
    bundles.of_least_edge[u(edge)] = kept
    _push(queue, mean, edge)


@kernel
def _list_bundles(bundles: Bundles, clusters: Clusters, queue: BundleQueue) -> None:
    """Give each vertex its list of bundles. Loops are dropped, and parallel edges are joined."""
    for bundle in range(bundles.least_edge.size):
        a, b = bundles.cluster[u(2 * bundle)], bundles.cluster[u(2 * bundle + 1)]
        parallel = _find(bundles, a, b)
        if a == b:
            bundles.least_edge[u(bundle)] = NONE
        elif parallel != NONE:
            _join(bundles, queue, parallel, bundle)
        else:
            _enter(bundles, bundle)
            _attach(bundles, clusters, 2 * bundle, a)
            _attach(bundles, clusters, 2 * bundle + 1, b)
            clusters.ends[u(a)] += 1
            clusters.ends[u(b)] += 1


@inline
def _move_bundles(bundles: Bundles, clusters: Clusters, queue: BundleQueue, small: int, large: int) -> None:
    """Give the bundles of one cluster to another."""
    end = s(clusters.first_end[u(small)])
    while end != NONE:
        following = s(bundles.next_end[u(end)])
        bundle = end >> 1
        if bundles.least_edge[u(bundle)] != NONE:
            _remove(bundles, bundle)
            parallel = _find(bundles, large, bundles.cluster[u(end ^ 1)])
            if parallel != NONE:
                _join(bundles, queue, parallel, bundle)
            else:
                _attach(bundles, clusters, end, large)
                _enter(bundles, bundle)
        end = following
    clusters.ends[u(large)] += clusters.ends[u(small)]


@kernel
def _merge_lightest(
    steps: int,
    merges: int,
    bundles: Bundles,
    clusters: Clusters,
    queue: BundleQueue,
    parent: np.ndarray,
    altitude: np.ndarray,
) -> int:
    """Take up to `steps` entries from the queue, and contract their bundles. Returns the number of merges so far."""
    for _ in range(steps):
        if queue.state[0] == queue.sorted_edges.size and not queue.state[1]:
            break
        mean, edge = _pop(queue)
        bundle = s(bundles.of_least_edge[u(edge)])
        if bundles.least_edge[u(bundle)] != edge or bundles.weights[u(bundle), MEAN] != mean:
            continue
        _remove(bundles, bundle)
        bundles.least_edge[u(bundle)] = NONE
        small, large = bundles.cluster[u(2 * bundle)], bundles.cluster[u(2 * bundle + 1)]
        if clusters.ends[u(small)] > clusters.ends[u(large)]:
            small, large = large, small
        node = clusters.node.size + merges
        parent[u(clusters.node[u(small)])] = node
        parent[u(clusters.node[u(large)])] = node
        clusters.node[u(large)] = node
        altitude[u(merges)] = mean
        merges += 1
        _move_bundles(bundles, clusters, queue, small, large)
    return merges
