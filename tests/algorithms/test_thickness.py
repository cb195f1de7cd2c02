import numpy as np
import pytest
import skimage
from scipy import ndimage

import morpho_xp as mx
from morpho_xp._algorithms.thickness.cpu import containment, painting
from tests.support import definitions, object_definitions
from tests.support.cases import assert_same, blobs
from tests.support.drawing import property_test

SIZES = [1, 1, 1, 2, 0.7, 1.3, 0.123456789]  # the last is in no simple ratio to the others


@pytest.fixture(params=[False, True], ids=["whole", "tiny"])
def tiles(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(painting, "TILE", (2, 5, 7))
        monkeypatch.setattr(containment, "MOST_BINS", 8)


def by_painting(objects, spacing=None):
    """Each ball in turn, for images that are too large for a table of all pairs of pixels."""
    sizes = np.broadcast_to(spacing or 1, objects.ndim)
    radii = np.rint(ndimage.distance_transform_edt(objects, sizes) ** 2)
    largest = np.zeros(objects.shape)
    for centre in np.argwhere(objects):
        radius = radii[tuple(centre)]
        reaches = (radius**0.5 / sizes).astype(int)
        box = [slice(max(x - r, 0), min(x + r + 1, side)) for x, r, side in zip(centre, reaches, objects.shape)]
        squared = sum(((points - x) * size) ** 2 for points, x, size in zip(np.ogrid[*box], centre, sizes))
        np.maximum(largest[*box], radius * (squared < radius), out=largest[*box])
    return (2 * np.sqrt(largest)).astype(np.float32)


@property_test(0.6)
def test_local_thickness(on, tiles):
    case = on.case()
    image = np.where(case.rng.random(case.image.shape) < case.rng.choice([0, 0.02, 0.2]), False, case.image)
    spacing = 1 if case.rng.random() < 0.5 else case.rng.choice(SIZES, image.ndim).tolist()
    result = on(mx.local_thickness, image, spacing=spacing, dtype=np.float64)
    np.testing.assert_allclose(result, object_definitions.local_thickness(image, spacing), 1e-12, strict=True)


@property_test(0.3)
def test_balls_travel_from_the_inlets(on):
    case = on.case()
    pores = case.rng.random(case.image.shape) > case.rng.choice([0.05, 0.25])
    inlets = case.rng.random(pores.shape) < 0.05
    domain = definitions.grid_domain(pores.shape, case.connectivity)
    expected = object_definitions.local_thickness(
        pores, travel=lambda radii: definitions.reconstruction(radii * inlets, radii, domain)
    )
    result = on(mx.local_thickness, pores, inlets=inlets, connectivity=case.connectivity)
    assert_same(result, expected.astype(np.float32))


def test_a_piece_of_the_grid_may_have_no_inlet(on):
    pores, inlets = np.tile([False, True, True, True, False], (2, 1)), np.eye(2, 5, 2, bool) & [[True], [False]]
    along_rows = np.array([[0, 0, 0], [1, 1, 1], [0, 0, 0]], bool)
    assert on(mx.local_thickness, pores, inlets=inlets, connectivity=along_rows).tolist()[0] == [0, 4, 4, 4, 0]


@pytest.mark.parametrize("shape", [(700,), (3, 400), (41, 50), (130, 2), (11, 12, 13), (30, 1, 30, 1)])
def test_balls_far_larger_than_a_chunk(on, tiles, shape):
    rng = np.random.default_rng(shape)
    for zeros, spacing in (1, 1), (3, [1.7, 0.4, 1, 1][: len(shape)]), (12, 1):
        objects = np.ones(shape, bool)
        objects.flat[rng.integers(0, objects.size, zeros)] = False
        result = on(mx.local_thickness, objects, spacing=spacing, dtype="float64")
        np.testing.assert_allclose(result, object_definitions.local_thickness(objects, spacing), 1e-14)


@pytest.mark.parametrize("spacing", [None, (3, 1, 2)])
def test_a_volume_of_several_tiles(spacing):
    objects = blobs((12, 135, 70), np.float32) > 0.55
    objects[:, 100:, 20:50] = True
    assert_same(mx.local_thickness(objects, spacing=spacing), by_painting(objects, spacing))


def test_a_real_image_of_several_tiles():
    objects = np.tile(~skimage.data.horse()[::2, ::2], 3)
    assert_same(mx.local_thickness(objects), by_painting(objects))


def test_a_wide_pore_behind_a_throat_has_the_thickness_of_the_throat():
    pores = np.zeros((23, 60), bool)
    pores[9:14, :30] = pores[1:-1, 30:-1] = True
    inlets = np.zeros_like(pores)
    inlets[:, 0] = True
    assert mx.local_thickness(pores)[11, [5, 45]].tolist() == [6, 22]
    assert mx.local_thickness(pores, inlets=inlets)[11, [5, 45]].tolist() == [6, 6]


def test_bad_arguments():
    with pytest.raises(TypeError, match="inlets must be a bool array"):
        mx.local_thickness([0, 1], inlets=[0, 1])
    with pytest.raises(ValueError, match="inlets"):
        mx.local_thickness([0, 1], inlets=[True])
    with pytest.raises(TypeError, match="float32 or float64"):
        mx.local_thickness([0, 1], dtype=int)
    with pytest.raises(TypeError, match="Graph"):
        mx.local_thickness([0, 1], connectivity=mx.Graph(2, [0], [1]))
