"""Each command against its Python call, on files with times, channels, uneven voxels, no-data and a turned mask."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import morpho_xp as mx
from tests.release import record
from tests.support.cases import blobs

SIZES = {"z": 2.0, "y": 0.5, "x": 0.5}
COLUMNS = ["area", "centroid", "sphericity", "perimeter", "mean"]
TABLE = f"--properties {','.join(COLUMNS)}"


class Files:
    """What `read` gives for each input."""

    def __getattr__(self, name):
        return mx.read(NAMES[name])


NAMES = {"scan": "scan.ome.zarr", "marker": "marker.ome.tif", "labels": "labels.ome.zarr", "mask": "mask.nii"}


@pytest.fixture(autouse=True)
def files(run):
    values = blobs((2 * 2 * 6, 14, 16), np.uint8).reshape(2, 2, 6, 14, 16).clip(1, None)
    values[:, :, 2:4, 5:8, 3:6] = 0
    coords = {
        x: (x, 10 + size * np.arange(side), {"units": "um"}) for (x, size), side in zip(SIZES.items(), (6, 14, 16))
    }
    scan = xr.DataArray(values, coords, tuple("tczyx"))
    mx.write(NAMES["scan"], scan.assign_attrs(_FillValue=0))
    mx.write(NAMES["marker"], scan[..., ::-1].assign_coords(x=scan.x) // 2)
    mx.write(NAMES["labels"], mx.split_objects(scan > 125, 0.3)[0])
    mask = scan[0, 0].copy(data=np.random.default_rng(0).random(values.shape[2:]) < 0.93)
    mx.write(NAMES["mask"], mask[::-1, :, ::-1].astype(np.uint8))


def known(f):
    return f.scan.notnull() & turned(f)


def turned(f):
    """The mask as it was before it was stored backwards and in mm."""
    return f.scan[0, 0].copy(data=f.mask.values.T[::-1, :, ::-1] != 0)


def with_table(f, labels):
    return labels, mx.measure(labels, COLUMNS, image=f.scan)


def each_of(function, dims, *images):
    """The stack of a function's results for each index along these dims."""
    if not dims:
        return function(*images)
    parts = [each_of(function, dims[1:], *(x.isel({dims[0]: n}) for x in images)) for n in range(2)]
    return np.stack(parts)


def merged(f):
    def of_one(labels, relief):
        graph, names = mx.region_graph(labels, relief, weight="mean", mask=f.mask)
        return mx.relabel(labels * turned(f), names, mx.average_linkage(graph).cut(128))

    return each_of(of_one, "tc", f.labels, f.scan)


def segmented(f):
    return each_of(lambda x: mx.watershed_hierarchy(mx.image_graph(x, mask=f.mask)).cut(regions=4), "t", f.scan)


def profile(f):
    layers = mx.attribute_profile(f.scan, "diagonal", [3, 9], mask=f.mask)
    return layers.transpose("t", "c", "layer", ...).values.reshape(2, 10, 6, 14, 16)


def spectrum(f):
    spectra = mx.pattern_spectrum(f.scan, "area", [5, 50], mask=f.mask)
    time, channel, place = np.indices(spectra.shape).reshape(3, -1)
    return None, {"time": time, "channel": channel, "threshold": np.take([5, 50], place), "removed": spectra.ravel()}


