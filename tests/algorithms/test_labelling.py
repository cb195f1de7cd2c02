import numpy as np
import pytest
import scipy.ndimage

import morpho_xp as mx
from tests.support import definitions
from tests.support.cases import assert_same, long_case
from tests.support.drawing import property_test


def assert_labels(actual, expected):
    assert actual.dtype in (np.int32, np.int64)
    np.testing.assert_array_equal(actual, expected)


@pytest.mark.parametrize("background", [0, None, "present"])
@property_test()
def test_label(on, background):
    case = on.case()
    value = case.another_image().flat[0].item() if background == "present" else background
    periodic = [axis for axis in range(case.image.ndim) if case.rng.random() < 0.25]
    domain = definitions.grid_domain(case.image.shape, case.connectivity, case.inside, periodic)
    labels, count = on(mx.label, case.image, background=value, periodic=periodic, **case.common)
    assert_labels(labels, definitions.label(case.image, domain, value))
    assert count == labels.max()


@pytest.mark.parametrize("periodic", [False, True])
@property_test(0.3)
def test_binary_rows_longer_than_a_word(on, periodic):
    rng = on.rng
    shape = (*rng.integers(1, 5, rng.integers(0, 3)).tolist(), int(rng.integers(60, 200)))
    image, connectivity = rng.random(shape) < rng.choice([0.2, 0.5, 0.97]), int(rng.integers(1, len(shape) + 1))
    domain = definitions.grid_domain(shape, connectivity, periodic=range(len(shape) * periodic))
    labels = on(mx.label, image, connectivity=connectivity, periodic=periodic)[0]
    assert_labels(labels, definitions.label(image, domain))


@property_test(0.5)
def test_label_with_background(on):
    case = on.case(structures=False)
    binary, dual = case.image != 0, case.image.ndim if case.connectivity == 1 else 1
    objects = definitions.label(binary, case.domain)
    holes = definitions.label(~binary, definitions.grid_domain(binary.shape, dual, case.inside))
    labels, object_count, hole_count = on(mx.label_with_background, case.image, **case.common)
    assert_labels(labels, objects - holes)
    assert (object_count, hole_count) == (objects.max(), holes.max())


def test_the_background_can_have_any_connectivity():
    assert mx.label_with_background(np.eye(3), connectivity=2, background_connectivity=2)[1:] == (1, 1)
    assert mx.label_with_background(np.eye(3), connectivity=2)[1:] == (1, 2)


def test_dtype_is_honoured_and_never_wraps(on):
    image = np.array([1, 0] * 300, np.uint8)
    assert_same(on(mx.label, image, dtype=np.uint16)[0][::2], np.arange(1, 301, dtype=np.uint16))
    with pytest.raises(OverflowError, match="300"):
        on(mx.label, image, dtype=np.uint8)


@pytest.mark.parametrize("background", [256, -1, 0.5, float("nan")])
def test_a_background_that_the_dtype_cannot_hold_matches_nothing(background):
    assert mx.label(np.array([0, 255, 0], np.uint8), background=background)[1] == 3


def test_true_may_be_any_byte():
    image = np.array([1, 255, 0, 2], np.uint8).view(bool)
    assert mx.label(image)[0].tolist() == [1, 1, 0, 2]
    assert mx.label(image, background=None)[0].tolist() == [1, 1, 2, 3]
    assert mx.max_tree(image).num_nodes == 3


@pytest.mark.slow
def test_more_than_two_billion_pixels():
    image = np.zeros((2**16, 2**15 + 1), bool)
    image[:, 5] = image[-1, -3:] = True
    labels, count = mx.label(image)
    assert (labels.dtype, count, labels[-1, 5], labels[-1, -1]) == (np.int64, 2, 1, 2)


@property_test(0.5)
def test_long_rows(in_memory):
    case = in_memory.case(make=long_case)
    for image in (case.image, case.image != case.image.flat[0]):
        labels = in_memory(mx.label, image, connectivity=case.connectivity, mask=case.inside)[0]
        assert_labels(labels, definitions.label(image, case.domain))


@pytest.mark.parametrize("shape", [(700, 90), (3, 300, 70), (40, 41, 42), (5, 6, 20, 66)])
@pytest.mark.parametrize("values", [2, 4])
def test_diagonal_links_in_wide_planes_under_any_structure(shape, values):
    """Each value is labelled apart by SciPy. A detour exists only where the structure has both its steps."""
    rng = np.random.default_rng(values)
    image = rng.integers(0, values, shape, np.uint8) * (rng.random(shape) < 0.5)
    image = image != 0 if values == 2 else image
    for share in (1, 0.4, 0.15):
        structure = rng.random((3,) * len(shape)) < share
        structure |= np.flip(structure)
        labels, count = mx.label(image, connectivity=structure)
        parts = [scipy.ndimage.label(image == value, structure)[0] for value in range(1, values)]
        expected = sum(np.where(part, part * values + value, 0) for value, part in enumerate(parts))
        assert count == sum(part.max() for part in parts)
        assert np.unique(expected.astype(np.int64) << 32 | labels).size == count + 1
