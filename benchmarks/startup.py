"""Whole processes, on a package that is freshly installed from the checkout and has an empty cache."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile

from . import workloads
from .measuring import Table, best_times, seconds

ROOT = Path(__file__).parents[1]
PIXELS = 3_000_000
OURS = "import morpho_xp as mx, numpy as np; np.save('ours.npy', mx.area_opening(np.load('in.npy'), 500))"
DIPLIB = (
    "import diplib as dip, numpy as np; image = dip.Image(np.load('in.npy'), None); "
    "np.save('diplib.npy', dip.AreaOpening(image, filterSize=500, connectivity=1))"
)
COMMAND = ("-m", "morpho_xp", "opening", "in.tif", "out.tif", "--threshold=500", "--overwrite", "--quiet")


def _install(folder, precompile):
    """Returns the seconds that it took."""
    command = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", folder, ROOT]
    return seconds(lambda: subprocess.run(command, env=os.environ | {"MORPHO_XP_PRECOMPILE": precompile}, check=True))


def _sixteen_bit(images):
    """The one nearest to three megapixels, and a named file if there is one."""
    wide = {name: image for name, image in images.items() if image.dtype == np.uint16}
    wide = wide or {"sky_u16": workloads.load("sky_u16")}
    name = min(wide, key=lambda name: (name in workloads.NAMES, abs(wide[name].size - PIXELS)))
    print(f"start-up on {name}, {wide[name].size / 1e6:.1f} megapixels")
    return wide[name]


def startup(images):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "in.npy", image := _sixteen_bit(images))
        tifffile.imwrite(folder / "in.tif", image)
        added = _install(folder / "common", "common") - _install(folder / "none", "none")

        def python(*arguments, install="common"):
            settings = {"PYTHONPATH": str(folder / install), "MORPHO_XP_CACHE": str(folder / f"cache-{install}")}
            return lambda: subprocess.run(
                [sys.executable, *arguments], env=os.environ | settings, cwd=folder, check=True
            )

        compiling = seconds(python("-c", OURS, install="none"))
        runs = [python("-c", DIPLIB), python("-c", OURS), python(*COMMAND), python("-c", "import numpy")]
        diplib, ours, command, numpy = best_times(runs, budget=8, rounds=15)
        assert not (folder / "cache-common").exists(), "the installed package compiled a kernel"
        for result in (np.load(folder / "ours.npy"), tifffile.imread(folder / "out.tif")):
            assert np.array_equal(result, np.load(folder / "diplib.npy"))
    processes = {
        "read, open and save with DIPlib": diplib,
        "the same with morpho-xp": ours,
        "the command, on a TIFF": command,
        "only `import numpy`": numpy,
        "morpho-xp without precompiled kernels, first run": compiling,
    }
    rows = [[name, taken, f"{diplib / taken:.2f}×"] for name, taken in processes.items()]
    return Table(
        ["Whole process", "Seconds", "Speed / DIPlib's"], [*rows, ["precompiling, in an install", added, None]]
    )
