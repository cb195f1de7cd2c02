"""Our own files with their headers changed at random. Each gives an image or one clear error.

The files are read in a process of their own, which has caps on time and memory, and may crash.
"""

import faulthandler
import json
import logging
import re
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import tifffile
import xarray as xr

import morpho_xp as mx
from morpho_xp._formats.errors import FileError
from tests.support import drawing

pytestmark = [pytest.mark.fuzzed, pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")]

TRIES = 60  # for each file
MOST_SECONDS, MOST_BYTES = 10, 1 << 30
FILES = {  # and the options that they are written with
    "a.nrrd": {},
    "a.nhdr": {},
    "a.mha": {},
    "a.nii": {},
    "a.mrc": {},
    "a.fits": {},
    "a.npy": {},
    "a.tif": {},
    "a.ome.tif": {},
    "map.tif": {},
    "map.pgw": {},
    "a.zarr": {},
    "a.ome.zarr": {"levels": 2},
    "a.h5": {},
}
WORDS = [
    "",
    "0",
    "-1",
    "1",
    "2",
    "7",
    "0.5",
    "1e308",
    "1e-320",
    "nan",
    "inf",
    "32000",
    "1000000000",
    "9" * 20,
    "x",
    "µ",
]
VALUES = [None, 0, -1, 3, 10**9, 10**19, 0.5, 1e308, "", "x", "1", True, [], {}, [0], [[]], [None] * 3, ["x"] * 3]


def write_valid(name):
    """Returns the name to read, and the files that hold headers."""
    sizes = {"y": -30.0, "x": 30.0} if name.startswith("map") else {"z": 2.0, "y": 0.5, "x": 0.5}
    values = np.arange(120, dtype=np.int16).reshape((4, 5, 6) if "z" in sizes else (10, 12))
    unit = "um" if "z" in sizes else "m"
    coords = {
        dim: (dim, 3 + size * np.arange(n), {"units": unit}) for (dim, size), n in zip(sizes.items(), values.shape)
    }
    image = xr.DataArray(values, coords, list(sizes), attrs={"_FillValue": np.int16(7)})
    if name == "map.pgw":
        mx.write("map.png", values.astype(np.uint8))
        Path(name).write_text("30\n0\n0\n-30\n500000\n4000000\n")
        return "map.png", [Path(name)]
    mx.write(name, image.expand_dims(c=["DAPI", "GFP"]) if "ome" in name or "h5" in name else image, **FILES[name])
    return name, sorted(Path(name).rglob("zarr.json")) or [Path(name)]


def changed_text(rng, text):
    """A word or a line is replaced, dropped or repeated."""
    found = list(re.finditer(rng.choice([rb"-?\d[\d.e+-]*", rb"[\w.-]+", rb"[^\n<]*[\n<]"]), text[:3000]))
    if not found:
        return text
    start, end = found[rng.integers(len(found))].span()
    new = 2 * text[start:end] if rng.random() < 0.1 else str(rng.choice(WORDS)).encode()
    keeps_length = text.startswith(b"SIMPLE")  # FITS has fixed columns
    return text[:start] + (new.rjust(end - start)[: end - start] if keeps_length else new) + text[end:]


def changed_json(rng, value):
    if not isinstance(value, dict | list) or not value or rng.random() < 0.12:
        return VALUES[rng.integers(len(VALUES))]
    keys = list(value) if isinstance(value, dict) else range(len(value))
    sizes = np.sqrt([len(json.dumps(value[key])) for key in keys])
    key = keys[rng.choice(len(keys), p=sizes / sizes.sum())]
    if rng.random() < 0.1:
        del value[key]
    else:
        value[key] = changed_json(rng, value[key])
    return value


def changed_bytes(rng, content):
    if rng.random() < 0.15:
        return content[: rng.integers(len(content))]
    number = np.array(rng.choice([0, 1, -1, 255, 32_000, 2**31 - 1, np.nan, 1e30]))
    with np.errstate(all="ignore"):
        new = number.astype(rng.choice(["u1", "i2", "i4", "f4"])).tobytes()
    start = rng.integers(min(len(content), rng.choice([64, 400, 8000]))) // len(new) * len(new)
    return content[:start] + new + content[start + len(new) :]


def change(rng, file):
    content = file.read_bytes()
    if file.suffix == ".json" and content.endswith(b"}"):
        file.write_text(json.dumps(changed_json(rng, json.loads(content))))
    elif file.name in ("a.tif", "a.ome.tif") and rng.random() < 0.7:
        tifffile.tiffcomment(file, changed_text(rng, tifffile.tiffcomment(file).encode()))
    else:
        is_text = file.suffix not in (".nii", ".mrc", ".tif", ".h5") and rng.random() < 0.85
        file.write_bytes((changed_text if is_text else changed_bytes)(rng, content))


def read_changed_files(name, seed, tries):
    import resource

    rng = np.random.default_rng(seed)
    image, headers = write_valid(name)
    mx.read(image, chunks="auto").compute()  # so that what the libraries take does not count
    shutil.copytree(".", "../valid")
    used = int(re.search(r"VmData:\s*(\d+)", Path("/proc/self/status").read_text())[1]) << 10
    resource.setrlimit(resource.RLIMIT_DATA, (used + MOST_BYTES,) * 2)
    for _ in range(tries):
        change(rng, headers[rng.integers(len(headers))])
        faulthandler.dump_traceback_later(MOST_SECONDS, exit=True)
        for chunks in ("auto", None):
            try:
                assert isinstance(mx.read(image, chunks=chunks), xr.DataArray)
            except FileError as error:
                assert "\n" not in str(error) and error.problem, str(error)
        faulthandler.cancel_dump_traceback_later()
        shutil.copytree("../valid", ".", dirs_exist_ok=True)


@pytest.mark.parametrize("name", FILES)
def test_a_changed_header_gives_an_image_or_one_clear_error(name, tmp_path):
    tries = int(TRIES * drawing.run["effort"] ** 2)  # a process takes longer to start than its tries
    (folder := tmp_path / "changed").mkdir()
    command = [sys.executable, "-X", "faulthandler", "-m", __name__, folder, name, drawing.seed_of_test(), tries]
    done = subprocess.run(list(map(str, command)), cwd=Path(__file__).parents[2], capture_output=True, errors="replace")
    assert done.returncode == 0, f"the file is left in {folder}\n{done.stderr[-3000:]}"
    drawing.checks["of changed headers"] += tries


if __name__ == "__main__":
    import contextlib

    logging.disable()
    warnings.simplefilter("ignore")
    with contextlib.chdir(sys.argv[1]):
        read_changed_files(sys.argv[2], *map(int, sys.argv[3:]))
