"""OME-Zarr: each version and level, at a URL and zipped, and what validators and a viewer make of ours."""

import concurrent.futures
import itertools
import json
import os
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from ome_zarr_models import open_ome_zarr

import morpho_xp as mx
from tests.support.cases import assert_same

from .test_reading import everything

IMAGE = np.random.default_rng(0).integers(0, 999, (2, 5, 13, 18), np.uint16)  # C, Z, Y, X
VERSIONS = ("0.4", "0.5", "0.6")
AXES = [{"name": "c", "type": "channel"}, *({"name": x, "type": "space", "unit": "micrometer"} for x in "zyx")]
WINDOW = {"min": 0, "max": 999, "start": 0, "end": 999}
OMERO = {"channels": [{"label": name, "color": "FFFFFF", "window": WINDOW} for name in ("DAPI", "GFP")]}


def write_image(name, version="0.5", paths=("0", "1", "2"), factor=2):
    """Its levels round their shapes down, as some programs do and we do not."""
    datasets = []
    for level, path in enumerate(paths):
        steps = [{"type": "scale", "scale": [1, 2, 0.25 * factor**level, 0.25 * factor**level]}]
        steps.append({"type": "translation", "translation": [0, 30, 20, 10]})
        if version == "0.6":
            steps = [{"type": "sequence", "input": {"path": path}, "output": {"name": "own"}, "transformations": steps}]
        datasets.append({"path": path, "coordinateTransformations": steps})
    entry = {"coordinateSystems": [{"name": "own", "axes": AXES}]} if version == "0.6" else {"axes": AXES}
    about = {"multiscales": [entry | {"datasets": datasets} | ({"version": version} if version == "0.4" else {})]}
    about["omero"] = OMERO
    about = about if version == "0.4" else {"ome": about | {"version": version}}
    group = zarr.create_group(name, zarr_format=2 if version == "0.4" else 3, attributes=about)
    for level, path in enumerate(paths):
        names = {} if version == "0.4" else {"dimension_names": list("czyx")}
        group.create_array(path, data=level_of(IMAGE, factor**level), chunks=(1, 3, 4, 6), **names)


