import numpy as np
import pytest
import skimage
from scipy import ndimage

import morpho_xp as mx
from morpho_xp._algorithms.watershed.cpu import depths
from tests.support import definitions, object_definitions
from tests.support.cases import assert_same, blobs, long_case, random_graph, snake
from tests.support.drawing import property_test


def some_markers(case, share):
    values = case.rng.choice(np.array([-(2**62), -1, 1, 2, 3, 2**62]), case.image.shape)
    return values * (case.rng.random(case.image.shape) < share)


def two_discs():
    y, x = np.indices((25, 41))
    return (np.hypot(y - 12, x - 11) < 11) | (np.hypot(y - 12, x - 29) < 11)


@pytest.mark.parametrize("lines", [False, True])
@property_test(0.6)
def test_the_flood(on, lines):
    case = on.case()
    markers = some_markers(case, case.rng.choice([0.04, 0.2]))
    expected = object_definitions.watershed(case.image, markers, case.domain, "flood", lines)
    result = on(mx.watershed, case.image, markers, lines=lines, **case.common)
    assert_same(result, expected)


@property_test(0.4)
def test_wide_plateaus(on):
    case = on.case(("uint8", "float32"), long_case)
    markers = some_markers(case, 0.015)
    expected = object_definitions.watershed(case.image, markers, case.domain, "flood")
    assert_same(on(mx.watershed, case.image, markers, **case.common), expected)


@property_test(0.7)
def test_the_forest_on_long_rows_with_plateaus_and_lakes(in_memory):
    case = in_memory.case(make=long_case)
    markers = some_markers(case, case.rng.choice([0.005, 0.03, 0.3]))
    expected = object_definitions.watershed(case.image, markers, case.domain, "forest")
    assert_same(in_memory(mx.watershed, case.image, markers, method="forest", **case.common), expected)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
@pytest.mark.parametrize("connectivity", [1, 3])
def test_the_forest_of_a_volume_equals_kruskals_on_all_its_edges(dtype, connectivity):
    image = blobs((30, 70, 130), dtype)
    markers = mx.label(np.random.default_rng(0).random(image.shape) < 2e-4)[0]
    edges = mx.Graph(image.size, *mx.image_graph(image, connectivity=connectivity).edges())
    expected = mx.watershed(image, markers, method="forest", connectivity=edges)
    for threads in (1, 5):
        with mx.options(threads=threads):
            assert_same(mx.watershed(image, markers, method="forest", connectivity=connectivity), expected)


@property_test(0.4)
def test_lines_of_the_forest(on):
    case = on.case()
    markers = some_markers(case, 0.3)
    expected = object_definitions.watershed(case.image, markers, case.domain, "forest", lines=True)
    assert_same(on(mx.watershed, case.image, markers, method="forest", lines=True, **case.common), expected)


@property_test(0.3)
def test_the_default_markers_are_the_minima(on):
    case = on.case()
    markers = definitions.label(definitions.extrema(case.image, case.domain, True), case.domain)
    expected = object_definitions.watershed(case.image, markers, case.domain, "flood")
    assert (on(mx.watershed, case.image, **case.common) == expected).all()


@property_test(0.5)
def test_the_flood_on_a_graph(in_memory):
    rng = in_memory.rng
    size, sources, targets, _ = random_graph(rng)
    sources, targets = np.unique(np.sort([sources, targets], axis=0), axis=1)  # numbered as the oracle's
    image, inside = rng.integers(0, 3, size), rng.random(size) < 0.9
    markers = rng.integers(1, 4, size) * (rng.random(size) < 0.15)
    domain = definitions.graph_domain(size, sources, targets, inside)
    options = {"lines": rng.random() < 0.5}
    graph = in_memory(mx.Graph, size, sources, targets)
    result = in_memory(mx.watershed, image, markers, connectivity=graph, mask=inside, **options)
    assert_same(result, object_definitions.watershed(image, markers, domain, "flood", **options))


def test_two_equal_discs_get_half_each(on):
    discs = two_discs()
    seeds = np.zeros(discs.shape, np.int32)
    seeds[12, 11], seeds[12, 29] = 1, 2
    areas = np.bincount(on(mx.watershed, discs, seeds, mask=discs).ravel())[1:]
    assert areas.min() >= 0.45 * areas.sum()


@pytest.mark.parametrize("turned", [False, True])
def test_a_snake_is_shared_in_its_middle(on, monkeypatch, turned):
    monkeypatch.setattr(depths, "NARROW", np.int8)  # so that the depths overflow it
    path = snake(41).T.copy() if turned else snake(41)
    seeds = np.zeros(path.shape, np.int32)
    seeds[0, 0], seeds[-1, -1] = 1, 2
    areas = np.bincount(on(mx.watershed, path, seeds, mask=path != 0).ravel())[1:]
    assert areas.tolist() == [441, 440]


def test_slabs_of_threads_give_one_answer():
    image = blobs((40, 100, 100), np.uint8) // 64
    markers = mx.label(np.random.default_rng(0).random(image.shape) < 1e-4)[0]
    results = []
    for threads in (1, 3):
        with mx.options(threads=threads):
            results.append(mx.watershed(image, markers))
    assert_same(*results)


def test_a_plateau_that_winds_through_all_slabs_takes_few_rounds(monkeypatch):
    path = snake(1001).T.copy()
    seeds = np.zeros(path.shape, np.int32)
    seeds[0, 0], seeds[-1, -1] = 1, 2
    corrected = []
    search = depths._search_slab
    monkeypatch.setattr(depths, "_search_slab", lambda *work: corrected.append(count := search(*work)) or count)
    with mx.options(threads=7):
        labels = mx.watershed(1 - path, seeds, mask=path != 0)
    assert np.bincount(labels.ravel())[1:].tolist() == [path.sum() // 2 + 1, path.sum() // 2]
    assert len(corrected) < 1000
    assert sum(corrected) < 4 * path.size


def test_it_agrees_with_a_queue_on_a_photograph():
    relief = ndimage.morphological_gradient(skimage.data.camera(), 3)
    markers = skimage.util.regular_seeds(relief.shape, 300)
    expected = skimage.segmentation.watershed(relief, markers)
    assert (mx.watershed(relief, markers) != expected).mean() < 0.01
    assert (mx.watershed(relief, markers, method="forest") != expected).mean() > 0.2


@pytest.mark.parametrize("rounds", [0, 2])
@pytest.mark.parametrize("connectivity", [1, 3])
def test_lakes_far_wider_than_a_chunk(monkeypatch, rounds, connectivity):
    import dask.array as da

    monkeypatch.setattr("morpho_xp._runtime.chunked.repeating.PARALLEL_ROUNDS", rounds)
    image = blobs((20, 50, 60), np.uint8) // 64
    markers = mx.label(np.random.default_rng(0).random(image.shape) < 1e-4)[0]
    chunked = mx.watershed(da.from_array(image, (9, 13, 17)), markers, connectivity=connectivity)
    assert_same(chunked.compute(), mx.watershed(image, markers, connectivity=connectivity))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"markers": mx.label([1, 0, 1])}, r"pair \(labels, count\)"),
        ({"method": "queue"}, "method must be one of"),
        ({"lines": "no"}, "lines must be True or False"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mx.watershed([1, 2, 1], **options)
