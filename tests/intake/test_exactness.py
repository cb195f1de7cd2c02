"""Rounding decides nothing, and ordinary calls are not refused."""

import numpy as np
import pytest
import scipy.cluster.hierarchy

import morpho_xp as mx
from tests.support.cases import assert_same

SQUARE = np.pad(np.ones((3, 3), np.uint8), 1)


@pytest.mark.parametrize("rounded", [float, np.float32, lambda value: float(np.float32(value))])
@pytest.mark.parametrize("side", [0.1, 0.3, 0.7, 1.1, 3e-7])
def test_a_shape_at_a_physical_threshold_passes(side, rounded):
    sizes = {"area": 9 * side**2, "volume": 9 * side**2, "diameter": 3 * side, "diagonal": 18**0.5 * side}
    sizes |= {"inertia": 13.5 * side**4, "perimeter": 12 * side, "complexity": 4 / 3 / side, "elongation": 1 / 6}
    common = {"spacing": rounded(side)}
    for name, size in sizes.items():
        size = float(f"{size:.15g}")
        assert mx.attribute_thinning(SQUARE, name, size, upper=size, **common).any(), name
        assert not mx.attribute_thinning(SQUARE, name, size * 1.00001, **common).any(), name
    area = float(f"{9 * side**2:.15g}")
    assert mx.attribute_opening(SQUARE, lambda tree: tree.attribute("area"), area, **common).any()
    assert mx.attribute_profile(SQUARE, "area", [area], **common)[-1].any()
    assert mx.pattern_spectrum(SQUARE, "area", [area], **common) == [0]
    for operator in mx.area_opening, mx.grain_filter, mx.remove_small_regions:
        assert operator(SQUARE, area, **common).any()
        assert not operator(SQUARE, area * 1.00001, **common).any()


def test_thresholds_in_pixels_and_on_grey_levels_stay_strict():
    assert not mx.area_opening(SQUARE, np.nextafter(9, 10)).any()
    assert not mx.attribute_opening(SQUARE, "height", np.nextafter(1, 2), spacing=0.3).any()


@pytest.mark.parametrize(
    "call",
    [
        lambda x: mx.area_opening(x, 1),
        lambda x: mx.attribute_thickening(x, "area", 1, rule="subtractive"),
        lambda x: mx.attribute_profile(x, "area", [1])[0],
        lambda x: mx.reconstruction(x, x),
        lambda x: mx.leveling(x, x),
        lambda x: mx.h_minima_transform(x, 0),
        lambda x: mx.self_dual_filter(x, lambda part: mx.area_opening(part, 1), reference=1),
    ],
)
def test_what_is_left_alone_comes_back_bit_for_bit(on, call):
    image = np.float32([[1e-9, 2e-9, 0.1, -0.0], [0.0, -0.0, 3, -3e38]])
    assert on(call, image).tobytes() == image.tobytes()


def test_trees_too_keep_the_sign_of_zero():
    image = np.array([[0.0, -0.0], [-0.0, 1]])
    for tree in mx.max_tree(image), mx.tree_of_shapes(image):
        assert tree.filter(np.ones(tree.num_nodes, bool)).tobytes() == image.tobytes()


@pytest.mark.parametrize("h", [0.5, 2.5, 299.5])
def test_a_fractional_h_on_integers(on, h):
    image = np.random.default_rng(0).integers(0, 6, (7, 8), np.uint8)
    for operator in mx.extended_maxima, mx.extended_minima:
        assert_same(on(operator, image, h), operator(image.astype(float), h))


@pytest.mark.parametrize("build", [mx.binary_partition_tree, mx.quasi_flat_zones])
def test_the_linkage_of_a_masked_image(in_memory, build):
    image, inside = np.uint8([9, 1, 2, 7, 0]), np.array([0, 1, 1, 1, 0], bool)
    linkage = in_memory(build(in_memory(mx.image_graph, image, mask=inside)).to_linkage)
    assert_same(linkage, scipy.cluster.hierarchy.linkage(image[inside, None]))


@pytest.mark.parametrize("shape", [(2, 2), (2, 3, 2)])
def test_contours_of_negative_altitudes(in_memory, shape):
    picture = in_memory(mx.quasi_flat_zones(in_memory(mx.image_graph, -np.ones(shape), weight="max")).contours)
    assert_same(picture, -(np.indices(picture.shape) % 2).max(axis=0).astype(float))