def level_of(values, step):
    return values[..., : values.shape[-2] // step * step : step, : values.shape[-1] // step * step : step].copy()


def ome_of(path):
    about = dict(zarr.open_group(path, mode="r", use_consolidated=False).attrs)
    return about.get("ome", about)


def validated(path):
    return type(open_ome_zarr(zarr.open_group(path, mode="r"))).__name__


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("path", ["1", "s1", "scale1/image"])
def test_a_level_has_its_size_however_it_is_named(version, path):
    write_image("a.zarr", version, ("0", path))
    ways = [
        mx.read("a.zarr", level=1),
        mx.read("a.zarr", dataset=path),
        mx.read(f"a.zarr::{path}"),
        mx.read(f"a.zarr/{path}"),
    ]
    for image in ways:
        assert_same(image.values, level_of(IMAGE, 2))
        assert (image.c.values.tolist(), image.x.values[:2].tolist(), image.x.units) == (
            ["DAPI", "GFP"],
            [10, 10.5],
            "um",
        )
    with pytest.raises(ValueError, match="levels 0 to 1, and no level 2"):
        mx.read("a.zarr", level=2)


def test_old_versions_and_transformations_that_are_not_read(caplog):
    group = zarr.create_group("old.zarr", zarr_format=2, attributes={"multiscales": [{"datasets": [{"path": "0"}]}]})
    group["0"] = IMAGE[None]
    old = mx.read("old.zarr")
    assert (old.dims, list(old.coords)) == (tuple("tczyx"), [])
    mx.write("old.zarr/labels/a", IMAGE[None, :1] > 500)
    assert validated("old.zarr/labels/a") == "ImageLabel"
    write_image("a.zarr")
    about = ome_of("a.zarr")
    about["multiscales"][0]["datasets"][0]["coordinateTransformations"] = [{"type": "affine", "affine": [[1]]}]
    zarr.open_group("a.zarr").attrs["ome"] = about
    assert "x" not in mx.read("a.zarr").coords
    assert "pixel size and place are lost: they are given by affine" in caplog.text


@pytest.mark.parametrize(("name", "base"), [("a.ome.zarr.zip", "."), ("b.zip", "a.zarr"), ("a.ozx", ".")])
def test_a_zipped_store(run, name, base):
    write_image("a.zarr")
    os.rename(shutil.make_archive("made", "zip", "a.zarr" if base == "." else ".", base), name)
    xr.testing.assert_identical(mx.read(name, level=1, chunks=3).compute(), mx.read("a.zarr", level=1))
    xr.testing.assert_identical(mx.read(f"{name}::2"), mx.read("a.zarr", level=2))
    run(f"opening {name} out.npy --threshold 0 --chunks 6")
    assert_same(np.load("out.npy"), IMAGE)


def naive_means(values, factors, nodata):
    means = np.zeros([-(-side // factor) for side, factor in zip(values.shape, factors)], values.dtype)
    for index in np.ndindex(means.shape):
        block = values[tuple(slice(i * factor, (i + 1) * factor) for i, factor in zip(index, factors))]
        known = [each for each in block.ravel().tolist() if each == each and each != nodata]
        mean = sum(known) / len(known) if known else nodata
        means[index] = mean if values.dtype.kind == "f" else round(mean)
    return means


@pytest.mark.parametrize("chunks", [None, (1, 2, 3, 5)])
@pytest.mark.parametrize(("dtype", "nodata"), [("u2", None), ("i2", -1), ("f4", np.nan)])
def test_a_pyramid_holds_means_that_cover_the_same_place(chunks, dtype, nodata):
    write_image("a.zarr")
    image = mx.read("a.zarr", chunks=chunks).astype(dtype)
    if nodata is not None:
        image = image.where(image > 600, nodata).assign_attrs(_FillValue=nodata)
    mx.write("out.ome.zarr", image, levels=5)
    assert validated("out.ome.zarr") == "Image"
    assert [each["label"] for each in ome_of("out.ome.zarr")["omero"]["channels"]] == ["DAPI", "GFP"]
    levels = [mx.read("out.ome.zarr", level=number, nodata=False) for number in range(5)]
    for number, (finer, coarser) in enumerate(itertools.pairwise(levels)):
        factors = (1, 2 if number == 3 else 1, 2, 2)  # Z is halved once it is as fine as the others
        np.testing.assert_allclose(coarser, naive_means(finer.values, factors, nodata), 1e-6)
        assert [float(coarser[x][0]) for x in "zyx"] == [float(finer[x][:n].mean()) for x, n in zip("zyx", factors[1:])]
    mx.write("out.ome.zarr", image, levels=2, overwrite=True)
    assert sorted(os.listdir("out.ome.zarr")) == ["0", "1", "zarr.json"]


@pytest.mark.parametrize("dtype", ["u8", "i8", "f8"])
def test_the_means_of_extreme_values_do_not_overflow(dtype):
    limits = np.finfo(dtype) if dtype == "f8" else np.iinfo(dtype)
    mx.write("a.ome.zarr", np.array([[limits.max] * 2 + [limits.min] * 2] * 2, dtype), levels=2)
    np.testing.assert_allclose(
        mx.read("a.ome.zarr", level=1).values.astype(float), [[limits.max * 1.0, limits.min * 1.0]]
    )


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(("chunks", "factor"), [(None, 2), (5, 3)])
def test_labels_join_their_image(version, chunks, factor):
    write_image("a.ome.zarr", version, factor=factor)
    before = everything()
    scan = mx.read("a.ome.zarr", chunks=chunks).sel(c="GFP")
    labels = mx.label(scan > 700)[0]
    mx.write("a.ome.zarr/labels/nuclei", labels)
    mx.write("a.ome.zarr/labels/flags.v2", scan.values > 700)
    assert everything().items() >= before.items()
    assert ome_of("a.ome.zarr/labels")["labels"] == ["nuclei", "flags.v2"]
    assert ome_of("a.ome.zarr/labels/nuclei")["image-label"]["source"] == {"image": "../../"}
    for level in range(3):
        found, image = (mx.read(f"a.ome.zarr{path}", level=level) for path in ("/labels/nuclei", ""))
        assert_same(found.values, level_of(labels.values, factor**level))
        xr.testing.assert_identical(found.coords.to_dataset(), image.isel(c=0, drop=True).coords.to_dataset())
    if version != "0.6":
        assert (validated("a.ome.zarr"), validated("a.ome.zarr/labels/nuclei")) == ("Image", "ImageLabel")


def test_labels_of_a_part_lie_on_that_part():
    write_image("a.ome.zarr")
    part = mx.read("a.ome.zarr", level=1).isel(c=0, z=slice(2, None), x=slice(3, None))
    mx.write("a.ome.zarr/labels/part", part > 500)
    xr.testing.assert_equal(mx.read("a.ome.zarr::labels/part"), (part > 500).drop_vars("c"))
    assert mx.read("a.ome.zarr/labels/part", level=2).shape == (3, 2, 2)


def test_labels_harm_neither_their_image_nor_their_siblings():
    write_image("a.ome.zarr")
    labels = IMAGE[0] // 500
    for name in ("first", "second"):
        mx.write(f"a.ome.zarr/labels/{name}", labels)
    zarr.create_array("plain.zarr", data=labels)
    before = everything()
    refused = {
        "exists already": lambda: mx.write("a.ome.zarr/labels/first", labels),
        "must be integers": lambda: mx.write("a.ome.zarr/labels/third", labels / 2),
        "shape of like": lambda: mx.write("a.ome.zarr/labels/third", labels[1:]),
        "cannot be placed": lambda: mx.write("a.ome.zarr/labels/third", xr.DataArray(labels[1:], dims=tuple("zyx"))),
        "the 3 levels": lambda: mx.write("a.ome.zarr/labels/third", labels, levels=2),
        "Zarr's own": lambda: mx.write("a.ome.zarr/labels/zarr.json", labels, overwrite=True),
        "a hidden one": lambda: mx.write("a.ome.zarr/labels/..", labels, overwrite=True),
        "into the Zarr store": lambda: mx.write("a.ome.zarr/labels", labels, overwrite=True),
        "slices into": lambda: mx.write("a.ome.zarr/0", labels, overwrite=True),
        "other data": lambda: mx.write("a.ome.zarr", labels, overwrite=True),
        "no OME-Zarr image": lambda: mx.write("plain.zarr/labels/first", labels),
    }
    for words, call in refused.items():
        with pytest.raises((OSError, TypeError, ValueError), match=words):
            call()
    assert everything() == before
    mx.write("a.ome.zarr/labels/first", mx.read("a.ome.zarr/labels/first", chunks=4) + 1, overwrite=True)
    assert ome_of("a.ome.zarr/labels")["labels"] == ["first", "second"]
    assert [int(mx.read(f"a.ome.zarr/labels/{name}").min()) for name in ("first", "second")] == [1, 0]


@pytest.mark.parametrize("version", ["0.4", "0.5"])
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_labels_that_are_added_at_once_are_all_listed(version):
    write_image("a.ome.zarr", version)
    zarr.consolidate_metadata("a.ome.zarr")
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: mx.write(f"a.ome.zarr/labels/{name}", IMAGE[0] > 500), "abcdef"))
    group = zarr.open_group("a.ome.zarr", mode="r", use_consolidated=True)["labels"]
    assert sorted(group.attrs.get("ome", group.attrs)["labels"]) == sorted(group) == list("abcdef")


@pytest.mark.parametrize("options", ["", "--chunks 6 --work-dir work"])
def test_channels_levels_and_labels_from_the_command_line(run, options):
    write_image("a.ome.zarr")
    run(f"split a.ome.zarr a.ome.zarr/labels/cells --channel gfp --above 700 --h 1 {options}")
    labels = mx.split_objects(IMAGE[1] > 700, 1)[0]
    assert_same(mx.read("a.ome.zarr/labels/cells", level=1).values, level_of(labels, 2))
    run(f"opening a.ome.zarr out.zarr --channel 0 --threshold 3 --levels 2 --mask a.ome.zarr {options}")
    assert_same(mx.read("out.zarr").values, mx.area_opening(IMAGE[0], 3, mask=IMAGE[0] > 0))
    assert (validated("out.zarr"), mx.read("out.zarr", level=1).shape) == ("Image", (5, 7, 9))
    for channel, columns in (("", {"mean_0": 0, "mean_1": 1}), ("--channel GFP", {"mean": 1})):
        run(
            f"measure a.ome.zarr/labels/cells a.csv --image a.ome.zarr --overwrite {channel} {options}",
            "--properties=mean",
        )
        table = np.genfromtxt("a.csv", delimiter=",", names=True)
        assert table.dtype.names == ("label", *columns, "unit")
        for name, number in columns.items():
            np.testing.assert_allclose(table[name], [IMAGE[number][labels == n].mean() for n in table["label"]])
    assert json.loads(run("info a.ome.zarr --json").out)["channels"] == ["DAPI", "GFP"]
    assert "0 (DAPI), 1 (GFP)" in run("label a.ome.zarr x.tif --channel 2", status=1).err
    assert "no channels" in run("label out.zarr x.tif --channel 1", status=1).err
    assert "only OME-Zarr" in run("label out.zarr x.tif --levels 2", status=1).err
    assert "writes a table" in run("measure out.zarr x.csv --levels 2", status=2).err
    assert "must be integers" in run("distance out.zarr a.ome.zarr/labels/depth", status=1).err


@pytest.mark.peers
@pytest.mark.parametrize("version", VERSIONS)
def test_napari_opens_our_labels_as_labels(version, monkeypatch):
    os.makedirs("deep/er")  # its reader makes a Zarr group of the folder two above a label image
    monkeypatch.chdir("deep/er")
    with warnings.catch_warnings(action="ignore"):
        reader = pytest.importorskip("napari_ome_zarr")
        write_image("a.ome.zarr", version)
        mx.write("ours.ome.zarr", mx.read("a.ome.zarr"), levels=3)
        labels = mx.label(mx.read("a.ome.zarr").isel(c=0) > 700)[0]
        mx.write("alone.ome.zarr", labels, levels=3)
        for name in ("a.ome.zarr", "ours.ome.zarr", "alone.ome.zarr"):
            if name != "alone.ome.zarr":
                mx.write(f"{name}/labels/nuclei", labels)
            layers = reader.napari_get_reader(str(Path(name).absolute()))()
            # Some versions of the reader give a layer for each channel, and others leave that to napari.
            kinds = [kind for _, about, kind in layers for _ in range(2 if "channel_axis" in about else 1)]
            assert kinds == ["image", "image"] * (name != "alone.ome.zarr") + ["labels"]
            levels, about, _ = layers[-1]
            assert (len(levels), list(about["scale"])) == (3, [2, 0.25, 0.25])
            assert_same(np.asarray(levels[0]), labels.values)
