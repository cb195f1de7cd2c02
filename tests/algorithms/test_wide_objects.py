"""Distances in objects that are many chunks wide, where each chunk sees its sources through a narrow window."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import morpho_xp as mx
from morpho_xp._algorithms.distance.chunked import seams
from tests.support.cases import assert_same

SEEDS = range(12)


def computed(array):
    return array.compute(scheduler="synchronous")


def body(rng):
    """A tilted ellipsoid with a few voids, its chunks and a spacing."""
    shape, sides = ((190, 170), (7, 24)) if rng.random() < 0.5 else ((36, 60, 52), (9, 20))
    points = np.moveaxis(np.indices(shape), 0, -1) / shape - rng.uniform(0.4, 0.6, len(shape))
    tilted = points @ (np.eye(len(shape)) + rng.normal(0, 0.2, (len(shape),) * 2))
    inside = (tilted**2 * rng.choice([0, 1, 1, 2], len(shape))).sum(-1) < 0.22
    inside.flat[rng.integers(0, inside.size, rng.choice([1, 1, 6]))] = False
    spacing = rng.choice([[1, 1, 1], [1, 1, 1], [3, 1, 2], [0.7, 1.3, 9.1]])[: len(shape)]
    return inside, rng.integers(*sides, len(shape)).tolist(), spacing.tolist()


@pytest.mark.parametrize("seed", SEEDS)
def test_distances_equal_scipy(seed):
    inside, chunks, spacing = body(np.random.default_rng(seed))
    found = computed(mx.distance_transform(da.from_array(inside, chunks), spacing=spacing, dtype=float))
    np.testing.assert_allclose(found, ndimage.distance_transform_edt(inside, spacing), 1e-14)


@pytest.mark.parametrize("seed", SEEDS)
def test_labels_and_skipped_axes_equal_those_in_memory(seed):
    rng = np.random.default_rng(seed + 1000)
    inside, chunks, spacing = body(rng)
    beyond_a_seam = np.indices(inside.shape)[-1] >= 2 * chunks[-1]
    pieces = (inside * (1 + beyond_a_seam) + ~inside * rng.integers(0, 2) * 3).astype(np.int32)
    rim = ~inside * rng.integers(1, 9, inside.shape, np.int32)
    axes = rng.permutation(inside.ndim)[1:].tolist()
    image, call = [
        (pieces, lambda x: mx.distance_transform(x, spacing=spacing, per_label=True)),
        (rim, lambda x: mx.expand_labels(x, [None, 17][seed % 2], spacing=spacing)),
        (inside, lambda x: mx.distance_transform(x, spacing=spacing, axes=axes)),
    ][seed % 3]
    assert_same(computed(call(da.from_array(image, chunks))), call(image))


def test_the_work_of_a_chunk_does_not_grow_with_the_area_of_the_body(monkeypatch):
    pixels = []
    spread = seams.spread_along
    monkeypatch.setattr(seams, "spread_along", lambda near, *x: pixels.append(near.distance.size) or spread(near, *x))
    _, y, x = np.ogrid[:32, :256, :256]
    cylinder = np.broadcast_to(np.hypot(y - 127.5, x - 127.5) < 126, (32, 256, 256))
    computed(mx.distance_transform(da.from_array(cylinder, 16)))
    assert sum(pixels) < 12 * cylinder.size  # whole windows would take more than a hundred
