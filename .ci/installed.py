"""The main job from an installed wheel with no extras, outside the checkout."""

import importlib.util
import subprocess
import sys
from pathlib import Path

import numpy as np
import tifffile

import morpho_xp as mx

assert Path(mx.__file__).is_relative_to(sys.prefix)
assert Path(mx.__file__).with_name("py.typed").exists()
assert "KERNEL join_tiles" in Path(mx.__file__).with_name("_runtime").joinpath("cuda/kernels/components.cu").read_text()
assert importlib.util.find_spec("kernels") is None

image = np.zeros((600, 600), np.uint8)
image[100:400, 300] = image[5, 5] = 9
tifffile.imwrite("in.tif", image)
subprocess.run(
    [Path(sys.executable).with_name("morpho-xp"), "opening", "in.tif", "out.png", "--threshold=300"], check=True
)
subprocess.run([sys.executable, "-m", "morpho_xp", "closing", "out.png", "out.npy", "--threshold=2"], check=True)
image[5, 5] = 0
assert np.array_equal(np.load("out.npy"), image)
print("the wheel works")
