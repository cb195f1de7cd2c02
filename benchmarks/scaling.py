"""Our operators against themselves: attributes, thresholds, sizes, threads and awkward images."""

import functools
import threading
import time

import numpy as np

import morpho_xp as mx
from morpho_xp._backends.cpu.runtime import parallel

from . import workloads
from .jobs import JOBS, THRESHOLD
from .measuring import best_times, geometric_mean, table

OURS = [job for job in JOBS if not job.startswith(("labelling, 8", "quasi"))]


def attributes(images):
    rows = []
    for name, image in images.items():
        tree = mx.max_tree(image)
        keep, side = tree.attribute("area") >= THRESHOLD, THRESHOLD ** (1 / image.ndim)
        area, inertia, diagonal, build, thinning, again = best_times(
            [
                lambda: mx.area_opening(image, THRESHOLD),
                lambda: mx.attribute_opening(image, "inertia", THRESHOLD * side**2 * image.ndim / 12),
                lambda: mx.attribute_opening(image, "diagonal", side * image.ndim**0.5),
                lambda: mx.max_tree(image),
                lambda: mx.attribute_thinning(image, "elongation", 0.5),
                lambda: tree.filter(keep),
            ]
        )
        rows.append([name, inertia / area, diagonal / area, thinning / build, again / build])
    return table(
        ["Image", "Inertia / area", "Diagonal / area", "Elongation thinning / tree", "Filter again / tree"], rows
    )


def thresholds(images):
    limits, rows = [10, 1000, 100_000, None], []
    for name, image in images.items():
        runs = [functools.partial(mx.area_opening, image, limit or image.size) for limit in limits]
        rows.append([name, *(1e9 * each / image.size for each in best_times(runs, budget=0.4))])
    return table(["ns/px at threshold", "10", "1,000", "100,000", "the image's size"], rows)


def sizes(_):
    sides, rows = (1000, 3163, 10_000), []
    for dtype in (np.uint8, np.float32):
        images = (workloads.nested_maxima(side, dtype) for side in sides)
        times = (best_times([lambda: mx.area_opening(image, THRESHOLD)])[0] / image.size for image in images)
        rows.append([dtype.__name__, *(1e9 * each for each in times)])
    return table(["ns/px on nested maxima", "1 Mpx", "10 Mpx", "100 Mpx"], rows)


def serial_share(run):
    """On one thread, the part of the time spent outside the passes that have work for several."""
    original, spent, busy = parallel.run, [0.0], threading.Lock()

    def timed(task, items, share=0.03):
        if len(items) < 2 or not busy.acquire(blocking=False):
            return original(task, items, share)
        start = time.perf_counter()
        try:
            return original(task, items, share)
        finally:
            spent[0] += time.perf_counter() - start
            busy.release()

    parallel.run, start = timed, time.perf_counter()
    try:
        on_threads(1, run)
    finally:
        parallel.run = original
    return 1 - spent[0] / (time.perf_counter() - start)


def on_threads(count, run):
    with mx.options(threads=count):
        run()


def threads(images):
    names, rows = (
        [name for name in ("sky_u8", "sky_f32", "brain_u16", "brain_f32") if name in images] or list(images),
        [],
    )
    for job in OURS:
        runs = [JOBS[job].ours(images[name]).run for name in names]
        pairs = (best_times([functools.partial(on_threads, count, run) for count in (1, 2)], 0.3) for run in runs)
        rows.append(
            [job, geometric_mean([one / two for one, two in pairs]), *(f"{serial_share(run):.0%}" for run in runs)]
        )
    return table(["Job", "Two threads / one", *(f"Serial share, {name}" for name in names)], rows)


def awkward(_):
    sets, rows = [workloads.awkward(1200, dtype) for dtype in (np.uint8, np.float32)], []
    for job in OURS:
        times = [best_times([JOBS[job].ours(image).run for image in images.values()], 0.15) for images in sets]
        rows.append([job, *(max(each[turn] / each[0] for each in times) for turn in range(1, len(times[0])))])
    return table(["Time / time on noise", *list(sets[0])[1:]], rows)
