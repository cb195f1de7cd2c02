"""Against other libraries, on real images that are several tiles large."""

import diplib as dip
import higra as hg
import numpy as np
import pytest
import scipy.ndimage
import skimage

import morpho_xp as mx
from benchmarks import headline, jobs, workloads
from tests.support.cases import assert_same, random_graph

pytestmark = pytest.mark.peers


def crop(name):
    image = workloads.load(name)
    return np.ascontiguousarray(image[500:780, 500:790] if image.ndim == 2 else image[60:104, 90:132, 70:111])


real_images = pytest.mark.parametrize("name", ["retina_u8", "sky_f32", "brain_u8", "brain_u16"])


@real_images
@pytest.mark.filterwarnings("ignore:Setting the shape:DeprecationWarning")  # within scikit-image
@pytest.mark.parametrize("job", jobs.JOBS)
def test_the_benchmark_table(job, name):
    ours = jobs.JOBS[job].ours(image := crop(name))
    calls = [call for peer in jobs.JOBS[job].peers.values() if (call := peer(image)) and call.answer]
    if not calls:
        pytest.skip("no peer gives the same answer on this image")
    expected = ours.answer(ours.run())
    for call in calls:
        if call.slack and not job.startswith(("reconstruction", "hole")):  # those equal ITK exactly here
            assert headline.agrees(call, call.run(), expected)
        else:
            np.testing.assert_array_equal(call.answer(call.run()), expected)


@real_images
def test_binary_operators_against_scipy(name):
    binary = (image := crop(name)) > np.median(image)
    assert_same(mx.label(binary)[0], scipy.ndimage.label(binary)[0])
    assert_same(mx.fill_holes(binary), scipy.ndimage.binary_fill_holes(binary))
    assert_same(mx.clear_border(binary, connectivity=binary.ndim), skimage.segmentation.clear_border(binary))
    seeds = image > np.quantile(image, 0.99)
    assert_same(mx.reconstruction(seeds, binary), scipy.ndimage.binary_propagation(seeds, mask=binary))


@real_images
def test_closing_and_erosion_against_diplib(name):
    image = crop(name)
    closed = dip.AreaClosing(image, filterSize=80, connectivity=image.ndim)
    assert_same(mx.area_closing(image, 80, connectivity=image.ndim), np.asarray(closed))
    marker = scipy.ndimage.grey_dilation(image, 5)
    eroded = dip.MorphologicalReconstruction(marker, image, 1, "erosion")
    assert_same(mx.reconstruction(marker, image, method="erosion"), np.asarray(eroded))


@real_images
def test_watershed_equals_scikit_image_when_all_values_differ(name):
    image = crop(name)
    relief = image.argsort(None, kind="stable").argsort().reshape(image.shape)
    assert_same(mx.watershed(relief), skimage.segmentation.watershed(relief).astype(np.int32))
    # Where a minimum has no marker the two may give a pixel on its rim to different sides, so all get one.
    minima = mx.regional_minima(relief)
    markers = np.where(minima, np.random.default_rng(0).integers(1, 30, image.shape, np.int32), 0)
    assert_same(mx.watershed(relief, markers), skimage.segmentation.watershed(relief, markers))


def connected_graphs(on):
    for seed in range(max(2, int(on.rounds * 0.3))):
        size, sources, targets, weights = random_graph(rng := np.random.default_rng(seed))
        path = rng.permutation(size := size + 2)
        weights = np.concatenate([weights, rng.integers(0, 4, size - 1)])
        yield size, np.concatenate([sources, path[1:]]), np.concatenate([targets, path[:-1]]), weights.astype(float)
    graph = mx.image_graph(crop("retina_u8")[:30, :40])
    yield 1200, *graph.edges(), graph.weights.astype(float)


@pytest.mark.parametrize("by", ["area", "volume", "dynamics", "function", "ranks"])
def test_watershed_hierarchies_have_higras_saliency(in_memory, by):
    for size, sources, targets, weights in connected_graphs(in_memory):
        graph, theirs, rng = (
            in_memory(mx.Graph, size, sources, targets, weights),
            hg.UndirectedGraph(size),
            np.random.default_rng(size),
        )
        theirs.add_edges(sources, targets)
        if by == "function":
            values = rng.integers(0, 9, 2 * size - 1).astype(float)
            hierarchy = mx.watershed_hierarchy(graph, lambda tree: in_memory.send(values))
            expected = hg.watershed_hierarchy_by_attribute(theirs, weights, lambda *_: values)
        elif by == "ranks":
            ranks = rng.integers(1, 6, size) * (rng.random(size) < 0.3)
            hierarchy = in_memory(mx.watershed_hierarchy, graph, ranks)
            expected = hg.watershed_hierarchy_by_minima_ordering(
                theirs, weights, ranks.astype(np.uint64), np.arange(6.0)
            )
        else:
            hierarchy, expected = (
                mx.watershed_hierarchy(graph, by),
                getattr(hg, f"watershed_hierarchy_by_{by}")(theirs, weights),
            )
        np.testing.assert_array_equal(in_memory(hierarchy.saliency), hg.saliency(*expected))
        assert hierarchy.num_nodes == expected[0].num_vertices()
