"""A long random sequence of calls in one process, on images of many real tiles, against peers and symmetries.

This meets what small images cannot: the kernels as they are shipped, the work of many threads, and whatever earlier
calls have left in the working memory.
"""

import functools
import os

import cc3d
import edt
import higra as hg
import numpy as np
import pytest
import skimage
from scipy import ndimage

import morpho_xp as mx
from benchmarks import headline, workloads
from tests.support import drawing
from tests.support.cases import LAYOUTS, assert_same
from tests.support.leftovers import LEFTOVERS, leave_in_memory

pytestmark = [pytest.mark.peers, pytest.mark.fuzzed]

CALLS = 250  # in each sequence
DTYPES = ("uint8", "uint8", "uint16", "uint16", "float32", "int16", "float64")


@functools.cache
def real_texture(name):
    return workloads.load(name).astype(np.float32)


def random_shape(rng):
    """Of 10^5 to 10^6 pixels, mostly fewer. One in four is thin."""
    pixels, ndim = 10 ** (5 + rng.random() ** 4), rng.integers(2, 4)
    sides = rng.uniform(0.6, 1.6, ndim) * pixels ** (1 / ndim)
    if rng.random() < 0.25:
        sides[0] = rng.integers(3, 9)
    sides[-1] = np.ceil(pixels / np.prod(sides[:-1].astype(int)))
    return tuple(rng.permutation(sides.astype(int)).tolist())


