"""The working memory of the kernels is kept from call to call. What it held before must not reach a result."""

import numpy as np
import pytest
from scipy import ndimage

import morpho_xp as mx
from tests.support import definitions
from tests.support.cases import assert_same
from tests.support.leftovers import LEFTOVERS, leave_in_memory


def results_on(image):
    objects = image > np.median(image)
    labels = mx.label(objects)[0]
    basins = mx.watershed(image, method="forest")
    tree = mx.max_tree(image)
    return {
        "area_opening": mx.area_opening(image, 20),
        "area_closing": mx.area_closing(image, 500, mask=objects),
        "attribute_opening": mx.attribute_opening(image, "inertia", 50),
        "attribute_thinning": mx.attribute_thinning(image, "elongation", 0.3),
        "max_tree": tree.to_image(tree.attribute("area")),
        "fill_holes": mx.fill_holes(image),
        "forest": basins,
        "flood": mx.watershed(image, method="flood"),
        "binary_partition_tree": mx.binary_partition_tree(mx.image_graph(image)).parent,
        "distance_transform": mx.distance_transform(objects),
        "expand_labels": mx.expand_labels(labels),
        "local_thickness": mx.local_thickness(objects),
        "measure": mx.measure(basins, ["inertia"])["inertia"],
        "region_graph": mx.region_graph(basins, image)[0].weights,
    }


@pytest.mark.parametrize("leftover", LEFTOVERS)
@pytest.mark.parametrize(("shape", "dtype"), [((300, 400), np.uint16), ((40, 50, 70), np.uint8)])
def test_no_result_depends_on_what_the_memory_held(monkeypatch, leftover, shape, dtype):
    smooth = ndimage.gaussian_filter(np.random.default_rng(0).random(shape), 1.5)
    image = ((smooth - smooth.min()) / np.ptp(smooth) * np.iinfo(dtype).max).astype(dtype)
    leave_in_memory(monkeypatch, np.zeros)
    expected = results_on(image)
    leave_in_memory(monkeypatch, LEFTOVERS[leftover])
    for name, result in results_on(image).items():
        assert np.array_equal(result, expected[name]), name


def test_sets_that_meet_are_not_taken_for_one_that_an_earlier_call_left(monkeypatch):
    image = np.random.default_rng(0).integers(0, 999, (12, 16)).astype(np.uint16)
    leave_in_memory(monkeypatch, LEFTOVERS["indices beside 65535"])
    tree = definitions.Tree(image, definitions.grid_domain(image.shape), False)
    assert_same(mx.area_opening(image, 9), tree.filtered(lambda node: len(node) >= 9))
