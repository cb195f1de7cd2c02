"""CuPy's array functions take float32 below 1.2e-38 for zero. No operator may."""

import numpy as np
import pytest

import morpho_xp as mx
from morpho_xp.compat import skimage
from tests.support import platforms
from tests.support.cases import assert_same

pytestmark = pytest.mark.gpu

UNIT = 1e-41
RNG = np.random.default_rng(0)
IMAGE, OTHER = (RNG.integers(-4, 9, (2, 7, 9)) * UNIT).astype(np.float32)
ONE_WAY = np.array([[0, 1, 0], [1, 1, 1], [0, 0, 0]], bool).tolist()


def as_graph(x):
    return mx.Graph(x.size, *mx.image_graph(x).edges())


def of_hierarchy(make):
    def call(x, _):
        hierarchy = make(x)
        cuts = hierarchy.cut(2 * UNIT), hierarchy.cut(regions=5)
        return *cuts, hierarchy.saliency(), hierarchy.contours(), hierarchy.attribute("dynamics")

    return call


def of_tree(x, y):
    tree = mx.max_tree(x)
    columns = [tree.attribute(name) for name in ("height", "volume", "mean")]
    return tuple(map(tree.to_image, [*columns, tree.accumulate(y, "min"), tree.accumulate(y)]))


ANYWHERE = {
    "reconstruction": lambda x, y: (mx.reconstruction(x, x), mx.reconstruction(y, x, method="self-dual")),
    "leveling": lambda x, y: mx.leveling(y, x),
    "extrema": lambda x, _: (mx.regional_maxima(x), mx.regional_minima(x), mx.extended_maxima(x, 2 * UNIT)),
    "h": lambda x, _: (mx.h_maxima_transform(x, 3 * UNIT), mx.h_minima_transform(x, 3 * UNIT)),
    "borders": lambda x, _: (mx.fill_holes(x), mx.clear_border(x, grey=True)),
    "label": lambda x, _: (mx.label(x)[0], mx.label(x, background=UNIT)[0], mx.label_with_background(x)[0]),
    "opening": lambda x, _: (mx.area_opening(x, 4), mx.attribute_closing(x, "height", 2.5 * UNIT)),
    "thinning": lambda x, _: tuple(
        mx.attribute_thinning(x, "area", 3, upper=9, rule=r) for r in ("min", "subtractive")
    ),
    "watershed": lambda x, _: mx.watershed(x),
    "two domains": lambda x, y: mx.two_domain_filter(
        x, y, lambda a, mask: mx.area_opening(a, 3, mask=mask), lambda a, mask: mx.area_closing(a, 3, mask=mask)
    ),
    "self-dual": lambda x, y: mx.self_dual_filter(x, lambda a: mx.area_opening(a, 3), reference=y),
    "drop-in": lambda x, _: (skimage.h_maxima(x, 2 * UNIT), skimage.local_minima(x), skimage.label(x)),
}
IN_MEMORY = {
    "promoted": lambda x, y: mx.reconstruction(mx.max_tree(y).to_image(mx.max_tree(y).attribute("mean")), x),
    "on a graph": lambda x, y: tuple(
        call(x, connectivity=as_graph(x))
        for call in (mx.regional_maxima, mx.watershed, lambda *a, **k: mx.label(*a, **k)[0])
    ),
    "weights": lambda x, _: tuple(mx.image_graph(x, weight=w).weights for w in ("difference", "max", "min", "mean")),
    "tree": of_tree,
    "zones": of_hierarchy(lambda x: mx.quasi_flat_zones(mx.image_graph(x))),
    "constrained": of_hierarchy(mx.constrained_connectivity),
    "ranked": of_hierarchy(lambda x: mx.watershed_hierarchy(mx.image_graph(x), mx.image_graph(x).weights[: x.size])),
    "cut": lambda x, _: mx.watershed_cut(mx.image_graph(x)),
    "one way": lambda x, _: (skimage.local_maxima(x, ONE_WAY), skimage.h_minima(x, 2 * UNIT, ONE_WAY)),
}


def check(on, call):
    results = on(call, IMAGE, OTHER), call(IMAGE, OTHER)
    for result, expected in zip(*(each if isinstance(each, tuple) else (each,) for each in results), strict=True):
        if expected.dtype == np.float64:  # sums, whose order may differ
            np.testing.assert_allclose(result, expected, 1e-12, 1e-60)
        else:
            assert_same(result, expected)


@pytest.mark.parametrize("name", ANYWHERE | IN_MEMORY)
def test_in_memory(gpu, name):
    check(gpu, (ANYWHERE | IN_MEMORY)[name])


@pytest.mark.parametrize("name", ANYWHERE)
def test_in_chunks(monkeypatch, name):
    check(platforms.ChunkedGpu(monkeypatch), ANYWHERE[name])


def test_known_values(gpu):
    x = np.array([0, 3e-40, 1e-40, 0, 2e-40], np.float32)
    assert_same(gpu(mx.reconstruction, x, x), x)
    assert gpu(mx.regional_maxima, x).tolist() == [False, True, False, False, True]
    with pytest.raises(ValueError, match="at most mask"):
        gpu(skimage.reconstruction, x[::-1], x)
    with pytest.raises(ValueError, match="at least 0"):
        gpu(lambda x, by: mx.watershed_hierarchy(mx.image_graph(x), by), x, -x)


def test_cupy_does_flush_here(gpu, machine):
    assert not gpu(lambda x: x > 0, IMAGE).any()
