"""Documented calls of the last release give its answers, as they are or after the changelog's upgrade step.

The answers are in `answers.npz`. ``python -m tests.release.test_upgrades``, with that release on the path, wrote them.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import morpho_xp as mx

ANSWERS = Path(__file__).parent / "0.2.0" / "answers.npz"
GREY = (np.arange(6 * 9 * 11) ** 2 % 97 // 16).reshape(6, 9, 11).astype(np.uint8)
LABELS = GREY.astype(np.int32) // 2
SEEDS = np.arange(GREY.size).reshape(GREY.shape) % 100 == 7
MOVIE = xr.DataArray(GREY, dims=("t", "y", "x"))
SIZES = {"z": 2.0, "y": 0.5, "x": 0.5}
SCAN = xr.DataArray(
    GREY, {x: (x, SIZES[x] * np.arange(n), {"units": "um"}) for x, n in zip(SIZES, GREY.shape)}, [*SIZES]
)


def stored_map():
    mx.write("map.tif", SCAN.assign_attrs(_FillValue=3), overwrite=True)
    return "map.tif"


def command(line):
    np.save("in.npy", GREY)
    subprocess.run([sys.executable, "-m", "morpho_xp", *line.split(), "in.npy", "out.npy", "--overwrite"], check=True)
    return np.load("out.npy")


# By each old call, the call after its upgrade step, or None if it needs none.
CALLS = {
    "mx.area_opening(SCAN, 5)": None,
    "mx.attribute_thinning(GREY, 'elongation', 0.4, rule='subtractive')": None,
    "mx.attribute_closing(SCAN, 'diameter', 2, spacing='coords')": None,
    "mx.max_tree(GREY).attribute('perimeter')": None,
    "mx.reconstruction(GREY[::-1], GREY, method='self-dual')": None,
    "mx.label(GREY, connectivity=18)[0]": None,
    "mx.clear_border(GREY > 2)": None,
    "mx.remove_small_regions(GREY > 3, 3)": None,
    "mx.split_objects(SCAN > 0, 0.3, spacing='coords')[0]": None,
    "mx.measure(LABELS, ['surface'], spacing=(2, 1, 1))['surface']": None,
    "mx.watershed_hierarchy(mx.image_graph(GREY)).cut(regions=5)": None,
    "mx.watershed(GREY, LABELS * SEEDS, method='flood')": None,
    "mx.label(MOVIE)[0]": "mx.label(MOVIE.data)[0]",
    "mx.distance_transform(SCAN)": "mx.distance_transform(SCAN, spacing=1)",
    "mx.attribute_opening(SCAN, 'diagonal', 4)": "mx.attribute_opening(SCAN, 'diagonal', 4, spacing=1)",
    "mx.measure(SCAN)['area']": "mx.measure(SCAN, spacing=1)['area']",
    "mx.read(stored_map())": "mx.read(stored_map(), nodata=False)",
    "mx.label((x := mx.read(stored_map())) > 1, mask=x != x.attrs['_FillValue'])[0]": (
        "mx.label(mx.read(stored_map()) > 1)[0]"
    ),
    "mx.watershed(GREY, SEEDS)": "mx.watershed(GREY, SEEDS.astype(np.int32), method='forest')",
    "mx.clear_border(GREY)": "mx.clear_border(GREY, grey=True)",
    "mx.remove_small_regions(LABELS, 4)": "mx.remove_small_regions(LABELS, 4, connectivity=1)",
    "mx.keep_largest_regions(LABELS, 3)": "mx.keep_largest_regions(LABELS, 3, connectivity=1)",
    "mx.clear_border_regions(LABELS)": "mx.clear_border_regions(LABELS, connectivity=1)",
    "mx.measure(LABELS, ['perimeter'])['perimeter']": "mx.measure(LABELS, ['face_area'])['face_area']",
    "command('label')": "command('label --per-label')",
    "command('split --h 1')": "command('split --h 1 --per-label')",
    "command('thickness')": "command('thickness --per-label')",
    "command('distance')": "command('distance --above 0')",
    "command('clear-border')": "command('clear-border --grey')",
    "command('clean --min-size 4')": "command('clean --min-size 4 --connectivity 1')",
}


@pytest.mark.parametrize("old", CALLS)
def test_an_old_call_gives_its_old_answer(old, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with np.load(ANSWERS) as answers:
        expected = answers[f"arr_{answers['calls'].tolist().index(old)}"]
    np.testing.assert_allclose(np.asarray(eval(CALLS[old] or old)), expected, 1e-14, strict=True)


if __name__ == "__main__":
    np.savez_compressed(ANSWERS, *(np.asarray(eval(old)) for old in CALLS), calls=list(CALLS))
