"""The measurements that need more than sums: medians, majorities and convex hulls."""

import collections
import itertools

import numpy as np
import pytest
import scipy.spatial
import skimage

import morpho_xp as mx
from morpho_xp._algorithms.measure import table as measuring
from tests.support.cases import assert_same, blobs
from tests.support.drawing import property_test


def measured(on, labels, *args, **options):
    table = mx.measure(on.send(labels), *args, **options)
    return table.compute(scheduler="synchronous") if on.is_chunked else {k: on.fetch(x) for k, x in table.items()}


@property_test(0.5)
def test_median_and_majority(on):
    case = on.case(("bool", "uint8", "int16", "int32", "uint64", "float32"))
    labels = case.rng.choice([0, 3, 4, 10**6], case.image.shape)
    table = measured(on, labels, ["median", "majority"], image=on.send(case.image))
    assert table["majority"].dtype == case.image.dtype
    for label, median, majority in zip(*table.values()):
        values = case.image[(labels == label) & (case.image == case.image)]
        counts = collections.Counter(values[values != 0].tolist())
        assert majority == min(counts, key=lambda value: (-counts[value], value), default=0)
        with np.errstate(all="ignore"):
            np.testing.assert_equal(median, np.median(values) if values.size else np.nan)


@property_test(0.5)
def test_hulls_of_the_corners(on):
    shape = [(9, 13), (2, 70), (4, 5, 6), (6, 1, 7)][on.rng.integers(4)]
    labels = on.rng.choice([1, 2, 7, -5], shape) * (on.rng.random(shape) < on.rng.choice([0.02, 0.2, 1]))
    spacing = on.rng.choice([1, 0.3, 2], len(shape))
    table = measured(on, labels, ["feret_diameter", "solidity"], spacing=spacing.tolist())
    assert table["label"].tolist() == sorted(set(labels.flat) - {0})
    plain = labels.squeeze()
    for label, diameter, solidity in zip(*table.values()):
        pixels = np.argwhere(plain == label)
        corners = np.concatenate([pixels + each for each in itertools.product((0, 1), repeat=plain.ndim)])
        assert diameter == pytest.approx(scipy.spatial.distance.pdist(corners * spacing[np.array(shape) > 1]).max())
        assert solidity == pytest.approx(len(pixels) / scipy.spatial.ConvexHull(corners).volume)


def test_a_large_ball_and_a_box():
    ball = skimage.morphology.ball(30).astype(np.int32)
    assert (
        mx.measure(ball, "feret_diameter")["feret_diameter"]
        == mx.measure(ball, ["solidity", "feret_diameter"])["feret_diameter"]
    )
    table = mx.measure(np.ones((3, 4, 12), bool), ["feret_diameter", "solidity"])
    assert (table["feret_diameter"], table["solidity"]) == (13, 1)


def test_against_scikit_image():
    """Its hulls are made of whole pixels, so they differ by about one."""
    image = skimage.data.coins()
    labels = mx.remove_small_regions(mx.label(mx.fill_holes(image > 130))[0], 300)
    ours = mx.measure(labels, ["median", "feret_diameter", "solidity"], image=image)
    theirs = skimage.measure.regionprops_table(labels, image, ["intensity_median", "feret_diameter_max", "solidity"])
    np.testing.assert_array_equal(ours["median"], theirs["intensity_median"])
    np.testing.assert_allclose(ours["feret_diameter"], theirs["feret_diameter_max"], atol=1)
    np.testing.assert_allclose(ours["solidity"], theirs["solidity"], rtol=0.08)


def test_a_median_that_will_not_fit_is_refused(monkeypatch):
    da = pytest.importorskip("dask.array")
    monkeypatch.setattr(measuring, "SURELY_FITS", 0)
    monkeypatch.setattr(measuring, "usable_memory", lambda: 100_000)
    image = da.from_array(blobs(16, np.float32), 8)
    with pytest.raises(MemoryError, match=r"for the median.*pairs of a label and a value need about"):
        mx.measure(image > 0, "median", image=image).compute()


def test_a_column_is_painted_on_its_objects(on):
    labels, column = np.array([[7, 7, 0], [3, 5, 0]]), np.float32([0.5, np.nan])
    painted = on.fetch(mx.relabel(on.send(labels), [3, 7], column if on.is_chunked else on.send(column)))
    assert_same(painted, np.float32([[np.nan, np.nan, 0], [0.5, 0, 0]]))