def texture(rng, shape):
    real = real_texture(rng.choice(["retina_u8", "sky_u16"] if len(shape) == 2 else ["brain_u8", "brain_u16"]))
    return workloads.mirrored(real[*(slice(rng.integers(side // 4, side // 2), None) for side in real.shape)], shape)


def noise(rng, shape):
    return ndimage.uniform_filter(rng.random(shape, np.float32), rng.choice([1, 3, 7]))


def discs(rng, shape):
    centres = np.ones(shape, bool)
    centres.flat[rng.integers(0, centres.size, rng.choice([1, 9, 300]))] = False
    return -np.minimum(edt.edt(centres), rng.choice([4, 20, 1000]))


def snakes(rng, shape):
    plane = np.zeros(shape[-2:], np.uint8)
    plane[::2] = plane[1::4, -1] = plane[3::4, 0] = 1
    return np.broadcast_to(plane, shape) * (1 + rng.choice([0, 1]) * noise(rng, shape))


def random_image(rng):
    make, dtype = rng.choice([texture, texture, noise, discs, snakes]), np.dtype(rng.choice(DTYPES))
    values = make(rng, random_shape(rng)).astype(np.float64)
    levels = min(rng.choice([5, 255, 255, 32_000, 32_000]), 255 if dtype.itemsize == 1 else np.inf)
    values = np.rint((values - values.min()) * (levels / (np.ptp(values) or 1)))
    return (values - (dtype.kind != "u") * (levels // 2)).astype(dtype)


class Trial:
    """The arguments of one check. Our operators get the image in a random layout, on a random number of threads."""

    def __init__(self, rng, image):
        self.rng, self.image = rng, image
        self.connectivity = int(rng.choice([1, 1, image.ndim, rng.integers(1, image.ndim + 1)]))
        self.structure = ndimage.generate_binary_structure(image.ndim, self.connectivity)
        self.objects = image > np.quantile(image.ravel()[::97], rng.uniform(0.1, 0.9))
        self.area = int(rng.choice([2, 9, 60, 500, 20_000]))

    def ours(self, function, *arrays, **options):
        layout = LAYOUTS[self.rng.choice(list(LAYOUTS))] if self.rng.random() < 0.3 else np.asarray
        threads = int(self.rng.choice([1, 2, 3, self.rng.integers(4, 33)]))
        with mx.options(threads=threads), pytest.MonkeyPatch.context() as patch:
            if self.rng.random() < 0.2:  # real leftovers rarely do harm, even where they are read
                leave_in_memory(patch, LEFTOVERS[self.rng.choice(list(LEFTOVERS))])
            return function(*(layout(x) if isinstance(x, np.ndarray) else x for x in arrays), **options)

    def connected(self, function, *arrays, **options):
        return self.ours(function, *arrays, connectivity=self.connectivity, **options)

    def markers(self):
        markers = np.zeros(self.image.shape, np.int32)
        count = self.rng.choice([2, 300])
        markers.flat[self.rng.integers(0, markers.size, count)] = 1 + np.arange(count)
        return markers

    def filters(self):
        """One that commutes with transposes and with increasing changes of grey."""
        area, mask = self.area, self.rng.random() < 0.3
        function = self.rng.choice(
            [
                lambda x, **common: mx.area_opening(x, area, **common),
                lambda x, **common: mx.area_closing(x, area, **common),
                lambda x, **common: mx.attribute_opening(x, "diameter", area**0.5, **common),
                lambda x, **common: mx.attribute_thinning(x, "area", area, upper=50 * area, rule="min", **common),
                mx.fill_holes,
            ]
        )
        return lambda image, inside: self.connected(function, image, mask=inside if mask else None)


def label_against_scipy(t):
    assert_same(t.connected(mx.label, t.objects)[0], ndimage.label(t.objects, t.structure)[0])


def zones_against_cc3d(t):
    zones = np.ascontiguousarray(t.image // 16 * t.objects, np.int32)
    expected = cc3d.connected_components(zones, connectivity=int(t.structure.sum()) - 1)
    np.testing.assert_array_equal(t.connected(mx.label, zones)[0].ravel(), workloads.in_first_order(expected))


def holes_against_scipy(t):
    background = ndimage.label(np.pad(~t.objects, 1, constant_values=True), t.structure)[0]
    assert_same(t.connected(mx.fill_holes, t.objects), background[(slice(1, -1),) * t.image.ndim] != 1)


def distances_against_edt(t):
    spacing = t.rng.choice([1, 1, 2, 0.7], t.image.ndim).tolist()
    labels = np.int32(t.objects) * (1 + (t.image > t.image.mean()))
    if not labels.all():
        found = t.ours(mx.distance_transform, labels, spacing=spacing, per_label=True)
        np.testing.assert_allclose(found, edt.edt(labels, anisotropy=spacing), 1e-4)
        found = t.ours(mx.distance_transform, t.objects, spacing=spacing)
        np.testing.assert_allclose(found, edt.edt(t.objects, anisotropy=spacing), 1e-4)


def opening_against_higra(t):
    offsets = [each for each in (np.argwhere(t.structure) - 1).tolist() if any(each)]
    graph = hg.get_nd_regular_implicit_graph(t.image.shape, offsets)
    tree, levels = hg.component_tree_max_tree(graph, headline.signed(t.image))
    expected = hg.reconstruct_leaf_data(tree, levels, hg.attribute_area(tree) < t.area)
    assert_same(t.connected(mx.area_opening, t.image, t.area), expected.astype(t.image.dtype).reshape(t.image.shape))
    assert t.connected(mx.max_tree, t.image).num_nodes == tree.num_vertices() - t.image.size


def reconstruction_against_scikit_image(t):
    marker = t.rng.choice([workloads.below, lambda x: np.where(t.markers(), x, x.min())])(t.image)
    expected = skimage.morphology.reconstruction(marker, t.image, footprint=t.structure)
    assert_same(t.connected(mx.reconstruction, marker, t.image), expected.astype(t.image.dtype))


def maxima_against_scikit_image(t):
    if t.image.min() < t.image.max():  # it finds none in a flat image
        expected = skimage.morphology.local_maxima(t.image, t.structure)
        assert_same(t.connected(mx.regional_maxima, t.image), expected)


def flood_against_scikit_image(t):
    """The two are equal if all values differ."""
    relief, markers = t.image.argsort(None, kind="stable").argsort().reshape(t.image.shape), t.markers()
    expected = skimage.segmentation.watershed(relief, markers, t.structure)
    assert_same(t.connected(mx.watershed, relief.astype(np.float32), markers, method="flood"), expected)


def table_against_numpy(t):
    labels = ndimage.label(t.objects, t.structure)[0]
    table = t.ours(mx.measure, labels, ["area", "sum"], image=t.image)
    np.testing.assert_array_equal(table["area"], np.bincount(labels.ravel())[1:])
    np.testing.assert_array_equal(table["sum"], np.bincount(labels.ravel(), t.image.ravel())[1:])


def filter_of_a_transpose(t):
    filtered, order = t.filters(), t.rng.permutation(t.image.ndim)
    turned = (np.flip(each).transpose(order).copy() for each in (t.image, t.objects))
    assert_same(filtered(*turned), np.flip(filtered(t.image, t.objects)).transpose(order))


def filter_of_other_greys(t):
    filtered, lowest = t.filters(), int(t.image.min())
    table = t.rng.integers(1, 3, int(t.image.max()) - lowest + 1).cumsum().astype(t.rng.choice(["uint16", "float32"]))
    before, after = (table[x.astype(int) - lowest] for x in (t.image, filtered(t.image, t.objects)))
    assert_same(filtered(before, t.objects), after)


def watershed_of_other_greys(t):
    markers, method = t.markers(), t.rng.choice(["flood", "forest"])
    found = t.connected(mx.watershed, t.image, markers, method=method)
    assert_same(t.connected(mx.watershed, t.image.astype(np.float32) / 4 - 9, markers, method=method), found)


def thickness_of_a_transpose(t):
    pores = t.objects & (t.rng.random(t.image.shape) > 0.002)  # without wide spaces, which are slow
    assert_same(t.ours(mx.local_thickness, pores.T.copy()).T, t.ours(mx.local_thickness, pores))


def splitting_on_other_threads(t):
    assert_same(*(t.connected(mx.split_objects, t.objects, 1)[0] for _ in range(2)))


# How often each is chosen. The slow peers come least often.
CHECKS = {filter_of_a_transpose: 12, filter_of_other_greys: 12, label_against_scipy: 3, zones_against_cc3d: 3}
CHECKS |= {holes_against_scipy: 2, distances_against_edt: 2, table_against_numpy: 2, maxima_against_scikit_image: 2}
CHECKS |= {watershed_of_other_greys: 3, thickness_of_a_transpose: 1, splitting_on_other_threads: 2}
CHECKS |= {opening_against_higra: 2, reconstruction_against_scikit_image: 1, flood_against_scikit_image: 1}


@pytest.mark.skipif(bool(os.environ.get("NUMBA_BOUNDSCHECK")), reason="it tests the machine code that users get")
@pytest.mark.parametrize("sequence", range(4))
def test_a_sequence_of_calls(sequence):
    rng = np.random.default_rng(drawing.seed_of_test())
    shares = np.array(list(CHECKS.values())) / sum(CHECKS.values())
    for turn in range(int(CALLS * drawing.run["effort"])):
        if turn % 3 == 0:
            image = random_image(rng)
        check, trial = rng.choice(list(CHECKS), p=shares), Trial(rng, image)
        try:
            check(trial)
        except Exception as error:
            error.add_note(f"call {turn}: {check.__name__}, {image.shape}, {image.dtype}, {trial.connectivity=}")
            raise
        drawing.checks["against peers and symmetries"] += 1
