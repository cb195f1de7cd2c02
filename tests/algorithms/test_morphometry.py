"""Surfaces, Euler numbers, axes and positions in the table of `measure`."""

import itertools
import math

import numpy as np
import pytest
import skimage
import xarray as xr

import morpho_xp as mx
from tests.support import definitions
from tests.support.cases import assert_same, blobs
from tests.support.drawing import property_test

from .test_measure import computed, label_case, lazily
from .test_merging import as_picture, crofton


def flat_case(on):
    """2-D and 3-D labels that are small or huge, with a mask and a spacing."""
    rng = lazily(on).rng
    shape = rng.integers(1, 8, rng.integers(2, 4))
    shape[-1] = rng.choice([shape[-1], 70], p=[0.85, 0.15])
    names = np.array([0, 1, 2, 3] if rng.random() < 0.5 else [0, -7, 2**40, 5], np.int64)
    labels = rng.choice(names, shape, p=rng.dirichlet([1, 4, 1, 0.3]))
    mask = rng.random(shape) < 0.9 if rng.random() < 0.4 else None
    return labels, mask, rng.choice([0.3, 1, 2.5], len(shape)).tolist()


def euler_number(pixels, is_full):
    """The alternating count of the cells of the closed pixels, or of the blocks whose corners are all pixels."""
    ndim = pixels.shape[1]
    if is_full:
        cells = {tuple(2 * p + c) for p in pixels for c in itertools.product((-1, 0, 1), repeat=ndim)}
        return sum((-1) ** sum(x % 2 == 0 for x in cell) for cell in cells)
    present = set(map(tuple, pixels))
    blocks = itertools.product(pixels, itertools.product((0, 1), repeat=ndim))
    return sum((-1) ** sum(b) for p, b in blocks if all(tuple(p + c) in present for c in np.ndindex(*np.add(b, 1))))


@pytest.mark.parametrize("is_full", [False, True])
@property_test(0.2)
def test_surfaces_and_euler_numbers(on, is_full):
    labels, mask, spacing = flat_case(on)
    names = ["surface", "sphericity", "equivalent_diameter", "euler_number"]
    connectivity = labels.ndim if is_full else 1
    table = computed(on, mx.measure, labels, names, spacing=spacing, mask=mask, connectivity=connectivity)
    labels, spacing = as_picture(labels if mask is None else labels * mask, spacing)
    ndim = labels.ndim
    assert_same(table["label"], np.unique(labels[labels != 0]))
    for row, label in enumerate(table["label"]):
        surface = 2 * crofton(labels == label, spacing)[0, 1]  # which has seen each pair from within only
        area = (labels == label).sum() * math.prod(spacing)
        radius = math.sqrt(area / math.pi) if ndim == 2 else (area * 3 / 4 / math.pi) ** (1 / 3)
        expected = [surface, ndim * area / radius / surface, 2 * radius]
        np.testing.assert_allclose([table[name][row] for name in names[:3]], expected, 1e-9)
        assert table["euler_number"][row] == euler_number(np.argwhere(labels == label), is_full)


@property_test(0.4)
def test_axes_and_weighted_centroids(on):
    case = label_case(lazily(on))
    labels, ndim = case.image, case.image.ndim
    spacing = case.rng.choice([0.3, 1, 2.5], ndim)
    image = np.where(case.rng.random(labels.shape) < 0.9, case.rng.random(labels.shape), np.nan)
    names = ["axis_length", "orientation", "weighted_centroid"]
    table = computed(on, mx.measure, labels, names, image=image, spacing=spacing.tolist(), mask=case.mask)
    lengths, orientations, centroids = (np.transpose([table[f"{x}_{n}"] for n in range(ndim)]) for x in names)
    for row, label in enumerate(table["label"]):
        own = (labels == label) & case.inside
        points, weights = np.argwhere(own) * spacing, np.nan_to_num(image[own])
        covariance = np.atleast_2d(np.cov(points.T, bias=True)) if len(points) > 1 else np.zeros((ndim, ndim))
        variances = np.linalg.eigvalsh(covariance)[::-1]
        np.testing.assert_allclose(
            lengths[row] ** 2, 4 * (len(definitions.shape_axes(labels.shape)) + 2) * variances, 1e-9, 1e-9
        )
        vector = orientations[row]
        np.testing.assert_allclose(covariance @ vector, variances[0] * vector, 1e-9, 1e-9)
        assert (np.linalg.norm(vector), vector[vector != 0][0] > 0) == (pytest.approx(1), True)
        np.testing.assert_allclose(centroids[row], weights @ points / weights.sum() if weights.any() else np.nan)


