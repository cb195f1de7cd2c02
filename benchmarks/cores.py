"""What a node with many cores could gain, measured on one core. It needs Linux and a quiet machine.

The calling thread runs at idle priority beside 31 helpers, so it gets the core only when no helper wants it. Its CPU
time is then the serial part of a call, plus any task that it takes. The time for which helpers hold the GIL is not
counted, and neither are the limits of memory bandwidth.
"""

import contextlib
import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import morpho_xp as mx

from . import headline, workloads
from .measuring import Table

SHAPE = (320, 384, 400)
THREADS = 32
CORES = 64


def calls(image):
    binary = headline.smoothed_upper_half(image)
    labels = mx.split_objects(binary, 1)[0]
    seeds = workloads.seeds(image)
    return {
        "area opening": lambda: mx.area_opening(image, headline.THRESHOLD),
        "elongation thinning": lambda: mx.attribute_thinning(image, "elongation", 0.5),
        "hole filling": lambda: mx.fill_holes(image),
        "regional maxima": lambda: mx.regional_maxima(image),
        "labelling": lambda: mx.label(binary),
        "distance transform": lambda: mx.distance_transform(binary),
        "watershed, flood": lambda: mx.watershed(image, seeds, method="flood"),
        "watershed, forest": lambda: mx.watershed(image, seeds, method="forest"),
        "split objects": lambda: mx.split_objects(binary, 1),
        "remove small regions": lambda: mx.remove_small_regions(labels, 100),
        "measure with an image": lambda: mx.measure(labels, image=image),
        "region graph": lambda: mx.region_graph(labels, image),
        "watershed hierarchy": lambda: mx.watershed_hierarchy(mx.image_graph(image)),
    }


@contextlib.contextmanager
def on_one_core():
    def allow(cores):
        for thread in Path("/proc/self/task").iterdir():
            with contextlib.suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread.name), cores)

    before = os.sched_getaffinity(0)
    allow({min(before)})
    try:
        yield
    finally:
        allow(before)


def cpu_seconds(call, threads):
    """Those of an idle-priority caller, and of the whole process."""

    def timed():
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
        with mx.options(threads=threads):
            caller, process = time.thread_time(), time.process_time()
            call()
            return time.thread_time() - caller, time.process_time() - process

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(timed).result()


def measured(call, turns=3):
    """The serial share, and the CPU time of many threads over that of one. The least of some turns counts."""
    with mx.options(threads=THREADS):
        call()  # which starts the helpers, at the usual priority
    times = [(cpu_seconds(call, THREADS), cpu_seconds(call, 1)[1]) for _ in range(turns)]
    share = min(caller / process for (caller, process), _ in times)
    return share, min(process for (_, process), _ in times) / min(alone for _, alone in times)


def serial_shares(images):
    volumes = {name: image for name, image in images.items() if image.ndim == 3}
    found = {}
    for image in volumes.values():
        for job, call in calls(workloads.mirrored(image, SHAPE)).items():
            with on_one_core():
                found.setdefault(job, []).append(measured(call))
            print(job, found[job][-1], flush=True)
    rows = []
    for job, results in found.items():
        shares, costs = zip(*results)
        speed_up = 1 / (max(costs) * (max(shares) + (1 - max(shares)) / CORES))
        rows.append([job, *(f"{share:.1%}" for share in shares), f"{max(costs):.2f}", f"{speed_up:.0f}×"])
    header = [*(f"Serial share, {name}" for name in volumes), f"CPU time, {THREADS} threads / one"]
    return Table(["Job", *header, f"Projected speed-up on {CORES} cores"], rows)
