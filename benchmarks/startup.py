"""Whole processes, on a package that is freshly installed from the checkout and has an empty cache."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile

from . import workloads
from .measuring import Table, best_times, geometric_mean, seconds

ROOT = Path(__file__).parents[1]
PIXELS = 3_000_000
OURS = "import morpho_xp as mx, numpy as np; np.save('ours.npy', mx.area_opening(np.load('in.npy'), 500))"
DIPLIB = (
    "import diplib as dip, numpy as np; image = dip.Image(np.load('in.npy'), None); "
    "np.save('diplib.npy', dip.AreaOpening(image, filterSize=500, connectivity=1))"
)
COMMAND = ("-m", "morpho_xp", "opening", "in.tif", "out.tif", "--threshold=500", "--overwrite", "--quiet")
PROCESSES = {
    "DIPlib": ("-c", DIPLIB),
    "morpho-xp": ("-c", OURS),
    "the command, from TIFF to TIFF": COMMAND,
    "only `import numpy`": ("-c", "import numpy"),
}


def _install(folder, precompile):
    """Returns the seconds that it took."""
    command = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", folder, ROOT]
    return seconds(lambda: subprocess.run(command, env=os.environ | {"MORPHO_XP_PRECOMPILE": precompile}, check=True))


def _sixteen_bit(images):
    """The named files if there are any, each reflected up to three megapixels."""
    named = [image for name, image in images.items() if image.dtype == np.uint16 and name not in workloads.NAMES]
    return [workloads.enlarged(image, max(1, PIXELS / image.size)) for image in named or [workloads.load("sky_u16")]]


def _python(folder, *arguments, install="common"):
    settings = {"PYTHONPATH": str(folder / install), "MORPHO_XP_CACHE": str(folder / f"cache-{install}")}
    return lambda: subprocess.run([sys.executable, *arguments], env=os.environ | settings, cwd=folder, check=True)


def _times(folder, image):
    np.save(folder / "in.npy", image)
    tifffile.imwrite(folder / "in.tif", image, photometric="minisblack", metadata={"axes": "ZYX"[-image.ndim :]})
    times = best_times([_python(folder, *arguments) for arguments in PROCESSES.values()], budget=4, rounds=7)
    assert not (folder / "cache-common").exists(), "the installed package compiled a kernel"
    for result in (np.load(folder / "ours.npy"), tifffile.imread(folder / "out.tif")):
        assert np.array_equal(result, np.load(folder / "diplib.npy"))
    return times


def startup(images):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        added = _install(folder / "common", "common") - _install(folder / "none", "none")
        times = np.array([_times(folder, image) for image in _sixteen_bit(images)])
        compiling = seconds(_python(folder, "-c", OURS, install="none"))
    rows = []
    for name, taken in zip(PROCESSES, times.T):
        ratios = times[:, 0] / taken
        rows.append([name, geometric_mean(taken), f"{geometric_mean(ratios):.1f}× ({ratios.min():.1f}×)"])
    rows += [["morpho-xp's first run with no precompiled kernels", compiling, None]]
    rows += [["what precompiling adds to an install", added, None]]
    return Table(["Whole process", "Seconds", "DIPlib's time / this"], rows)
