"""Local thickness, distances per label and expanded labels, each against the package that users have for it."""

import functools

import edt
import localthickness
import numpy as np
import skimage

import morpho_xp as mx

from . import headline
from .measuring import Table, best_times, cpu_time_ratio, geometric_mean, in_two_chunks_an_axis, seconds, with_peak

PATIENCE = 1  # seconds; a peer that takes longer is timed once


def _row(name, ours, theirs, image, check):
    """`check` gets both results, and returns a note on them."""
    chunked = in_two_chunks_an_axis(image)
    np.testing.assert_array_equal(ours(chunked).compute(), ours(image))
    result, peak = with_peak(lambda: ours(image))
    results = []
    once = seconds(lambda: results.append(theirs(image)))
    note = check(result, results.pop())
    peer = once if once > PATIENCE else min(once, *best_times([lambda: theirs(image)], rounds=5))
    (taken,) = best_times([lambda: ours(image)], rounds=5)
    in_chunks = cpu_time_ratio(lambda: ours(chunked).compute(), lambda: ours(image))
    row = [name, note, 1e9 * taken / image.size, peer / taken, in_chunks, peak / image.size]
    print(*row, flush=True)
    return row


def _table(rows, note, peer):
    means = [geometric_mean([row[n] for row in rows]) for n in (2, 3, 4)]
    header = ["Image", note, "ns/px", f"{peer}'s time / ours", "CPU time in chunks / in memory", "Peak bytes/px"]
    return Table(header, [*rows, ["geometric mean", None, *means, None]])


def _binary(images):
    """The bright phase of each image. One whose pixels nearly all have one value has no phases, and is left out."""
    phases = {name: headline.smoothed_upper_half(image) for name, image in images.items()}
    return {name: bright for name, bright in phases.items() if bright.any() and not bright.all()}


def split_objects_of(images):
    return {name: mx.split_objects(bright, 1)[0] for name, bright in _binary(images).items()}


def thickness(images):
    """Of both phases of each image. The peer gives approximate radii, so only their mean can be checked."""

    def check(diameters, radii):
        assert 0.75 < 2 * radii.sum(dtype=float) / diameters.sum(dtype=float) < 1.25
        return float(diameters.max() / 2)

    theirs = functools.partial(localthickness.local_thickness, scale=1)
    rows = []
    for name, bright in _binary(images).items():
        for phase, objects in ("bright", bright), ("dark", ~bright):
            rows.append(_row(f"{name}, {phase}", mx.local_thickness, theirs, objects, check))
    return _table(rows, "Largest radius", "localthickness")


def per_label(images):
    """On each image's split objects."""

    def check(ours, theirs):
        np.testing.assert_allclose(ours, theirs, 1e-6)
        return float(ours.max())

    ours = functools.partial(mx.distance_transform, per_label=True)
    theirs = functools.partial(edt.edt, parallel=headline.THREADS["count"])
    rows = [_row(name, ours, theirs, labels, check) for name, labels in split_objects_of(images).items()]
    return _table(rows, "Greatest distance", "edt")


def expansion(images):
    """By 5 pixels, and without a limit. The peer breaks ties otherwise, so ties are left out of the check."""
    rows = []
    for name, labels in split_objects_of(images).items():
        for distance in (5, np.inf):

            def check(least, theirs):
                is_untied = least == -mx.expand_labels(-labels, distance)
                assert np.array_equal(least[is_untied], theirs[is_untied])
                return float(100 - 100 * is_untied.mean())

            ours = functools.partial(mx.expand_labels, distance=distance)
            theirs = functools.partial(skimage.segmentation.expand_labels, distance=distance)
            rows.append(_row(f"{name}, by {distance}", ours, theirs, labels, check))
    return _table(rows, "Ties, %", "scikit-image")
