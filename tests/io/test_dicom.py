"""DICOM files, written and read back by pydicom."""

import os
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk

import morpho_xp as mx
from tests.support.cases import assert_same

VOLUME = np.random.default_rng(0).integers(1, 200, (5, 6, 8), np.uint16)
AXIAL = [1, 0, 0, 0, 1, 0]
BUNDLED = Path(pydicom.__file__).parent / "data" / "test_files"
CT, ENHANCED_CT = pydicom.uid.CTImageStorage, pydicom.uid.EnhancedCTImageStorage


def item(**tags):
    dataset = pydicom.Dataset()
    dataset.update({key: value for key, value in tags.items() if value is not None})
    return dataset


def save(name, values, kind=CT, **tags):
    dataset = item(**{"SOPClassUID": kind, "SeriesInstanceUID": "1.2.3.4", "StudyInstanceUID": "1.2.3"} | tags)
    dataset.set_pixel_data(values, "MONOCHROME2", 16)
    Path(name).parent.mkdir(exist_ok=True)
    dataset.save_as(name, enforce_file_format=True)
    return dataset


def series(values=VOLUME, each=lambda z: {}, name="scan/{}.dcm", **common):
    """The slices are 2 mm apart, and their names are in no order."""
    for z, plane in enumerate(values):
        tags = {"ImagePositionPatient": [10, 20, 2 * z], "ImageOrientationPatient": AXIAL, "PixelSpacing": [0.5, 0.25]}
        save(name.format(3 * z % 7), plane, **tags | {"InstanceNumber": z + 1} | common | each(z))


def enhanced(values, each):
    shared = item(
        PixelMeasuresSequence=[item(PixelSpacing=[0.5, 0.25])],
        PlaneOrientationSequence=[item(ImageOrientationPatient=AXIAL)],
    )
    groups = [item(**{key: [item(**tags)] for key, tags in each(number).items()}) for number in range(len(values))]
    save("a.dcm", values, ENHANCED_CT, SharedFunctionalGroupsSequence=[shared], PerFrameFunctionalGroupsSequence=groups)


def steps(image):
    return {dim: float(image[dim].attrs["step"]) for dim in image.dims if "step" in image[dim].attrs}


@pytest.mark.parametrize("chunks", [None, 2])
def test_each_frame_has_its_own_place_scale_and_time(chunks):
    order = np.random.default_rng(0).permutation(15)
    times, depths = np.divmod(order, 5)

    def groups(number):
        time, depth = int(times[number]), int(depths[number])
        return {
            "PlanePositionSequence": {"ImagePositionPatient": [0, 0, 2 * depth]},
            "PixelValueTransformationSequence": {"RescaleSlope": depth + 0.5, "RescaleIntercept": -time},
            "FrameContentSequence": {"FrameAcquisitionDateTime": f"2020010112{3 * time:02}00"},
        }

    enhanced(VOLUME[depths], groups)
    image = mx.read("a.dcm", chunks=chunks)
    assert steps(image) == {"t": 180, "z": 2, "y": 0.5, "x": 0.25}
    assert_same(image.values, np.stack([VOLUME * (np.arange(5) + 0.5)[:, None, None] - time for time in range(3)]))


def test_uneven_frames_are_refused():
    enhanced(VOLUME, lambda z: {"PlanePositionSequence": {"ImagePositionPatient": [0, 0, [0, 2, 4, 10, 12][z]]}})
    with pytest.raises(OSError, match=r"6 mm after a\.dcm, frame 3, and mostly 2 mm"):
        mx.read("a.dcm")


@pytest.mark.parametrize(
    ("tag", "values", "dim"),
    [
        ("TriggerTime", [50, 0], "t"),
        ("AcquisitionTime", ["120100", "120059.5"], "t"),
        ("TemporalPositionIdentifier", [2, 1], "t"),
        ("EchoTime", [10, 5], "c"),
    ],
)
def test_slices_at_one_place_are_time_points_or_echoes(tag, values, dim):
    for number, value in enumerate(values):
        series(VOLUME + number, name=f"scan/{number}-{{}}", **{tag: value})
    image = mx.read("scan")
    assert image.dims == (dim, "z", "y", "x")
    assert steps(image).get("t") == {"TriggerTime": 0.05, "AcquisitionTime": 0.5}.get(tag)
    assert_same(image.values, np.stack([VOLUME + 1, VOLUME]))
    os.remove("scan/1-3")
    with pytest.raises(OSError, match="a slice is missing"):
        mx.read("scan")


