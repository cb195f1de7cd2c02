"""What an array carries comes back, or is refused."""

import pickle

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from astropy.nddata import CCDData
from astropy.utils.masked import Masked

import morpho_xp as mx
from morpho_xp.compat import skimage as compat
from tests.support.cases import assert_same, blobs

DEM = np.ma.masked_equal(np.int16([[50, 60, 70], [40, -9999, 10], [30, 20, 25]]), -9999)
GREY = [
    mx.fill_holes,
    lambda x: mx.area_opening(x, 2),
    lambda x: mx.reconstruction(x, x),
    lambda x: mx.attribute_profile(x, "area", [2]),
    lambda x: mx.self_dual_filter(x, lambda part: mx.area_opening(part, 2)),
    lambda x: compat.area_closing(x, 2),
    lambda x: compat.reconstruction(x, x),
]
OTHER = [
    mx.regional_maxima,
    mx.watershed,
    mx.distance_transform,
    lambda x: mx.label(x)[0],
    lambda x: mx.remove_small_regions(x, 2),
    compat.local_maxima,
]
each_call = pytest.mark.parametrize(("call", "is_grey"), [(each, each in GREY) for each in GREY + OTHER])
SCAN = xr.DataArray(
    blobs((4, 6, 6), np.uint8),
    dims=("z", "y", "x"),
    coords={"z": [0.0, 0.1, 0.2, 0.3], "x": np.arange(6), "y": np.arange(6), "site": "north"},
    attrs={"units": "HU"},
    name="scan",
)


@each_call
@pytest.mark.parametrize("is_lazy", [False, True])
def test_the_fill_value(call, is_grey, is_lazy):
    result = call(da.ma.masked_equal(da.from_array(DEM.data, 2), -9999)).compute() if is_lazy else call(DEM)
    assert (result.filled()[..., 1, 1] == (-9999 if is_grey else 0)).all()
    assert result.mask.sum() == result.size // 9


@pytest.mark.parametrize("dtype", ["bool", "uint8", "float16"])
def test_a_default_fill_value_that_the_dtype_cannot_hold(dtype):
    image = np.ma.masked_array(np.ones(3, dtype), [0, 1, 0])
    assert mx.area_opening(image, 2).fill_value == image.fill_value


def test_trees_and_hierarchies_keep_it_when_stored():
    tree, hierarchy = pickle.loads(pickle.dumps((mx.max_tree(DEM), mx.quasi_flat_zones(mx.image_graph(DEM)))))
    assert tree.filter(np.ones(tree.num_nodes, bool)).fill_value == -9999
    assert tree.to_image(tree.attribute("area")).fill_value == hierarchy.cut(5).fill_value == 0


class ReadsMasked:
    def __array__(self, dtype=None, copy=None):
        return np.ma.masked_array([[1, 1, 1]], [[0, 1, 0]])


@pytest.mark.parametrize(
    "image",
    [
        CCDData(np.ones((1, 3)), unit="adu", mask=[[False, True, False]]),
        Masked(np.ones((1, 3)), mask=[[False, True, False]]),
        [np.ma.masked_array([1, 1, 1], [0, 1, 0])],
        [Masked(np.ones(3), mask=[False, True, False])],
        ReadsMasked(),
    ],
    ids=lambda image: type(image).__name__,
)
def test_other_masks_count(image):
    labels, count = mx.label(image)
    assert (labels.filled().tolist(), count) == ([[1, 0, 2]], 2)
    assert mx.label(np.ones((1, 3)), mask=mx.regional_maxima(image))[1] == 2


def test_a_hidden_mask_in_a_chunk_is_an_error():
    lazy = da.ones(3).map_blocks(lambda block: Masked(block, mask=[False, True, False]), meta=np.empty(0))
    with pytest.raises(TypeError, match="masked entries"):
        mx.label(lazy)[0].compute()


@each_call
def test_a_data_array_comes_back(on, call, is_grey):
    result = call(SCAN.copy(data=on.send(SCAN.data)))
    assert_same(on.fetch(result.data), call(SCAN.data))
    assert result.dims[-3:] == SCAN.dims
    assert result.coords.to_dataset().identical(SCAN.coords.to_dataset())
    unit = {"units": "pixel"} if result.dtype.kind == "f" else {}
    assert (result.attrs, result.name) == ((SCAN.attrs, "scan") if is_grey else (unit, None))


def test_further_data_arrays_are_matched_by_name():
    marker, mask = SCAN // 2, (SCAN > 60).isel(z=0, drop=True)
    expected = mx.reconstruction(marker.data, SCAN.data, mask=np.broadcast_to(mask.data, SCAN.shape))
    assert_same(mx.reconstruction(marker.transpose("z", "x", "y"), SCAN, mask=mask.T).data, expected)
    tree, graph = mx.max_tree(SCAN), mx.image_graph(SCAN)
    assert_same(tree.accumulate(marker.T), tree.accumulate(marker.data))
    assert_same(mx.watershed_cut(graph, (SCAN > 200).T).data, mx.watershed_cut(graph, SCAN.data > 200).data)
    assert_same(mx.reconstruction(xr.DataArray(marker.data), SCAN).data, mx.reconstruction(marker.data, SCAN.data))
    in_singles = marker.assign_coords(z=marker.z.astype(np.float32))
    assert mx.reconstruction(in_singles, SCAN).dims == SCAN.dims
    with pytest.raises(ValueError, match="the image's dims"):
        mx.reconstruction(marker.rename(x="time"), SCAN)
    assert mx.reconstruction(marker.isel(y=slice(None, None, -1)), SCAN).identical(mx.reconstruction(marker, SCAN))
    with pytest.raises(ValueError, match="lies elsewhere"):
        mx.reconstruction(marker.assign_coords(y=marker.y + 100), SCAN)


def test_channels_and_stored_objects_keep_their_axes():
    assert mx.attribute_profile(SCAN, "area", [2], channel_axis=0, mask=SCAN[0].T > 9).dims == ("layer", *SCAN.dims)
    hierarchy = pickle.loads(pickle.dumps(mx.quasi_flat_zones(mx.image_graph(SCAN, channel_axis=0))))
    assert (hierarchy.cut(9).dims, set(hierarchy.cut(9).coords)) == (("y", "x"), {"y", "x", "site"})
    tree = pickle.loads(pickle.dumps(mx.tree_of_shapes(SCAN)))
    assert tree.filter(np.ones(tree.num_nodes, bool)).identical(SCAN)


def test_jax_gets_no_result_that_it_would_cut():
    jnp = pytest.importorskip("jax.numpy")
    image = jnp.full((256, 256), 60000, jnp.uint16)
    tree = mx.max_tree(image)
    assert (tree.accumulate(image // 60000)[0], tree.attribute("mean")[0]) == (256 * 256, 60000)
    for call in (
        lambda: tree.accumulate(image),
        lambda: tree.accumulate(jnp.full(image.shape, 3e38)),
        lambda: mx.measure(image, ["sum"], image=image.astype(jnp.float32) * 1e33),
        lambda: mx.reconstruction(np.full(2, 0.1), jnp.ones(2)),
    ):
        with pytest.raises(OverflowError, match="jax_enable_x64"):
            call()
