"""Distances per label, and the expansion of labels."""

import numpy as np
import pytest
import skimage
from scipy import ndimage

import morpho_xp as mx
from morpho_xp._algorithms.distance.cpu import envelopes
from morpho_xp._algorithms.distance.cpu import labels as labelled
from tests.support import object_definitions
from tests.support.cases import assert_same, blobs
from tests.support.drawing import property_test

SIZES = [1, 1, 1, 2, 0.7, 1.3, 0.123456789]  # the last is in no simple ratio to the others


def sparse_labels(case):
    """A few of the case's own levels, which may be negative or huge, on a background of any size."""
    labels = case.image if case.image.dtype.kind != "f" else np.nan_to_num(case.image, posinf=9, neginf=-9).astype(int)
    return labels * (case.rng.random(labels.shape) < case.rng.choice([0.02, 0.1, 0.5]))


def cells(shape):
    """Touching labels, with some background."""
    relief = blobs(shape, np.float32)
    return mx.watershed(ndimage.gaussian_filter(relief, 2)) * (relief < 0.62)


@property_test()
def test_distances_per_label(on):
    case = on.case()
    shape = case.image.shape
    wide = case.image[np.ix_(*(np.arange(side) // case.rng.integers(1, 5) for side in shape))]
    image = np.where(case.rng.random(shape) < case.rng.choice([0, 0.03]), False, wide)
    inside = (image == image) & (True if case.mask is None else case.rng.random(shape) < case.rng.choice([0.2, 0.8]))
    axes = None if case.rng.random() < 0.7 else np.flatnonzero(case.rng.random(len(shape)) < 0.6).tolist()
    spacing = 1 if case.rng.random() < 0.5 else case.rng.choice(SIZES, len(shape)).tolist()
    options = {"spacing": spacing, "axes": axes, "mask": None if case.mask is None else inside}
    result = on(mx.distance_transform, image, per_label=True, dtype=np.float64, **options)
    expected = object_definitions.distances_per_label(image, inside, spacing, axes)
    np.testing.assert_allclose(result, expected, 1e-14, strict=True)


@pytest.mark.parametrize("share", [1, 0.9, 0.01])
def test_labels_far_larger_than_a_chunk_with_gaps_between_them(on, share):
    rng = np.random.default_rng(0)
    y, x = np.indices((45, 70))
    labels = np.int32((y > 0.4 * x + 9) + 2 * (np.hypot(y - 9, x - 60) < 14) + 1) * ((x + y) > 2)
    inside = rng.random(labels.shape) < share
    result = on(mx.distance_transform, labels, per_label=True, mask=None if share == 1 else inside)
    assert_same(result, object_definitions.distances_per_label(labels, inside).astype(np.float32))


def test_a_masked_gap_hides_no_label(on):
    labels, inside = np.array([5, 5, 5, 9, 9, 8, 8], np.int32), np.array([1, 1, 0, 0, 0, 1, 1], bool)
    result = on(mx.distance_transform, labels, per_label=True, mask=inside)
    assert_same(result, np.array([5, 4, np.nan, np.nan, np.nan, 4, 5], np.float32))


@pytest.mark.peers
@pytest.mark.parametrize("tries", [0, 96])
@pytest.mark.parametrize("spacing", [(1, 1, 1), (2.5, 1, 1)])
def test_distances_per_label_equal_edt(monkeypatch, tries, spacing):
    import edt

    monkeypatch.setattr(envelopes, "MEAN_TRY", tries)
    labels = cells((30, 70, 600))
    result = mx.distance_transform(labels, per_label=True, spacing=spacing)
    np.testing.assert_allclose(result, edt.edt(labels, anisotropy=spacing), 1e-6)


@property_test()
def test_expand_labels(on):
    case = on.case()
    labels = sparse_labels(case)
    spacing = 1 if case.rng.random() < 0.5 else case.rng.choice(SIZES, labels.ndim).tolist()
    distance = case.rng.choice([None, None, 0, 1, 1.4, 2, 2.6, 3])
    inside = np.ones(labels.shape, bool) if case.mask is None else case.mask
    result = on(mx.expand_labels, labels, distance, spacing=spacing, mask=case.mask)
    assert_same(result, object_definitions.expand_labels(labels, inside, distance, spacing))


@pytest.mark.parametrize("spacing", [1, (0.123456789, 1)])
@pytest.mark.parametrize("offset", [0, 2**62])
def test_labels_expand_across_many_chunks(on, spacing, offset):
    labels = np.zeros((31, 40), np.int64)
    labels[[3, 3, 27, 27, 15], [2, 12, 2, 12, 39]] = np.array([4, 3, 1, 2, 5]) + offset  # a square, full of ties
    expected = object_definitions.expand_labels(labels, labels == labels, None, spacing)
    assert_same(on(mx.expand_labels, labels, spacing=spacing), expected)


@pytest.mark.parametrize("tries", [0, 96])
@pytest.mark.parametrize("distance", [None, 4])
def test_packed_labels_equal_those_of_the_labelled_envelope(monkeypatch, tries, distance):
    monkeypatch.setattr(envelopes, "MEAN_TRY", tries)
    labels = cells((20, 50, 90)) * (blobs((20, 50, 90), np.float32) < 0.3)
    results = [mx.expand_labels(labels, distance, spacing=spacing) for spacing in (1, (90, 1, 1), (9e3, 1, 1))]
    monkeypatch.setattr(labelled, "_packed", lambda *_: None)
    for result, spacing in zip(results, (1, (90, 1, 1), (9e3, 1, 1))):
        assert_same(result, mx.expand_labels(labels, distance, spacing=spacing))


@pytest.mark.parametrize("unit", [1, 0.1, 0.7, 1e-6, np.float32(0.3)])
def test_the_distance_is_inclusive_in_any_unit(unit):
    labels = np.zeros((9, 9, 9), np.uint8)
    labels[4, 4, 4] = 1
    squared = ((np.indices(labels.shape) - 4) ** 2).sum(axis=0)
    for limit in range(20):
        assert_same(mx.expand_labels(labels, limit**0.5 * unit, spacing=unit), np.uint8(squared <= limit))


@pytest.mark.peers
def test_expanded_labels_equal_scikit_image_except_at_ties():
    labels = mx.label(skimage.data.coins() > 160)[0]
    ours = mx.expand_labels(labels, 7.5, spacing=(1.5, 1))
    reversed_order = mx.expand_labels(-labels, 7.5, spacing=(1.5, 1))
    is_untied = ours == -reversed_order
    assert 0.9 < is_untied.mean() < 1
    assert_same(ours[is_untied], skimage.segmentation.expand_labels(labels, 7.5, spacing=(1.5, 1))[is_untied])


def test_bad_arguments():
    with pytest.raises(ValueError, match="distance must be at least 0"):
        mx.expand_labels([0, 1], -1)
    with pytest.raises(ValueError, match="distance must be a real number"):
        mx.expand_labels([0, 1], np.nan)
    with pytest.raises(TypeError, match="labels must be integers"):
        mx.expand_labels([0.0, 1.0])
    with pytest.raises(ValueError, match="spacing must have sizes in a smaller"):
        mx.expand_labels([[0, 1], [1, 1]], spacing=[1, 1e12])
    with pytest.raises(TypeError, match="per_label must be True or False"):
        mx.distance_transform([0, 1], per_label="yes")
