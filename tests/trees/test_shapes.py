import pickle

import numpy as np
import pytest

import morpho_xp as mx
from tests.support import platforms
from tests.support.cases import DTYPES, assert_same
from tests.support.drawing import property_test
from tests.support.optional import da
from tests.support.shape_definitions import Shapes, border_median

from .test_trees import RULES, SCALAR, members

RING = np.pad(np.uint8([[9, 9, 9], [9, 0, 9], [9, 9, 9]]), 1, constant_values=4)


@pytest.fixture(params=[platforms.Plain, platforms.TinyTiles, platforms.WideIndices])
def cpu(request, monkeypatch):
    return request.param(monkeypatch)


def random_image(cpu, extreme=True):
    case, rng = cpu.case(extreme=extreme), cpu.rng
    shape = rng.integers(2, 5, 3) if rng.random() < 0.3 else rng.integers(1, 9, 2)
    return rng.choice(np.nan_to_num(case.image, posinf=np.inf, neginf=-np.inf).ravel(), shape), rng


def both_trees(image):
    tree = mx.tree_of_shapes(image)
    return tree, Shapes(image, border_median(image)), members(tree.parent, tree.node_map)


@property_test()
def test_structure(cpu):
    image, _ = random_image(cpu)
    tree, expected, nodes = both_trees(image)
    assert tree.num_nodes == len(expected.nodes)
    assert dict(zip(nodes, tree.level.tolist())) == expected.level
    assert {node: nodes[above] for node, above in zip(nodes, tree.parent)} == expected.parent
    assert (tree.parent >= np.arange(tree.num_nodes)).all()
    assert_same(tree.to_image(tree.level), image)


@property_test(0.3)
def test_attributes(cpu):
    names = [name for name in (*SCALAR, "centroid", "bounding_box") if name not in ("volume", "height")]
    image, rng = random_image(cpu, extreme=False)
    tree, expected, nodes = both_trees(image)
    spacing = rng.choice([0.3, 1, 2], image.ndim).tolist()
    for name in names:
        wanted = [expected.attribute(name, node, spacing) for node in nodes]
        np.testing.assert_allclose(tree.attribute(name, spacing=spacing), wanted, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("rule", RULES)
@property_test(0.3)
def test_rules(cpu, rule):
    image, rng = random_image(cpu, extreme=False)
    image = image.astype(np.float32 if image.dtype.kind == "f" else np.int16)
    tree, expected, nodes = both_trees(image)
    keep = rng.random(len(nodes)) < 0.6
    assert_same(tree.filter(keep, rule), expected.filtered(dict(zip(nodes, keep)).get, rule))


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.uint64])
def test_a_shape_that_sinks_below_the_dtype_is_refused(dtype):
    tree = mx.tree_of_shapes((RING == 9).astype(dtype))
    with pytest.raises(ValueError, match="beyond the range"):
        tree.filter(tree.attribute("area") != 9, "subtractive")


@pytest.mark.peers
def test_against_higra_in_any_frame(cpu):
    import higra as hg

    for image, rng in (random_image(cpu, extreme=False) for _ in range(cpu.rounds)):
        outside = rng.choice([0, 1, 40])
        image = image.astype(np.int32)
        tree, levels = hg.component_tree_tree_of_shapes_image(np.pad(image, 1, constant_values=outside), "none")
        for threshold in (2, 5, 20):
            expected = hg.reconstruct_leaf_data(tree, levels, hg.attribute_area(tree) < threshold)
            assert_same(mx.grain_filter(image, threshold, outside=outside), expected[(slice(1, -1),) * image.ndim])


@property_test()
def test_the_grain_filter_is_self_dual_idempotent_and_blind_to_contrast(cpu):
    image, rng = random_image(cpu)
    threshold = rng.integers(2, 9)
    filtered = mx.grain_filter(image, threshold)
    invert = np.negative if image.dtype.kind == "f" else np.invert
    assert_same(mx.grain_filter(invert(image), threshold), invert(filtered))
    assert_same(mx.grain_filter(filtered, threshold), filtered)
    levels = np.unique(image)
    stretched = np.cumsum(rng.random(levels.size) + 0.1)
    result = mx.grain_filter(stretched[np.searchsorted(levels, image)], threshold)
    assert_same(result, stretched[np.searchsorted(levels, filtered)])


@pytest.mark.parametrize("dtype", DTYPES[1:-2])
def test_a_frame_beyond_all_values_is_a_root_without_pixels(dtype):
    tree = mx.tree_of_shapes(RING.astype(dtype), outside=100)
    assert (tree.level[-1], tree.attribute("area")[-1]) == (100, 25)
    assert tree.attribute("mean")[-1] == RING.mean()
    assert_same(tree.to_image(tree.level), RING.astype(dtype))


def test_layouts_and_containers():
    expected = np.where(RING == 0, 9, RING)
    assert_same(mx.grain_filter(RING[None], 2), expected[None])
    assert_same(mx.grain_filter(RING.astype(">u2").T, 8, spacing=2), expected.astype(np.uint16))
    assert isinstance(mx.grain_filter(np.ma.masked_array(RING), 2), np.ma.MaskedArray)
    assert_same(mx.grain_filter(RING[:0], 2), RING[:0])


def test_it_pickles_as_version_2_and_other_trees_as_before():
    tree = mx.tree_of_shapes(RING)
    again = pickle.loads(pickle.dumps(tree))
    assert "tree of shapes" in repr(again)
    assert_same(again.attribute("std"), tree.attribute("std"))
    assert (tree.__getstate__()["version"], mx.max_tree(RING).__getstate__()["version"]) == (2, 1)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: mx.tree_of_shapes([[1, np.nan]]), ValueError, "NaN"),
        (lambda: mx.grain_filter(np.ma.masked_equal(RING, 0), 2), ValueError, "masked"),
        (lambda: mx.tree_of_shapes([1, 2]), ValueError, "2 or 3 axes"),
        (lambda: mx.tree_of_shapes(np.ones((2,) * 4)), ValueError, "2 or 3 axes"),
        (lambda: mx.tree_of_shapes(RING, outside=-1), ValueError, "outside must be a value"),
        (lambda: mx.tree_of_shapes(RING, outside=np.nan), ValueError, "outside"),
        (lambda: mx.grain_filter(da.from_array(RING), 2), TypeError, "Dask.*area_opening"),
        (lambda: mx.tree_of_shapes(RING).attribute("volume"), ValueError, "both sides"),
        (lambda: mx.tree_of_shapes(RING).attribute("height"), ValueError, "both sides"),
        (lambda: mx.tree_of_shapes([[1, np.inf]]).attribute("mean"), ValueError, "infinite"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.gpu
def test_a_gpu_array_is_refused(monkeypatch):
    with pytest.raises(TypeError, match="copy it to the host"):
        platforms.Gpu(monkeypatch)(mx.tree_of_shapes, RING)