def test_a_copied_series_is_no_time_series():
    series()
    series(name="scan/copy {}.dcm")
    with pytest.raises(OSError, match=r"no time or echo tells 0\.dcm and copy 0\.dcm apart"):
        mx.read("scan")
    assert_same(mx.read("scan", dataset="copy*").values, VOLUME)


def test_modality_tables_doses_and_padding():
    table = np.arange(50, 250, dtype="<u2")[::-1]
    entry = item(ModalityLUTType="US")
    entry.add_new("LUTDescriptor", "US", [200, 0, 16])
    entry.add_new("LUTData", "OW", table.tobytes())
    save("table.dcm", VOLUME[0], ModalityLUTSequence=[entry])
    assert_same(mx.read("table.dcm").values, table[VOLUME[:1]])
    place = {
        "ImagePositionPatient": [0, 0, 7],
        "ImageOrientationPatient": AXIAL,
        "GridFrameOffsetVector": [0, 3, 6, 9, 12],
    }
    save("dose.dcm", VOLUME, pydicom.uid.RTDoseStorage, DoseGridScaling=0.25, **place)
    dose = mx.read("dose.dcm")
    assert_same(dose.values, VOLUME / 4)
    assert dose.z.values.tolist() == [7, 10, 13, 16, 19]
    series(RescaleSlope=1, RescaleIntercept=-1024, PixelPaddingValue=7)
    assert_same(mx.read("scan", nodata=False).values, VOLUME.astype(np.int32) - 1024)
    np.testing.assert_array_equal(mx.read("scan"), np.where(VOLUME == 7, np.nan, VOLUME - 1024.0))


@pytest.mark.parametrize("name", ["scan/{}.dcm", "scan/IM{}"])
@pytest.mark.parametrize("keep", [0, 100, 132, 200, 400, -97, -1])
def test_a_cut_file_of_a_series_is_named(name, keep):
    series(name=name)
    last = Path(name.format(5))
    last.write_bytes(last.read_bytes()[:keep])
    with pytest.raises(OSError, match=f"{last}: .*(truncated|damaged)"):
        mx.read("scan")


@pytest.mark.parametrize(
    ("tags", "words"),
    [
        ({"ImageOrientationPatient": [0, 1, 0, 0, 0, -1]}, "another orientation"),
        ({"PixelSpacing": [0.6, 0.25]}, "another pixel size"),
        ({"ImagePositionPatient": None}, "has no position"),
        ({"ImagePositionPatient": [10, 20, 11]}, "a slice is missing"),
    ],
)
def test_unlike_slices_are_no_volume(tags, words):
    series(each=lambda z: tags if z == 4 else {})
    with pytest.raises(OSError, match=words):
        mx.read("scan")


def test_slices_without_positions_or_with_rounded_ones(caplog):
    series(ImagePositionPatient=None, ImageOrientationPatient=None, SliceThickness=3)
    Path("scan/notes.txt").write_text("stray")
    image = mx.read("scan")
    assert (steps(image), "stacked by their numbers" in caplog.text) == ({"y": 0.5, "x": 0.25}, True)
    assert_same(image.values, VOLUME)
    series(each=lambda z: {"ImagePositionPatient": [0, 0, round(0.0045 * z, 3)]})
    assert steps(mx.read("scan"))["z"] == pytest.approx(0.0045)


def test_a_tilted_gantry_has_the_volume_of_its_affine(run):
    series(np.ones_like(VOLUME), ImageOrientationPatient=[1, 0, 0, 0, 0.8, -0.6])
    expected = VOLUME.size * 0.5 * 0.25 * 2 * 0.8
    mx.write("a.nii", mx.read("scan"))
    for name in ("scan", "a.nii"):
        assert mx.measure(mx.read(name), ["area"], spacing="coords")["area"] == pytest.approx([expected])
        assert "sheared" in run(f"measure {name} a.csv --spacing file --properties area --overwrite").err
        assert np.loadtxt("a.csv", delimiter=",", skiprows=1, usecols=1) == pytest.approx(expected)


