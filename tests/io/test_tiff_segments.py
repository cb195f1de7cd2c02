"""Any box of any TIFF equals that part of the whole."""

import sys

import numpy as np
import pytest
import tifffile

from morpho_xp import _formats
from tests.support.cases import assert_same

GREY = {"photometric": "minisblack"}
LAYOUTS = {
    "short last strip": ((3, 70, 33), GREY | {"rowsperstrip": 16}),
    "one strip": ((70, 33), GREY | {"rowsperstrip": 1000}),
    "tiles": ((2, 3, 40, 50), GREY | {"tile": (16, 32), "predictor": True}),
    "a tile larger than the page": ((2, 9, 7), GREY | {"tile": (16, 16)}),
    "tiles with depth": ((2, 9, 40, 20), GREY | {"tile": (4, 16, 16), "volumetric": True}),
    "interleaved samples": ((2, 40, 37, 3), {"photometric": "rgb", "tile": (16, 16)}),
    "separate samples": ((2, 3, 40, 37), {"photometric": "rgb", "planarconfig": "separate", "rowsperstrip": 7}),
    "axes of length 1": ((1, 3, 1, 40, 37, 1), GREY | {"rowsperstrip": 7}),
    "one row": ((5, 1, 37), GREY),
    "big-endian": ((3, 40, 37), GREY | {"byteorder": ">", "compression": "lzw", "rowsperstrip": 7}),
    "JPEG": ((2, 40, 37, 3), {"photometric": "rgb", "compression": "jpeg", "tile": (16, 16)}),
    "min is white": ((3, 40, 37), {"photometric": "miniswhite", "compression": None, "truncate": True}),
    "raw tiles": ((3, 40, 37), GREY | {"compression": None, "tile": (16, 16)}),
}


def random_part(rng, side):
    start, stop = sorted(rng.integers(0, side + 1, 2).tolist())
    return [slice(None), slice(start, stop), slice(start, None, 3), min(start, side - 1)][rng.integers(4)]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_box_is_read_without_zarr(layout, monkeypatch):
    shape, options = LAYOUTS[layout]
    rng = np.random.default_rng(0)
    values = rng.integers(0, 256, shape).astype("u1" if layout == "JPEG" else "u2")
    tifffile.imwrite("a.tif", values, **{"compression": "zlib"} | options)
    monkeypatch.setitem(sys.modules, "zarr", None)
    source = _formats.open_source("a.tif")
    whole = source.read()
    assert whole.shape == shape
    for _ in range(40):
        box = tuple(random_part(rng, side) for side in shape)
        assert_same(source.stream[box], np.asarray(whole[box]))
