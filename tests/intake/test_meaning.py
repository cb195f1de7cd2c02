"""What a DataArray means: time and channels, pixel size, no-data, place and labels."""

import numpy as np
import pytest
import xarray as xr

import morpho_xp as mx
from morpho_xp._operators.times_and_channels import batch_pixels
from morpho_xp._runtime.options import bound
from morpho_xp.compat import skimage
from tests.support.cases import assert_same
from tests.support.operators import OPERATORS

MOVIE = np.random.default_rng(0).integers(0, 5, (3, 7, 2, 8)).astype(np.uint8)
OF_ONE_IMAGE = [each for each in OPERATORS.values() if each.needs_whole_image or each.name == "tree_of_shapes"]
OF_ONE_IMAGE = [each for each in OF_ONE_IMAGE if each.name != "extinction_filter"] + [OPERATORS["region_graph"]]


def sized(values, unit="um", **sizes):
    coords = {x: (x, size * np.arange(side), {"units": unit}) for (x, size), side in zip(sizes.items(), values.shape)}
    return xr.DataArray(values, coords, tuple(sizes))


@pytest.mark.parametrize("most", [56, 112, 2**26])
@pytest.mark.parametrize("dims", [("t", "y", "c", "x"), ("Time", "row", "band", "column")])
@pytest.mark.parametrize("name", [name for name, x in OPERATORS.items() if x.gives_image and x not in OF_ONE_IMAGE])
def test_a_result_is_the_stack_of_those_for_each_time_and_channel(name, dims, most):
    with bound(batch_pixels, most):
        result = OPERATORS[name](xr.DataArray(MOVIE, dims=dims))
    assert result.dims == dims
    for time, channel in np.ndindex(3, 2):
        assert_same(result.values[time, :, channel], OPERATORS[name](MOVIE[time, :, channel]))


@pytest.mark.parametrize("operator", OF_ONE_IMAGE, ids=lambda each: each.name)
def test_a_tree_or_graph_is_of_one_time(operator):
    movie = xr.DataArray(MOVIE[:, :, 0], dims=("t", "y", "x"))
    with pytest.raises(ValueError, match="3 along 't'"):
        operator(movie)
    assert_same(np.ravel(operator(movie[:1])), np.ravel(operator(MOVIE[0, :, 0])))


@pytest.mark.parametrize("chunks", [None, 2])
def test_counts_add_up_and_tables_number_their_rows(chunks):
    movie = xr.DataArray(MOVIE > 2, dims=("t", "y", "c", "x"))
    labels, count = mx.label(movie.chunk(chunks) if chunks else movie)
    counts = [mx.label(MOVIE[time, :, channel] > 2)[1] for time, channel in np.ndindex(3, 2)]
    table = mx.measure(labels, ["area"])
    table = table.compute() if chunks else table
    assert (int(count), list(table)) == (sum(counts), ["time", "channel", "label", "area", "unit"])
    assert np.bincount(2 * table["time"] + table["channel"]).tolist() == counts


def test_results_are_in_the_unit_and_thresholds_in_pixels():
    z, y, x = np.ogrid[-12:13:2.0, -12:12.5:0.5, -12:12.5:0.5]
    ball = sized(z**2 + y**2 + x**2 < 100, z=2.0, y=0.5, x=0.5)
    table = mx.measure(ball, ["area", "sphericity"])
    assert [table[x][0] for x in ("area", "sphericity", "unit")] == [
        ball.values.sum() / 2,
        pytest.approx(1, 0.03),
        "um",
    ]
    distance = mx.distance_transform(ball)
    assert (distance.max(), distance.units) == (10, "um")
    assert mx.area_opening(ball, int(ball.sum())).any() > mx.area_opening(ball, int(ball.sum()) + 1).any()
    grown = mx.expand_labels(ball, 4)
    assert_same(grown.values, mx.expand_labels(ball.values, 4, spacing=(4, 1, 1)))
    assert grown.equals(mx.expand_labels(ball, 2, spacing="coords"))
    assert mx.measure(ball, spacing=1)["unit"] == "pixel"


def test_degrees_and_uneven_steps_are_no_lengths():
    for image in (
        sized(MOVIE[0, :, 0], "degrees", lat=0.1, lon=0.1),
        xr.DataArray(MOVIE[0, :, 0], {"y": np.arange(7) ** 2}, ("y", "x")),
    ):
        assert mx.measure(image)["unit"][0] == "pixel"
        assert_same(mx.distance_transform(image, spacing=1).values, mx.distance_transform(image.values))
        for refused in (mx.distance_transform, mx.local_thickness, lambda x: mx.measure(x, ["sphericity"])):
            with pytest.raises(ValueError, match="spacing= as numbers"):
                refused(image)


@pytest.mark.parametrize("suffix", ["tif", "ome.tif", "png", "nii", "nrrd", "mha", "mrc", "fits", "h5", "zarr", "npz"])
def test_the_mark_of_labels_survives_each_format(tmp_path, suffix):
    mx.write(path := tmp_path / f"a.{suffix}", mx.label(sized(MOVIE[0, :, 0], y=1.0, x=1.0))[0])
    with pytest.raises(ValueError, match="marked as labels"):
        mx.area_opening(mx.read(path), 2)


def test_no_data_is_nan_until_it_is_stored_again(tmp_path):
    heights = np.int16([[5, 5, 5, 5], [5, -9999, 9, 5], [5, 5, 5, 5]])
    mx.write(tmp_path / "a.tif", sized(heights, y=1.0, x=1.0).assign_attrs(_FillValue=-9999))
    image = mx.read(tmp_path / "a.tif")
    assert (image.dtype, mx.label(image < 7)[0][1, 1]) == (np.float32, 0)
    mx.write(tmp_path / "b.tif", mx.area_opening(image, 2))
    assert_same(mx.read(tmp_path / "b.tif", nodata=False).values, np.minimum(heights, 5))
    assert mx.read(tmp_path / "a.tif", nodata=5).isnull().sum() == 10


def test_regions_keep_their_diagonal_links_unless_they_are_bool():
    labels = np.eye(4, dtype=np.int32)
    assert_same(mx.remove_small_regions(labels, 2), labels)
    assert_same(mx.keep_largest_regions(labels), labels)
    assert not mx.clear_border_regions(labels).any()
    assert mx.clear_border_regions(labels > 0).sum() == 2
    with pytest.raises(ValueError, match="clear_border_regions"):
        mx.clear_border(labels.cumsum(1).cumsum(0))


def test_each_bool_marker_has_a_basin():
    assert mx.watershed([0, 1, 2, 1, 0, 0], np.array([1, 0, 0, 0, 1, 1], bool)).tolist() == [1, 1, 1, 2, 2, 2]


def test_the_number_of_all_axes_is_full_connectivity():
    labels = mx.label(xr.DataArray(np.eye(3, dtype=bool)[None].repeat(2, 0), dims=("t", "y", "x")), connectivity=3)
    assert (labels[0].max(), labels[1]) == (1, 2)


@pytest.mark.parametrize("name", sorted(set(skimage.__all__) - {"max_tree"}))
def test_to_the_drop_in_all_dims_are_space(name):
    def call(image):
        further = {"reconstruction": [image], "h_maxima": [1], "h_minima": [1], "apply_hysteresis_threshold": [1, 3]}
        return getattr(skimage, name)(image > 1 if "small" in name else image, *further.get(name, ()))

    assert_same(np.asarray(call(xr.DataArray(MOVIE[:, :, 0], dims=("t", "y", "x")))), call(MOVIE[:, :, 0]))