def test_series_are_listed_and_chosen_by_their_descriptions():
    series(SeriesDescription="Thorax 2.0")
    series(VOLUME[:2], name="scan/s{}", SeriesInstanceUID="1.2.3.5", SeriesDescription="Scout")
    with pytest.raises(OSError, match=r"1\.2\.3\.4 \(Thorax 2\.0\), 1\.2\.3\.5 \(Scout\) with dataset="):
        mx.read("scan")
    os.truncate("scan/s3", os.path.getsize("scan/s3") - 9)  # which is of the other series
    assert_same(mx.read("scan", dataset="Thorax 2.0").values, VOLUME)
    assert_same(mx.read("scan/s0").values, VOLUME[:1])


def test_a_dicomdir_and_an_archive():
    shutil.copytree(BUNDLED / "dicomdirtests", "disc")
    with pytest.raises(OSError, match="SmartScore"):
        mx.read("disc/DICOMDIR")
    expected = sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames("disc/98892001/CT5N"))
    for name in ("disc", "disc/DICOMDIR"):
        np.testing.assert_array_equal(
            mx.read(name, dataset="SmartScore - Gated 0.5 sec"), sitk.GetArrayFromImage(expected)
        )
    with pytest.raises(OSError, match="zip archive of DICOM files: unpack"):
        mx.read(shutil.make_archive("a", "zip", "disc/98892001"))
    os.remove("disc/98892001/CT5N/2062")
    with pytest.raises(OSError, match="missing: 98892001/CT5N/2062"):
        mx.read("disc")


def test_a_cine_loop_is_a_time_series():
    save("a.dcm", VOLUME, FrameTime=40)
    image = mx.read("a.dcm")
    assert (image.dims, steps(image)) == (("t", "y", "x"), {"t": 0.04})


def test_plain_files_need_no_simpleitk(monkeypatch):
    series()
    monkeypatch.setitem(sys.modules, "SimpleITK", None)
    assert_same(mx.read("scan").values, VOLUME)
    with pytest.raises(OSError, match=r'needs SimpleITK.*"\.\[itk\]"'):
        mx.read(BUNDLED / "MR_small_jpeg_ls_lossless.dcm")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("path", sorted(BUNDLED.glob("*.dcm")), ids=lambda path: path.name)
def test_each_file_that_pydicom_bundles_is_right_or_refused(path):
    """What either library decodes must open, and equal what the first of them gives."""
    try:
        with warnings.catch_warnings(action="ignore"):
            dataset = pydicom.dcmread(path, force=True)
            expected = pydicom.pixels.apply_modality_lut(dataset.pixel_array, dataset) * dataset.get(
                "DoseGridScaling", 1
            )
            if dataset.PhotometricInterpretation == "PALETTE COLOR":
                expected = pydicom.pixels.apply_color_lut(expected, dataset)
    except Exception:
        try:
            expected = None if "truncated" in path.name else sitk.GetArrayFromImage(sitk.ReadImage(path))
        except RuntimeError:
            expected = None
    if expected is None:
        with pytest.raises(OSError, match=path.name) as caught:
            mx.read(path)
        assert "damaged" not in str(caught.value)
    elif path.name == "badVR.dcm":  # a dose, which ITK does not scale
        np.testing.assert_allclose(mx.read(path), expected * 1e-6)
    else:
        np.testing.assert_array_equal(mx.read(path, nodata=False).values.reshape(expected.shape), expected)


@pytest.mark.parametrize("dtype", [np.uint16, np.int16])
def test_the_bits_above_the_stored_ones_are_ignored(dtype):
    dataset = save("a.dcm", np.random.default_rng(0).integers(0, 2**16, (3, 6, 8)).astype(dtype))
    dataset.BitsStored, dataset.HighBit = 12, 11
    dataset.save_as("a.dcm", enforce_file_format=True)
    expected = pydicom.dcmread("a.dcm").pixel_array
    assert abs(expected).max() < 2**12
    assert_same(mx.read("a.dcm").values, expected)
    assert_same(mx.read("a.dcm", chunks=1)[1].values, expected[1])
