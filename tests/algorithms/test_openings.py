import numpy as np
import pytest

import morpho_xp as mx
from tests.support import definitions
from tests.support.cases import assert_same, threshold_among
from tests.support.drawing import property_test

INCREASING = ("area", "inertia", "diagonal", "diameter", "volume", "height")
polarities = pytest.mark.parametrize("dark", [False, True])


@polarities
@property_test()
def test_area(on, dark):
    case = on.case()
    threshold = int(case.rng.choice([0, 2, 3, 5, 9, 30, 10_000]))
    expected = definitions.Tree(case.image, case.domain, dark).filtered(lambda node: len(node) >= threshold)
    assert_same(on(mx.area_closing if dark else mx.area_opening, case.image, threshold, **case.common), expected)


@pytest.mark.parametrize("attribute", INCREASING)
@property_test(0.5)
def test_attribute(on, attribute):
    case = on.case(extreme=attribute != "volume")
    dark, spacing = case.rng.random() < 0.5, case.rng.choice([0.5, 1, 1, 3], case.image.ndim).tolist()
    tree = definitions.Tree(case.image, case.domain, dark)
    values = {node: tree.attribute(attribute, node, spacing) for node in tree.nodes}
    threshold = threshold_among(case.rng, values.values())
    operator = mx.attribute_closing if dark else mx.attribute_opening
    result = on(operator, case.image, attribute, threshold, spacing=spacing, **case.common)
    assert_same(result, tree.filtered(lambda node: values[node] >= threshold, "max"))


@polarities
@property_test(0.5)
def test_rectangle(on, dark):
    case = on.case()
    size, tree = case.rng.integers(2, 6, case.image.ndim), definitions.Tree(case.image, case.domain, dark)
    expected = tree.filtered(lambda node: (np.diff(tree.attribute("bounding_box", node)).ravel() >= size).any())
    operator = mx.rectangle_closing if dark else mx.rectangle_opening
    assert_same(on(operator, case.image, size.tolist(), **case.common), expected)


@pytest.mark.parametrize("attribute", INCREASING[:4])
@property_test(0.3)
def test_the_max_rule_equals_the_direct_opening(on, attribute):
    case = on.case()
    threshold = case.rng.uniform(1, 8)
    opened = on(mx.attribute_opening, case.image, attribute, threshold, **case.common)
    assert_same(on(mx.attribute_thinning, case.image, attribute, threshold, rule="max", **case.common), opened)


@pytest.mark.parametrize(
    ("attribute", "value"), [("area", 121), ("inertia", 11**4 / 6), ("diagonal", 242**0.5), ("diameter", 11)]
)
@pytest.mark.parametrize("corner", [(0, 0), (245, 244), (489, 4085)])
def test_a_square_passes_at_exactly_its_value_anywhere(attribute, value, corner):
    image = np.zeros((500, 4096), np.uint8)
    image[corner[0] : corner[0] + 11, corner[1] : corner[1] + 11] = 9
    assert_same(mx.attribute_opening(image, attribute, value), image)
    assert not mx.attribute_opening(image, attribute, np.nextafter(value, np.inf)).any()


@pytest.mark.parametrize("attribute", INCREASING[:4])
@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
@pytest.mark.parametrize("length", [2, 17, 90])
def test_a_diagonal_line_passes_at_its_value_with_the_fewest_pixels_that_can(attribute, dtype, length):
    line = np.pad(np.eye(length, dtype=dtype), 3)
    tree = definitions.Tree(line, definitions.grid_domain(line.shape, 2), False)
    value = tree.attribute(attribute, min(tree.nodes, key=len), [0.5, 3])
    for threshold, expected in ((value * (1 - 1e-12), line), (value * (1 + 1e-12), 0 * line)):
        assert_same(mx.attribute_opening(line, attribute, threshold, spacing=[0.5, 3], connectivity=2), expected)


@pytest.mark.parametrize("attribute", INCREASING[1:4])
@pytest.mark.parametrize("spacing", [[0.1], [1, 1], [0.5, 3], [1, 1, 1], [2, 1, 1], [1, 1, 1, 1]])
@pytest.mark.parametrize("norm", [2, np.inf])
def test_a_ball_and_a_cube_fail_above_their_value_with_the_most_pixels_that_can(attribute, spacing, norm):
    radius = 60 // len(spacing) ** 2 + 0.5
    axes = [np.arange(-int(radius / size) - 1, int(radius / size) + 2) * size for size in spacing]
    shape = (np.linalg.norm(np.meshgrid(*axes, indexing="ij"), norm, axis=0) < radius).astype(np.uint8)
    tree = definitions.Tree(shape, definitions.grid_domain(shape.shape, 1), False)
    value = tree.attribute(attribute, min(tree.nodes, key=len), spacing)
    for threshold, expected in ((value * (1 - 1e-12), shape), (value * (1 + 1e-12), 0 * shape)):
        assert_same(mx.attribute_opening(shape, attribute, threshold, spacing=spacing), expected)


def test_inertia_whose_sums_pass_64_bits():
    length = 6_000_000
    image = np.zeros(length + 2, np.uint8)
    image[1:-1] = 1
    assert length**3 / 12 > 2**63
    assert mx.attribute_opening(image, "inertia", length**3 / 12 * (1 - 1e-12)).sum() == length
    assert mx.attribute_opening(image, "inertia", length**3 / 12 * (1 + 1e-12)).sum() == 0


def test_an_increasing_function_opens_and_another_is_refused():
    image = np.array([0, 5, 0, 3, 3, 0])
    assert mx.attribute_opening(image, lambda tree: tree.attribute("area"), 2).tolist() == [0, 0, 0, 3, 3, 0]
    with pytest.raises(ValueError, match="attribute_thinning"):
        mx.attribute_opening([0, 1, 2, 1], lambda tree: tree.level, 2)


@pytest.mark.slow
def test_more_than_two_billion_voxels():
    block = np.random.default_rng(0).integers(0, 4, (50, 50, 50), np.uint8) * 60
    block[0] = block[:, 0] = block[:, :, 0] = 0  # walls keep the copies apart
    volume, expected = np.tile(block, (26, 26, 26)), np.tile(mx.area_opening(block, 6), (1, 26, 26))
    assert volume.size > 2**31
    for slab in np.split(mx.area_opening(volume, 6), 26):
        assert np.array_equal(slab, expected)