def test_a_shape_has_the_same_axes_wherever_it_lies():
    labels = np.zeros((3, 3_000_000), np.uint8)
    labels[:, :5] = np.tri(3, 5)
    labels[:, -5:] = 2 * np.tri(3, 5)
    table = mx.measure(labels, ["axis_length", "orientation"])
    assert all(column[0] == column[1] for name, column in table.items() if name != "label")
    with pytest.raises(ValueError, match="64 bits"):
        mx.measure(np.ones(5_000_000, bool), ["axis_length"])


@pytest.mark.parametrize("spacing", [(1, 1), (1, 3), (1, 1, 1), (3, 1, 1), (1, 3, 1)])
@pytest.mark.parametrize("radius", [10, 13.3, 31])
def test_a_ball_is_spherical_within_two_percent(spacing, radius):
    axes = [size * np.arange(-radius // size - 2, radius // size + 3) - 0.3 for size in spacing]
    ball = sum(np.square(each) for each in np.ix_(*axes)) < radius**2
    table = mx.measure(ball, ["surface", "sphericity", "euler_number"], spacing=spacing)
    surface = 4 * math.pi * radius**2 if len(spacing) == 3 else math.tau * radius
    found = [table[name][0] for name in ("surface", "sphericity", "euler_number")]
    assert found == pytest.approx([surface, 1, 1], 0.02)


@pytest.mark.peers
@pytest.mark.parametrize("name", ["coins", "volume"])
def test_the_table_equals_those_of_simpleitk_and_scikit_image(name):
    import SimpleITK as sitk

    labels = mx.label(skimage.data.coins() > 110 if name == "coins" else blobs((40, 50, 60), np.float32) > 0.53)[0]
    table = mx.measure(labels, ["surface", "sphericity", "euler_number", "axis_length"], connectivity=labels.ndim)
    shapes = sitk.LabelShapeStatisticsImageFilter()
    shapes.Execute(sitk.GetImageFromArray(labels))
    for ours, theirs in (("surface", shapes.GetPerimeter), ("sphericity", shapes.GetRoundness)):
        np.testing.assert_allclose(table[ours], [theirs(label) for label in shapes.GetLabels()], 2e-3)
    regions = skimage.measure.regionprops(labels)
    assert table["euler_number"].tolist() == [each.euler_number for each in regions]
    np.testing.assert_allclose(table["axis_length_0"], [each.axis_major_length for each in regions], 1e-9, 1e-6)


def test_positions_and_channels():
    coords = {"t": [7], "y": [4e6, 4e6 - 30], "x": [0.5, 1, 1.5]}
    labels = xr.DataArray([[[1, 0, 2], [1, 1, 0]]], coords, tuple(coords))
    image = xr.concat([labels * 0 + 1, labels.x * (labels == 1)], "c")
    table = mx.measure(labels, ["position", "weighted_centroid"], image=image, channel_axis=0, spacing=2)
    expected = {"time": [0, 0], "position_y": [4e6 - 20, 4e6], "position_x": [2 / 3, 1.5]}
    expected |= {"weighted_centroid_1_0": [2 / 3, 4], "weighted_centroid_1_1": [1, np.nan]}
    for name, column in expected.items():
        np.testing.assert_allclose(table[name], column)


@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (2, 2)])
def test_images_without_objects(on, shape):
    labels = np.zeros(shape, np.int32)
    names = ["surface", "euler_number", "axis_length", "weighted_centroid"]
    assert {column.shape for column in computed(lazily(on), mx.measure, labels, names, image=labels).values()} == {(0,)}


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: mx.measure([1, 1], ["surface"]), "2 or 3 axes for 'surface'"),
        (lambda: mx.measure(np.ones((3, 3, 3), int), ["euler_number"], connectivity=2), "1 or full"),
        (lambda: mx.measure([1, 1], connectivity=3), "connectivity must be one of"),
        (lambda: mx.measure([1, 1], ["weighted_centroid"]), "needs an image"),
        (lambda: mx.measure([1, 1], ["position"]), "must be a DataArray"),
        (lambda: mx.measure(xr.DataArray([1, 1]), ["position"]), "coordinates along 'dim_0'"),
        (lambda: mx.measure(xr.DataArray([1, 1, 1], {"x": [0, 1, 3]}), ["position"]), "evenly spaced"),
        (lambda: mx.measure([1, 1], channel_axis=0), "needs an image"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(ValueError, match=words):
        call()
