"""The steps before the objects: filters, thresholds and balls, against their definitions and then against peers."""

import itertools

import numpy as np
import pytest
import skimage
import xarray as xr
from scipy import ndimage

import morpho_xp as mx
from tests.support.cases import assert_same, blobs, long_case
from tests.support.drawing import property_test

DTYPES = ("bool", "uint8", "int16", "float32", "float64", "uint64")


def boxes(image, sides):
    """For each pixel, the pixels of its box along a last axis."""
    padded = np.pad(image, [(side // 2,) * 2 for side in sides], "symmetric")
    return np.lib.stride_tricks.sliding_window_view(padded, sides).reshape(*image.shape, -1)


def gaussian(image, sigmas, inside):
    moves = [np.arange(-int(4 * sigma + 0.5), int(4 * sigma + 0.5) + 1) / (sigma or 1) for sigma in sigmas]
    weights = np.exp(-sum(each**2 for each in np.ix_(*moves)) / 2)
    shares = boxes(inside, weights.shape) * weights.ravel()
    total = (boxes(np.where(inside, image, 0), weights.shape) * shares).sum(-1)
    return np.where(inside, total / np.where(inside, shares.sum(-1), 1), image)


@property_test(0.6)
def test_gaussian(on):
    case = on.case(DTYPES, extreme=False)
    sigmas = case.rng.choice([0, 0.3, 0.6, 1.7] if case.image.ndim < 4 else [0, 0.3], case.image.ndim).tolist()
    result = on(mx.gaussian_filter, case.image, sigmas, mask=case.mask)
    assert result.dtype == (np.float32 if case.image.dtype == bool else case.image.dtype)
    slack = 1e-4 if result.dtype.kind == "f" else 0.5001
    np.testing.assert_allclose(result, gaussian(case.image, sigmas, case.inside), rtol=0, atol=slack)
    with mx.options(threads=1):
        assert result.tobytes() == mx.gaussian_filter(case.image, sigmas, mask=case.mask).tobytes()


@pytest.mark.parametrize("scale", [1, 1e-40], ids=["normal", "subnormal"])
def test_a_gaussian_has_the_same_bits_everywhere_and_is_scipys(on, scale):
    image = (blobs((9, 20, 70), np.float32) * np.float64(scale)).astype(np.float32)
    result = on(mx.gaussian_filter, image, 1.5)
    assert result.tobytes() == mx.gaussian_filter(image, 1.5).tobytes()
    np.testing.assert_allclose(result, ndimage.gaussian_filter(image, 1.5), rtol=1e-6, atol=1e-43)


def test_a_gaussian_rounds_and_saturates(on):
    image = np.float64([[-300, -300, -300, 2.6, 2.6, 2.6, 1e30, 1e30, 1e30]])
    assert on(mx.gaussian_filter, image, 0, dtype="int8")[0, 1::3].tolist() == [-128, 3, 127]
    assert on(mx.gaussian_filter, image, 0, dtype="uint64")[0, 1::3].tolist() == [0, 3, 2**64 - 1]
    assert (on(mx.gaussian_filter, np.full((3, 40), 65535, np.uint16), 7) == 65535).all()


@property_test(0.6)
def test_median(on):
    case = on.case(DTYPES, long_case) if on.rng.random() < 0.4 else on.case(DTYPES)
    sides = case.rng.choice([1, 3, 3, 5] if case.image.ndim < 3 else [1, 1, 3], case.image.ndim).tolist()
    expected = case.image.copy()
    values, inside = boxes(case.image, sides), boxes(case.inside, sides)
    for pixel in zip(*np.nonzero(case.inside)):
        known = np.sort(values[pixel][inside[pixel]])
        expected[pixel] = known[(known.size - 1) // 2]
    assert_same(on(mx.median_filter, case.image, sides, mask=case.mask), expected)


@pytest.mark.parametrize("dtype", ["uint8", "int16", "float32"])
@pytest.mark.parametrize("size", [3, (1, 3, 3), (1, 5, 7)])
def test_the_median_is_scipys(dtype, size):
    image = (np.random.default_rng(0).random((5, 33, 150)) * 100).astype(dtype)
    assert_same(mx.median_filter(image, size), ndimage.median_filter(image, size))


@property_test(0.5)
def test_otsu_leaves_the_least_variance_within_the_classes(on):
    case = on.case(("uint8", "int8", "int16", "int32", "float32"), extreme=False)
    values = case.image[case.inside].astype(float)
    if np.unique(values).size < 2:
        with pytest.raises(ValueError, match="a threshold needs"):
            on(mx.threshold_otsu, case.image, mask=case.mask)
        return

    def spread(level):
        return sum(part.var() * part.size for part in (values[values <= level], values[values > level]))

    level = float(on(mx.threshold_otsu, case.image, mask=case.mask))
    assert spread(level) <= min(map(spread, np.unique(values)[:-1])) + 1e-6 * values.var() * values.size


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint16", "float32", "int64"])
def test_thresholds_are_scikit_images(on, dtype):
    image = (skimage.data.coins()[:120, :150] * (1 if dtype == "uint8" else 37.3) - 900 * (dtype == "int16")).astype(
        dtype
    )
    a_bin = 0 if image.itemsize <= 2 else 1
    otsu, li = (on(each, image) for each in (mx.threshold_otsu, mx.threshold_li))
    assert abs(otsu - skimage.filters.threshold_otsu(image, 65536)) <= a_bin
    assert abs(li - skimage.filters.threshold_li(image)) <= 1
    assert (otsu, li) == (mx.threshold_otsu(image), mx.threshold_li(image))


def test_a_level_compares_with_its_own_image(on):
    for image in blobs((9, 20), np.uint8), blobs((9, 20), np.float32):
        assert_same(on(lambda x: x > mx.threshold_otsu(x), image), image > mx.threshold_otsu(image))


@pytest.mark.parametrize("find", [mx.threshold_otsu, mx.threshold_li])
@pytest.mark.parametrize(
    "values", [np.bool_([0, 1]), np.int32([6, 7]), np.float32([1, 1 + 2**-23]), np.float64([-1.7e308, 1.7e308])]
)
def test_two_values_are_parted(find, values):
    assert (values > find(values)).tolist() == [False, True]


@pytest.mark.parametrize("dtype", ["int32", "float32", "float64"])
def test_whole_numbers_are_parted_alike_in_any_dtype(dtype):
    for image in skimage.data.coins(), skimage.data.page(), np.uint8([1, 2, 9, 10]):
        assert_same(image.astype(dtype) > mx.threshold_otsu(image.astype(dtype)), image > mx.threshold_otsu(image))


@pytest.mark.parametrize("chunks", [None, 9])
def test_each_time_point_has_its_own_level(chunks):
    movie = xr.DataArray(
        blobs((3, 20, 20), np.uint8) // np.uint8([[[1]], [[2]], [[5]]]), {"t": [4, 5, 6]}, ("t", "y", "x")
    )
    levels = mx.threshold_otsu(movie.chunk(chunks) if chunks else movie)
    assert levels.t.values.tolist() == [4, 5, 6]
    assert levels.values.tolist() == [mx.threshold_otsu(frame) for frame in movie.values]


@property_test(0.5)
def test_balls(on):
    shape = on.case().image.shape
    objects = on.rng.random(shape) < on.rng.choice([0.1, 0.8, 1])
    radius, spacing = float(on.rng.choice([0, 1, 1.5, 2, 5])), on.rng.choice([1, 1, 0.5, 2], len(shape)).tolist()
    points = np.array(list(itertools.product(*map(range, shape)))) * spacing
    is_near = ((points[:, None] - points) ** 2).sum(-1) <= radius**2

    def grown(flags):
        return (is_near & flags.ravel()).any(1).reshape(shape)

    expected = {
        mx.isotropic_dilation: grown(objects),
        mx.isotropic_erosion: ~grown(~objects),
        mx.isotropic_opening: grown(~grown(~objects)),
        mx.isotropic_closing: ~grown(~grown(objects)),
    }
    for operator, result in expected.items():
        assert_same(on(operator, objects, radius, spacing=spacing), result)


@pytest.mark.parametrize("name", ["erosion", "dilation", "opening", "closing"])
@pytest.mark.parametrize("radius", [2, 3**0.5, 3.2])
def test_balls_are_scikit_images(name, radius):
    objects = blobs((20, 30, 70), np.float32) > 0.5
    ours, theirs = (getattr(each, f"isotropic_{name}") for each in (mx, skimage.morphology))
    assert_same(ours(objects, radius), theirs(objects, radius))


@property_test(0.4)
def test_the_border_as_background(on):
    objects = on.rng.random(on.case().image.shape) < on.rng.choice([0.8, 1])
    spacing = on.rng.choice([1, 1, 0.5, 3], objects.ndim).tolist()
    framed = np.pad(objects, [(int(side > 1),) * 2 for side in objects.shape])
    core = tuple(slice(1, -1) if side > 1 else slice(None) for side in objects.shape)
    for operator in mx.distance_transform, mx.local_thickness:
        result = on(operator, objects, spacing=spacing, border_is_background=True)
        assert_same(result, operator(framed, spacing=spacing)[core])


@pytest.mark.parametrize(
    ("call", "error", "text"),
    [
        (lambda x: mx.gaussian_filter(x, -1), ValueError, "sigma must be"),
        (lambda x: mx.gaussian_filter(x, (1, 2, 3)), ValueError, "sigma must be"),
        (lambda x: mx.gaussian_filter(x, 1, dtype=bool), TypeError, "dtype must be"),
        (lambda x: mx.median_filter(x, 4), ValueError, "size must be odd"),
        (lambda x: mx.median_filter(x, 2.5), ValueError, "size must be odd"),
        (lambda x: mx.threshold_li(x, mask=x < 0), ValueError, "has none that are inside its mask"),
        (lambda x: mx.threshold_otsu(x * 0.0), ValueError, "constant"),
        (lambda x: mx.isotropic_opening(x > 1, -1), ValueError, "radius must be"),
    ],
)
def test_bad_arguments(call, error, text):
    with pytest.raises(error, match=text):
        call(np.arange(12, dtype=np.int16).reshape(3, 4))
