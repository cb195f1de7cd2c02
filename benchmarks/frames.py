"""A movie of many small frames as a DataArray, against the same pixels as a plain array under an in-plane structure."""

import numpy as np
import xarray as xr

import morpho_xp as mx

from .measuring import Table, best_times
from .workloads import mirrored

FRAMES, SIDE = 1000, 256
IN_PLANE = np.zeros((3, 3, 3), bool)
IN_PLANE[1] = [[0, 1, 0], [1, 1, 1], [0, 1, 0]]

# Each takes the grey frames, their objects, their labels, and the keywords for a plain array.
JOBS = {
    "area opening": lambda grey, objects, labels, **how: mx.area_opening(grey, 50, **how),
    "elongation thinning": lambda grey, objects, labels, **how: mx.attribute_thinning(grey, "elongation", 0.5, **how),
    "fill holes": lambda grey, objects, labels, **how: mx.fill_holes(grey, **how),
    "regional maxima": lambda grey, objects, labels, **how: mx.regional_maxima(grey, **how),
    "label": lambda grey, objects, labels, **how: mx.label(objects, **how)[0],
    "distance": lambda grey, objects, labels, **how: mx.distance_transform(objects, axes=(1, 2) if how else None),
    "split objects": lambda grey, objects, labels, **how: mx.split_objects(objects, 1, **how)[0],
    "remove small regions": lambda grey, objects, labels, **how: mx.remove_small_regions(objects, 20, **how),
    "measure": lambda grey, objects, labels, **how: mx.measure(labels, ["area", "centroid"], **how)["area"],
}


def _movie(image):
    """The frames drift across a picture."""
    picture = mirrored(image, (2 * SIDE, 2 * SIDE))
    return np.stack([picture[n % SIDE :, n // 4 :][:SIDE, :SIDE] for n in range(FRAMES)])


def _is_equal(movie, plain, name):
    """A movie's labels start at 1 in each frame."""
    movie = np.asarray(movie)
    if name in ("label", "split objects"):
        before = np.cumsum(movie.max((1, 2))) - movie.max((1, 2))
        movie = np.where(movie, movie + before[:, None, None], 0)
    return np.array_equal(movie, plain)


def _row(name, movie, plain):
    runs = [lambda: JOBS[name](*movie), lambda: JOBS[name](*plain, connectivity=IN_PLANE)]
    assert _is_equal(*(run() for run in runs), name), name
    ours, reference = best_times(runs, rounds=3)
    return [name, ours, reference, ours / reference]


def against_a_structure(images):
    grey = _movie(next(image for image in images.values() if image.ndim == 2))
    objects = grey > np.median(grey[0])
    movie = [xr.DataArray(each, dims=("t", "y", "x")) for each in (grey, objects)]
    movie.append(mx.label(movie[1])[0])
    plain = grey, objects, mx.label(objects, connectivity=IN_PLANE)[0]
    return Table(["Job", "Movie, s", "In-plane structure, s", "Ratio"], [_row(name, movie, plain) for name in JOBS])
