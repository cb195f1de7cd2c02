import numpy as np
import pytest
import skimage
from scipy import ndimage

import morpho_xp as mx
from morpho_xp._algorithms.distance import Metric
from morpho_xp._algorithms.distance.cpu import envelopes
from tests.support import definitions, object_definitions
from tests.support.cases import assert_same, blobs
from tests.support.drawing import property_test
from tests.support.optional import da


@property_test()
def test_distances(on):
    case = on.case()
    image = np.where(case.rng.random(case.image.shape) < case.rng.choice([0, 0.02, 0.3]), False, case.image)
    expected = np.where(image == image, object_definitions.distances(image == 0), np.nan)
    assert_same(on(mx.distance_transform, image), expected.astype(np.float32))


@property_test(0.7)
def test_distances_with_a_spacing(on):
    case = on.case()
    objects = case.rng.random(case.image.shape) > case.rng.choice([0.02, 0.2])
    spacing = case.rng.choice([0.1, 0.2, 1, 2.7, 3, 40], objects.ndim).tolist()
    result = on(mx.distance_transform, objects, spacing=spacing, dtype=np.float64)
    np.testing.assert_allclose(result, object_definitions.distances(~objects, spacing), 1e-14, strict=True)


@pytest.mark.parametrize("shape", [(700,), (3, 600), (90, 70), (130, 2), (23, 19, 21), (5, 7, 140)])
def test_objects_far_larger_than_a_chunk(on, shape):
    rng = np.random.default_rng(shape)
    for zeros, spacing in (1, None), (3, [1.7, 0.4, 1][: len(shape)]), (12, None):
        objects = np.ones(shape, bool)
        objects.flat[rng.integers(0, objects.size, zeros)] = False
        result = on(mx.distance_transform, objects, spacing=spacing, dtype="float64")
        np.testing.assert_allclose(result, ndimage.distance_transform_edt(objects, spacing), 1e-14 if spacing else 0)


@pytest.mark.parametrize("tries", [0, 96])
def test_the_envelope_and_the_nearby_tries_equal_scipy(monkeypatch, tries):
    monkeypatch.setattr(envelopes, "MEAN_TRY", tries)
    for objects in skimage.data.camera() > 30, blobs((30, 70, 90), np.uint8) > 70, skimage.data.horse():
        assert_same(mx.distance_transform(objects), ndimage.distance_transform_edt(objects).astype(np.float32))


@pytest.mark.parametrize("tries", [0, 96])
@pytest.mark.parametrize("spacing", [(1, 1), (3, 1), (1, 5), (127, 1)])
def test_squares_of_16_bits_saturate(monkeypatch, tries, spacing):
    monkeypatch.setattr(envelopes, "MEAN_TRY", tries)
    objects = np.random.default_rng(0).random((500, 600)) > 2e-5
    metric = Metric.of(objects.shape, spacing)._replace(dtype=np.dtype(np.int16))
    exact = np.rint(ndimage.distance_transform_edt(objects, spacing) ** 2)
    assert_same(envelopes.squared_distances(objects, metric), np.minimum(exact, metric.far).astype(np.int16))


def test_squares_beyond_32_bits():
    objects = np.ones((2, 100_000), bool)
    objects[0, 0] = False
    assert_same(mx.distance_transform(objects, dtype=float), ndimage.distance_transform_edt(objects))


@property_test(0.7)
def test_distances_along_some_axes_and_within_a_mask(on):
    case = on.case()
    objects = case.rng.random(case.image.shape) > case.rng.choice([0.05, 0.3])
    axes = np.flatnonzero(case.rng.random(objects.ndim) < 0.6).tolist()
    spacing = case.rng.choice([0.1, 1, 3], objects.ndim).tolist()
    inside = np.ones(objects.shape, bool) if case.mask is None else case.mask
    expected = np.where(inside, object_definitions.distances(~objects & inside, spacing, axes), np.nan)
    result = on(mx.distance_transform, objects, spacing=spacing, dtype=np.float64, axes=axes, mask=case.mask)
    np.testing.assert_allclose(result, expected, 1e-14, strict=True)


@pytest.mark.parametrize("unit", [0.1, 0.7, 1e-6, 4.5, np.float32(0.3), 1e30])
@pytest.mark.parametrize("spacing", [(1, 1), (3, 1), (1, 2.5)])
def test_splitting_is_the_same_in_any_unit(unit, spacing):
    objects = blobs((150, 170), np.float32) > 0.5
    for h in (1, 2, 3):  # many necks are exactly this much thinner
        expected = mx.split_objects(objects, h, spacing=spacing)[0]
        assert_same(mx.split_objects(objects, h * unit, spacing=[side * unit for side in spacing])[0], expected)


def test_under_an_in_plane_structure_each_slice_is_split_alone(on):
    stack = blobs((4, 30, 40), np.float32) > 0.5
    in_plane = np.zeros((3, 3, 3), bool)
    in_plane[1] = True
    labels, count = on(mx.split_objects, stack, 1, connectivity=in_plane)
    alone = [mx.split_objects(plane, 1, connectivity=2) for plane in stack]
    firsts = np.cumsum([0, *(count for _, count in alone)])
    assert count == firsts[-1]
    assert (labels == [np.where(each, each + first, 0) for (each, _), first in zip(alone, firsts)]).all()


