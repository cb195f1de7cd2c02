import functools

import numpy as np
import pytest

import morpho_xp as mx
from morpho_xp._algorithms.stencils import border
from morpho_xp._arrays.domains import Grid, Scene
from morpho_xp._runtime.cpu import planes
from tests.support import definitions
from tests.support.cases import assert_same, long_case, snake
from tests.support.drawing import property_test

polarities = pytest.mark.parametrize("dark", [False, True])


@property_test()
def test_the_border_of_a_mask_in_bit_planes(in_memory):
    case = in_memory.case(["bool"], long_case) if in_memory.rng.random() < 0.7 else in_memory.case(["bool"])
    scene = Scene(case.image, Grid.of(case.image.shape, case.connectivity), case.rng.random(case.image.shape) < 0.97)
    assert_same(planes.unpacked(planes.border_plane(scene), case.image.shape), border(scene) & scene.inside)


@pytest.mark.parametrize("method", ["dilation", "erosion", "self-dual"])
@property_test()
def test_reconstruction(on, method):
    case = on.case()
    marker = case.another_image()
    if case.rng.random() < 0.5:  # few seeds, so that they travel far
        marker[case.rng.random(marker.shape) < 0.9] = marker.max() if method == "erosion" else marker.min()
    expected = definitions.reconstruction(marker, case.image, case.domain, method)
    assert_same(on(mx.reconstruction, marker, case.image, method=method, **case.common), expected)


@property_test(0.7)
def test_leveling(on):
    case = on.case()
    marker = case.another_image()
    expected = definitions.leveling(marker, case.image, case.domain)
    assert_same(on(mx.leveling, marker, case.image, **case.common), expected)


def test_the_algebra_of_levelings():
    image, marker = np.random.default_rng(1).integers(-99, 99, (2, 300, 300))
    result = mx.leveling(marker, image)
    assert_same(mx.leveling(-marker, -image), -result)
    assert_same(mx.leveling(result, image), result)
    assert ((np.minimum(marker, image) <= result) & (result <= np.maximum(marker, image))).all()
    for g, f in (result, image), (result.T, image.T), (result[::-1], image[::-1]), (result.T[::-1], image.T[::-1]):
        step = g[1:] > g[:-1]  # each step of a leveling is a step, at least as large, of the image
        assert ((f[1:] >= g[1:]) & (g[:-1] >= f[:-1]))[step].all()


@polarities
@property_test(0.7)
def test_regional_extrema(on, dark):
    case = on.case()
    result = on(mx.regional_minima if dark else mx.regional_maxima, case.image, **case.common)
    assert_same(result, definitions.extrema(case.image, case.domain, dark))


@polarities
@property_test(0.5)
def test_h_transforms_and_extended_extrema(on, dark):
    transform, extended = (
        (mx.h_minima_transform, mx.extended_minima) if dark else (mx.h_maxima_transform, mx.extended_maxima)
    )
    case = on.case()
    h = int(case.rng.choice([0, 1, 7, 200, 300]))
    expected = definitions.h_transform(case.image, h, case.domain, dark)
    assert_same(on(transform, case.image, h, **case.common), expected)
    assert_same(on(extended, case.image, h, **case.common), definitions.extrema(expected, case.domain, dark))


@property_test(0.7)
def test_fill_holes(on):
    case = on.case()
    filled = definitions.from_border(case.image, case.domain, case.connectivity, dark=True)
    assert_same(on(mx.fill_holes, case.image, **case.common), definitions.painted(case.image, filled))


@property_test(0.7)
def test_clear_border(on):
    case = on.case(extreme=False)
    reached = definitions.from_border(case.image, case.domain, case.connectivity, dark=False)
    values = definitions.numbers(case.image)
    expected = definitions.painted(case.image, {p: values[p] - below for p, below in reached.items()})
    assert_same(on(mx.clear_border, case.image, grey=True, **case.common), expected)


def test_a_contrast_beyond_a_signed_dtype_is_refused():
    with pytest.raises(ValueError, match="wider"):
        mx.clear_border(np.array([-100, 100, -100], np.int8), grey=True)


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.float32])
def test_a_marker_follows_a_snake_to_its_end(on, dtype):
    image = snake(21, dtype)
    marker = np.zeros_like(image)
    marker[-1, -1] = 1
    assert_same(on(mx.reconstruction, marker, image), image)


def test_markers_are_promoted_exactly_or_refused():
    result = mx.reconstruction(np.array([-1, 300, 0], np.int16), np.array([9, 200, 7], np.uint8))
    assert_same(result, np.array([9, 200, 7], np.int16))
    assert_same(mx.reconstruction([np.nan, 0.5, 0], np.ones(3, np.uint8)), np.array([1, 0.5, 0.5]))
    with pytest.raises(TypeError, match="exactly"):
        mx.reconstruction(np.zeros(3), np.zeros(3, np.int64))


@property_test(0.4)
def test_two_domain_filter(on):
    lower, upper = (functools.partial(each, threshold=4) for each in (mx.area_opening, mx.area_closing))
    case = on.case()
    image, reference = case.image, case.another_image()
    above, below = (definitions.grid_domain(image.shape, 1, side) for side in (image >= reference, image <= reference))
    opened = definitions.Tree(image, above, False).filtered(lambda node: len(node) >= 4)
    closed = definitions.Tree(image, below, True).filtered(lambda node: len(node) >= 4)
    expected = np.where(image > reference, np.maximum(opened, reference), np.minimum(closed, reference))
    assert_same(on(mx.two_domain_filter, image, reference, lower, upper), expected)


@property_test(0.4)
def test_self_dual_filter(on):
    case = on.case(extreme=False)
    image, reference = case.image, case.another_image().flat[0].item()
    domain, difference = definitions.grid_domain(image.shape, 1, image == image), image.astype(float) - reference
    above, below = (
        definitions.Tree(np.maximum(side, 0), domain, False).filtered(lambda node: len(node) >= 3)
        for side in (difference, -difference)
    )
    result = on(mx.self_dual_filter, image, functools.partial(mx.area_opening, threshold=3), reference=reference)
    assert_same(result, (reference + above - below).astype(image.dtype))


def test_self_dual_differences_do_not_overflow():
    image = np.array([-128, -128, 127, 127, 0], np.int8)
    for reference in (-128, 127):
        assert_same(mx.self_dual_filter(image, lambda part: part, reference=reference), image)
    assert mx.self_dual_filter(image, lambda part: part * 0, reference=0.5).tolist() == [0.5] * 5


@pytest.mark.parametrize("dark", [False, True])
@property_test(0.5)
def test_regional_extrema_on_long_rows(in_memory, dark):
    case = in_memory.case(make=long_case)
    result = in_memory(mx.regional_minima if dark else mx.regional_maxima, case.image, **case.common)
    assert_same(result, definitions.extrema(case.image, case.domain, dark))
