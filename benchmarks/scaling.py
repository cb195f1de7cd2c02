"""Our operators against themselves: attributes, thresholds, sizes, threads and awkward images."""

import functools

import numpy as np

import morpho_xp as mx

from . import gil, workloads
from .headline import HEADLINE, THRESHOLD
from .measuring import Table, best_times, geometric_mean, with_peak

OURS = [job for job in HEADLINE if not job.startswith(("labelling, 8", "quasi", "hole", "grain", "split", "raw"))]
LARGE = 16e6  # pixels


def attributes(images):
    """Other attributes against area; thinnings and extinction filters against building the tree."""
    rows = []
    for name, image in images.items():
        tree = mx.max_tree(image)
        keep, side = tree.attribute("area") >= THRESHOLD, THRESHOLD ** (1 / image.ndim)
        area, inertia, diagonal, build, thinning, again, extinction = best_times(
            [
                lambda: mx.area_opening(image, THRESHOLD),
                lambda: mx.attribute_opening(image, "inertia", THRESHOLD * side**2 * image.ndim / 12),
                lambda: mx.attribute_opening(image, "diagonal", side * image.ndim**0.5),
                lambda: mx.max_tree(image),
                lambda: mx.attribute_thinning(image, "elongation", 0.5),
                lambda: tree.filter(keep),
                lambda: mx.extinction_filter(image, "area", 100),
            ]
        )
        rows.append([name, inertia / area, diagonal / area, thinning / build, again / build, extinction / build])
    return Table(
        [
            "Image",
            "Inertia / area",
            "Diagonal / area",
            "Elongation thinning / tree",
            "Filter again / tree",
            "Extinction filter / tree",
        ],
        rows,
    )


def thresholds(images):
    """The opening against its threshold. Beyond a tile's size, all nodes on a seam go through the merge."""
    limits, rows = [10, 1000, 100_000, None], []
    for name, image in images.items():
        runs = [functools.partial(mx.area_opening, image, limit or image.size) for limit in limits]
        rows.append([name, *(1e9 * each / image.size for each in best_times(runs, budget=0.4))])
    return Table(["ns/px at threshold", "10", "1,000", "100,000", "the image's size"], rows)


def sizes(_):
    """The opening from 1 to 100 megapixels, on the worst case of queue-based ones."""
    sides, rows = (1000, 3163, 10_000), []
    for dtype in (np.uint8, np.float32):
        images = (workloads.nested_maxima(side, dtype) for side in sides)
        times = (best_times([lambda: mx.area_opening(image, THRESHOLD)])[0] / image.size for image in images)
        rows.append([dtype.__name__, *(1e9 * each for each in times)])
    return Table(["ns/px on nested maxima", "1 Mpx", "10 Mpx", "100 Mpx"], rows)


def on_threads(count, run):
    with mx.options(threads=count):
        run()


def threads(images):
    """The gain from a second thread on large images, and the share of a run that is serial or holds the GIL."""
    names = [name for name in ("sky_u8", "sky_f32", "brain_u8", "brain_u16") if name in images] or list(images)
    large = [workloads.enlarged(images[name], LARGE / images[name].size) for name in names]
    rows = []
    for job in OURS:
        gains = []
        shares = []
        for image in large:
            run = HEADLINE[job].ours(image).run
            one, two = best_times([functools.partial(on_threads, count, run) for count in (1, 2)], 0.3)
            gains.append(one / two)
            shares.append(gil.shares(run))
        in_tiles = [each.gil_in_tiles for each in shares if each.gil_in_tiles is not None]
        worst = f"{max(in_tiles):.1%}" if in_tiles else None
        rows.append([job, geometric_mean(gains), *(f"{each.serial:.0%}" for each in shares), worst])
        print(job, shares, flush=True)
    return Table(
        ["Job", "Two threads / one", *(f"Serial share, {name}" for name in names), "GIL in tiles, at most"], rows
    )


def awkward(_):
    """Ramps, snakes and nested maxima against noise."""
    sets, rows = [workloads.awkward(1200, dtype) for dtype in (np.uint8, np.float32)], []
    for job in OURS:
        times = [best_times([HEADLINE[job].ours(image).run for image in images.values()], 0.15) for images in sets]
        rows.append([job, *(max(each[turn] / each[0] for each in times) for turn in range(1, len(times[0])))])
    return Table(["Time / time on noise", *list(sets[0])[1:]], rows)


def labels(_):
    """Labels of 4 × 4 pixels, in order and as sparse 64-bit numbers."""
    rows = []
    for side in (256, 1024, 2048):
        dense = np.arange(1, side * side + 1, dtype=np.int32).reshape(side, side).repeat(4, 0).repeat(4, 1)
        row = [f"{side * side:,}"]
        for image in dense, dense * np.int64(0x1E3779B97F4A7C15):
            assert (mx.measure(image)["area"] == 16).all()
            row += [1e9 * best_times([lambda: mx.measure(image)])[0] / image.size]
            row += [with_peak(lambda: mx.measure(image))[1] / side**2]
        rows.append(row)
    return Table(["`measure`: labels", "ns/px", "Peak bytes a label", "Sparse: ns/px", "Peak bytes a label"], rows)