def test_a_masked_pixel_is_no_zero():
    result = mx.distance_transform(np.ma.masked_array([0, 1, 0, 1], [0, 0, 1, 0]))
    assert result.tolist() == [0, 1, None, 3]


@property_test(0.3)
def test_split_objects(on):
    case = on.case()
    shape = case.image.shape
    image = ndimage.uniform_filter(case.rng.random(shape), 3) > 0.42
    inside = np.ones(shape, bool) if case.mask is None else case.mask
    h, lines = case.rng.choice([0, 0.3, 1]), case.rng.random() < 0.3
    structure = np.ones((3,) * len(shape)) if np.ndim(case.connectivity) == 0 else case.connectivity
    crossed = [axis for axis in range(len(shape)) if np.take(structure, 0, axis).any()]
    distance = object_definitions.distances(~image & inside, axes=crossed).astype(np.float32)
    domain = definitions.grid_domain(shape, case.connectivity, image & inside)
    cores = definitions.extrema(definitions.h_transform(distance, np.float32(h), domain, False), domain, False)
    seeds = definitions.label(cores, domain)
    labels, count = on(mx.split_objects, image, h, lines=lines, **case.common)
    assert count == seeds.max(initial=0)
    assert (labels == object_definitions.watershed(-distance, seeds, domain, "flood", lines)).all()


@pytest.mark.parametrize(
    ("radius", "spacing"),
    [
        (9, None),
        (40, None),
        (126, None),
        (130, None),
        (100, (3, 1)),
        (9, (127, 1)),
        (9, (1, 128)),
        (270, None),
        (9, (2, 1)),
        (9, (0.7, 1.1)),
    ],
)
@pytest.mark.parametrize("h", [0, 0.4, 1, 2.5, np.inf])
def test_splitting_equals_the_flood_of_float_distances(radius, spacing, h):
    """The relief has 8 bits, 16 bits or floats, by the greatest distance and the spacing."""
    y, x = np.indices((2 * radius + 60, 2 * radius + 90))
    objects = (blobs(y.shape, np.float32) > 0.47) | (np.hypot(y - radius - 9, x - radius - 9) < radius)
    unit = min(spacing or [1])  # in which it works, so that no other unit can round a tie differently
    distance = mx.distance_transform(objects, spacing=spacing and np.divide(spacing, unit))
    seeds, count = mx.label(mx.extended_maxima(distance, h / unit, mask=objects))
    labels, found = mx.split_objects(objects, h, spacing=spacing)
    assert found == count
    assert_same(labels, mx.watershed(-distance, seeds, mask=objects))
    if h in (0.4, np.inf):  # one chunk holds the greatest distance, which decides for all
        chunked = mx.split_objects(da.from_array(objects, (2 * radius, -1)), h, spacing=spacing, lines=h < 1)[0]
        assert_same(chunked.compute(), mx.split_objects(objects, h, spacing=spacing, lines=h < 1)[0])


def test_touching_balls_of_coarse_slices_come_apart(on):
    z, y, x = np.indices((9, 21, 37))
    balls = np.any([(2.5 * (z - 4)) ** 2 + (y - 10) ** 2 + (x - centre) ** 2 < 90 for centre in (10, 26)], axis=0)
    labels, count = on(mx.split_objects, balls, 2, spacing=(2.5, 1, 1))
    areas = np.bincount(labels.ravel())[1:]
    assert count == 2
    assert areas.sum() == balls.sum()
    assert areas.min() > 0.47 * areas.sum()


def test_bad_arguments():
    with pytest.raises(TypeError, match="float32 or float64"):
        mx.distance_transform([0, 1], dtype=int)
    with pytest.raises(ValueError, match="spacing"):
        mx.distance_transform([[0, 1], [1, 1]], spacing=[1e-200, 1e200])
    with pytest.raises(ValueError, match="h must be at least 0"):
        mx.split_objects([0, 1], -1)
    with pytest.raises(TypeError, match="Graph"):
        mx.split_objects([0, 1], 1, connectivity=mx.Graph(2, [0], [1]))


@pytest.mark.parametrize("side", [2, 3, 5, 6])
@pytest.mark.parametrize("share", [0.3, 0.6, 0.999, 1.001])
def test_spacings_whose_squares_nearly_fill_32_bits(on, side, share):
    spacing = int(share * 2**15 / side)
    objects = np.ones((50, side), bool)
    objects[0, 0] = False
    for image, sizes in (objects, (1, spacing)), (objects.T, (spacing, 1)), (objects[:, :, None], (1, spacing, 7)):
        result = on(mx.distance_transform, image, spacing=sizes, dtype=np.float64)
        np.testing.assert_allclose(result, object_definitions.distances(~image, sizes), 1e-14, strict=True)
