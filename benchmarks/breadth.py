"""The wide run: every job against its fastest peer on one thread, on small images and in the forms that users have."""

import functools

import numpy as np
import scipy.ndimage

import morpho_xp as mx

from . import headline, peers, workloads
from .jobs import JOBS
from .measuring import Table, best_times, geometric_mean, seconds

SMALL, USUAL = "64², 256² and 32³", "From 512² or 64×96×96 up"


def forms_of(image):
    """By name: the class of its size, and the image."""
    small, usual = ([(64, 64), (256, 256)], (768, 768)) if image.ndim == 2 else ([(32, 32, 32)], (64, 96, 96))
    forms = {"×".join(map(str, shape)): (SMALL, workloads.middle(image, shape)) for shape in small}
    plain = workloads.middle(image, usual)
    smooth = scipy.ndimage.gaussian_filter(plain.astype(np.float64), 1)
    if image.ndim == 2:
        others = {"float64": smooth, "a channel's view": np.dstack([plain] * 3)[..., 1]}
    else:
        others = {
            "int16": (smooth * (3000 / smooth.max()) - 1000).astype(np.int16),
            "Fortran": np.asfortranarray(plain),
        }
    return forms | {name: (USUAL, each) for name, each in ({"×".join(map(str, usual)): plain} | others).items()}


def _timed(run, count):
    return seconds(lambda: [run() for _ in range(count)]) / count


def race(job, name, image):
    """The fastest peer and our time over its time, if any can take the image. One that is far behind is timed once."""
    calls = {peer: call for peer, prepare in JOBS[job].peers.items() if (call := prepare(image))}
    if not calls:
        return None
    ours, ratios = JOBS[job].ours(image), {}
    expected = ours.run()
    own = seconds(ours.run)
    for peer, call in calls.items():
        JOBS[job].peers[peer](workloads.sample_of(image)).run()
        kept = []
        theirs, mine = seconds(lambda: kept.append(call.run())), own
        is_comparable = call.answer and not call.margin  # a rough count says nothing of a handful of objects
        if is_comparable and not headline.agrees(call, kept.pop(), ours.answer(expected)):
            peers.DISAGREEMENTS.append(f"{job} on {name}: our output differs from {peer}'s")
        if theirs < max(4 * own, 0.01):
            clock = functools.partial(_timed, count=int(min(20, 1 + 0.002 / own)))
            mine, theirs = best_times([ours.run, call.run], budget=0.1, rounds=5, clock=clock)
        ratios[peer] = mine / theirs
    return max(ratios.items(), key=lambda pair: pair[1])


def run(jobs, images):
    """The rows, the worst first, and their summary."""
    rows = []
    headline.use_threads(1)
    with mx.options(threads=1):
        for source, image in images.items():
            for form, (size, values) in forms_of(image).items():
                found = ((job, race(job, f"{source}, {form}", values)) for job in jobs)
                rows += [[job, source, form, size, *result] for job, result in found if result]
    rows.sort(key=lambda row: -row[-1])
    summary = []
    for size in USUAL, SMALL, "All":
        ratios = np.array([row[-1] for row in rows if size in (row[3], "All")])
        shares = (f"{np.mean(ratios > limit):.0%}" for limit in (1, 0.5))
        summary.append([size, ratios.size, *shares, f"{1 / geometric_mean(ratios):.1f}×"])
    details = Table(["Job", "Image", "Form", "Fastest peer", "Our time / its"], [row[:3] + row[4:] for row in rows])
    return details, Table(["Images", "Rows", "We are slower", "Under twice as fast", "Lead, geometric mean"], summary)
