"""What any DataArray may say: its pixel size by its coordinates, and its no-data."""

import pickle

import numpy as np
import pytest
import xarray as xr

import morpho_xp as mx
from tests.support.cases import assert_same

IMAGE = np.random.default_rng(0).integers(0, 5, (9, 11)).astype(np.int16)
SPACING = (0.3, 0.1)
Y, X = 4e6 - 0.3 * np.arange(9), 5e5 + 0.1 * np.arange(11)


def placed(values=IMAGE, y=(Y, "um"), x=(X, "µm")):
    coords = {dim: (dim, each[0], {"units": each[1]}) for dim, each in {"y": y, "x": x}.items() if each}
    return xr.DataArray(values, coords, ("y", "x"))


WITH_SPACING = {
    "area_opening": lambda image, spacing: mx.area_opening(image, 0.09, spacing=spacing),
    "attribute_closing": lambda image, spacing: mx.attribute_closing(image, "diameter", 0.6, spacing=spacing),
    "attribute_thinning": lambda image, spacing: mx.attribute_thinning(image, "perimeter", 2, spacing=spacing),
    "by a function": lambda image, spacing: mx.attribute_opening(
        image, lambda t: t.attribute("area"), 0.1, spacing=spacing
    ),
    "extinction_filter": lambda image, spacing: mx.extinction_filter(image, "diagonal", 3, spacing=spacing),
    "pattern_spectrum": lambda image, spacing: mx.pattern_spectrum(image, "area", [0.09, 0.3], spacing=spacing),
    "attribute_profile": lambda image, spacing: mx.attribute_profile(
        image.expand_dims(c=2, axis=2), "area", [0.09], spacing=spacing, channel_axis=2
    ),
    "grain_filter": lambda image, spacing: mx.grain_filter(image, 0.09, spacing=spacing),
    "distance_transform": lambda image, spacing: mx.distance_transform(image, spacing=spacing),
    "split_objects": lambda image, spacing: mx.split_objects(image, 0.05, spacing=spacing)[0],
    "remove_small_regions": lambda image, spacing: mx.remove_small_regions(image, 0.06, spacing=spacing),
    "measure": lambda image, spacing: mx.measure(image, ["inertia"], spacing=spacing)["inertia"],
    "tree": lambda image, spacing: pickle.loads(pickle.dumps(mx.max_tree(image))).attribute("area", spacing=spacing),
    "hierarchy": lambda image, spacing: mx.quasi_flat_zones(mx.image_graph(image)).attribute("area", spacing=spacing),
}


@pytest.mark.parametrize("name", WITH_SPACING)
def test_coords_give_exactly_what_their_numbers_do(name):
    call = WITH_SPACING[name]
    assert_same(np.asarray(call(placed(), "coords")), np.asarray(call(placed(), SPACING)))


def area(image):
    return float(mx.measure(image >= 0, ["area"], spacing="coords")["area"][0]) / image.size


def test_units_are_converted_and_axes_of_length_one_need_none():
    assert area(placed(y=(300 * np.arange(9), "nm"))) == pytest.approx(0.03)
    assert area(placed(x=(np.float32(170 + 0.1 * np.arange(11)), "um"))) == pytest.approx(0.03, 1e-12)
    assert area(placed()[::2, ::-3].expand_dims("c").expand_dims(t=[np.datetime64("2020", "ns")])) == pytest.approx(
        0.18
    )


@pytest.mark.parametrize(
    ("image", "words"),
    [
        (IMAGE, "needs a DataArray"),
        (placed(y=None), "along 'y', got none"),
        (placed(y=(np.arange(9) ** 1.01, "um")), "along 'y', got uneven"),
        (placed(y=(np.zeros(9), "um")), "along 'y', got uneven"),
        (placed(y=(list("abcdefghi"), "")), "no numbers"),
        (placed(y=(np.arange(9), "m/s")), "one kind, got m/s along 'y', um along 'x'"),
        (placed(y=(np.arange(9), "")), "one kind, got no unit"),
        (placed(y=(np.arange(9).astype("M8[s]"), "")), "one kind, got s along"),
    ],
)
def test_coords_that_give_no_size_are_refused(image, words):
    with pytest.raises(ValueError, match=words):
        mx.area_opening(image, 1, spacing="coords")


@pytest.mark.parametrize("chunks", [None, 4])
@pytest.mark.parametrize(
    "call",
    [
        lambda image: mx.area_closing(image, 4),
        lambda image: mx.fill_holes(image),
        lambda image: mx.label(image)[0],
        lambda image: mx.regional_minima(image),
        lambda image: mx.watershed(image),
        lambda image: mx.distance_transform(image, spacing=1),
        lambda image: mx.remove_small_regions(image, 2),
        lambda image: mx.reconstruction(image, image),
    ],
)
def test_a_fill_value_is_outside_the_domain(call, chunks):
    image = placed().assign_attrs(_FillValue=np.int16(2))
    expected = call(np.ma.masked_array(IMAGE, IMAGE == 2))
    assert_same(call(image.chunk(chunks) if chunks else image).values, expected.data)


def test_the_fill_value_of_further_arguments():
    image = placed().assign_attrs(_FillValue=2)
    assert mx.measure(placed(IMAGE * 0 + 1), ["mean"], image=image)["mean"] == pytest.approx(IMAGE[IMAGE != 2].mean())
    assert 2 not in mx.watershed(placed(), image).values
    assert 2 not in mx.watershed_cut(mx.image_graph(placed()), image).values
    colour = xr.concat([image * 0, image], "c").assign_attrs(_FillValue=2)
    assert_same(mx.watershed_cut(mx.image_graph(colour, channel_axis=0)).values == 0, IMAGE == 2)
    assert mx.remove_small_regions(image, 2).attrs == {"_FillValue": 2}


@pytest.mark.parametrize(("values", "fill"), [(IMAGE > 1, 0), (IMAGE, np.nan), (IMAGE, 1e30), (IMAGE, 2.5)])
def test_a_fill_value_that_no_pixel_can_have_changes_nothing(values, fill):
    assert_same(
        mx.distance_transform(placed(values).assign_attrs(_FillValue=fill), spacing=1).values,
        mx.distance_transform(values),
    )


@pytest.mark.parametrize("chunks", [None, 4])
def test_each_channel_gets_its_own_columns(chunks):
    image = xr.concat([placed(), placed(IMAGE * 3)], "c").transpose("x", "c", "y").assign_attrs(_FillValue=3)
    labels = placed(IMAGE // 2)
    given = [each.chunk(chunks) if chunks else each for each in (labels, image)]
    table = mx.measure(given[0], ["area", "mean"], image=given[1], channel_axis=1)
    table = table.compute() if chunks else table
    assert list(table) == ["label", "area", "mean_0", "mean_1", "unit"]
    for channel, values in enumerate((IMAGE, IMAGE * 3)):
        expected = [values[(label == IMAGE // 2) & (values != 3)].mean() for label in (1, 2)]
        np.testing.assert_allclose(table[f"mean_{channel}"], expected)


@pytest.mark.parametrize(("shape", "count", "rank"), [((1, 9, 11), 4, 1), ((9, 1, 11), 8, 2), ((1, 3, 3, 11), 18, 2)])
def test_a_count_of_neighbours_applies_to_the_longer_axes(shape, count, rank):
    image = IMAGE.reshape(shape)
    assert_same(mx.label(image, connectivity=count)[0], mx.label(image, connectivity=rank)[0])
    with pytest.raises(ValueError, match="connectivity must be one of"):
        mx.label(IMAGE.reshape(3, 3, 11), connectivity=8)