# A call gives an image, or an image and a table.
CALLS = {
    "opening {scan} --threshold 9": lambda f: mx.area_opening(f.scan, 9, mask=f.mask),
    "closing {scan} --attribute diameter --threshold 3 --spacing file": lambda f: mx.attribute_closing(
        f.scan, "diameter", 3, spacing="coords", mask=f.mask
    ),
    "thinning {scan} --attribute elongation --threshold 0.6": lambda f: mx.attribute_thinning(
        f.scan, "elongation", 0.6, mask=f.mask
    ),
    "thickening {scan} --attribute diagonal --threshold 9": lambda f: mx.attribute_thickening(
        f.scan, "diagonal", 9, mask=f.mask
    ),
    "grain {marker} --threshold 9": lambda f: mx.grain_filter(f.marker, 9).transpose("t", "c", ...),
    "reconstruct {marker} {scan}": lambda f: mx.reconstruction(f.marker, f.scan, mask=f.mask),
    "leveling {marker} {scan}": lambda f: mx.leveling(f.marker, f.scan, mask=f.mask),
    "fill-holes {scan}": lambda f: mx.fill_holes(f.scan, mask=f.mask),
    "clear-border {scan} --grey": lambda f: mx.clear_border(f.scan, grey=True, mask=f.mask),
    "maxima {scan}": lambda f: mx.regional_maxima(f.scan, mask=f.mask),
    "minima {scan} --h 3": lambda f: mx.extended_minima(f.scan, 3, mask=f.mask),
    "segment {scan} --by area --regions 4": segmented,
    "profile {scan} --attribute diagonal --thresholds 3,9": profile,
    "spectrum {scan} --attribute area --thresholds 5,50": spectrum,
    "distance {scan} --above 110": lambda f: mx.distance_transform(f.scan > 110, mask=known(f)),
    "thickness {scan} --below 140": lambda f: mx.local_thickness(f.scan < 140, mask=known(f)),
    "expand {labels} --distance 3": lambda f: mx.expand_labels(f.labels, 3, mask=f.mask),
    f"label {{scan}} --below 120 --table out.csv {TABLE}": lambda f: with_table(
        f, mx.label(f.scan < 120, mask=f.mask)[0]
    ),
    f"split {{scan}} --above 120 --h 0.5 --table out.csv {TABLE}": lambda f: with_table(
        f, mx.split_objects(f.scan > 120, 0.5, mask=known(f))[0]
    ),
    "threshold {scan} --smooth 1 --above otsu": lambda f: (
        ((smooth := mx.gaussian_filter(f.scan, 1, mask=f.mask)) > mx.threshold_otsu(smooth, mask=f.mask)) & turned(f)
    ),
    "watershed {scan} --markers {labels}": lambda f: mx.watershed(f.scan, f.labels, mask=f.mask),
    "merge {labels} {scan} --level 128": merged,
    "clean {labels} --min-size 6 --clear-border --border-axes X": lambda f: mx.remove_small_regions(
        mx.clear_border_regions(f.labels, axes=4, mask=f.mask), 6, mask=f.mask
    ),
    f"measure {{labels}} --image {{scan}} {TABLE}": lambda f: (
        None,
        mx.measure(f.labels, COLUMNS, image=f.scan, mask=f.mask),
    ),
}
IN_MEMORY_ONLY = ("grain", "segment")


def test_each_command_on_images_is_listed():
    commands = set(record.flags())
    assert commands - {line.split()[0] for line in CALLS} == {"", "info", "warmup", "check"}


@pytest.mark.parametrize("line", [*CALLS, *(f"{x} --chunks 4,9,9" for x in CALLS if not x.startswith(IN_MEMORY_ONLY))])
def test_a_command_gives_what_its_call_does(run, line):
    expected = CALLS[line.removesuffix(" --chunks 4,9,9")](Files())
    image, table = expected if isinstance(expected, tuple) else (expected, None)
    mask = "" if line.startswith("grain") else "--mask {mask}"
    run(f"{line} {'out.csv' if image is None else 'out.ome.zarr'} {mask}".format(**NAMES))
    if image is not None:
        assert np.unique(image).size > 1
        np.testing.assert_array_equal(mx.read("out.ome.zarr"), image)
    if table is not None:
        pd.testing.assert_frame_equal(pd.read_csv("out.csv"), pd.DataFrame(table), check_dtype=False, rtol=1e-12)


def test_the_files_have_all_that_can_be_misread():
    f = Files()
    assert f.scan.isnull().any()
    assert (f.mask.dims, f.mask.x.units, f.mask.z[0] != f.scan.z[0]) == (("x", "y", "z"), "mm", True)
    assert mx.area_opening(f.scan, 9, mask=f.mask).equals(mx.area_opening(f.scan, 9, mask=turned(f).values))
