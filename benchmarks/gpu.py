"""The jobs that `gpu_report` times on a GPU, and their peers there."""

import collections
import importlib.util
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import morpho_xp as mx

from .measuring import best_times, seconds
from .workloads import below, in_first_order, seeds

SLOW_SECONDS = 5  # a longer run on the CPU is not repeated


class Inputs(NamedTuple):
    image: Any
    marker: Any  # below the image
    objects: Any
    seeds: Any
    labels: Any

    @classmethod
    def of(cls, image):
        objects = image > np.median(image)
        return cls(image, below(image), objects, seeds(image), mx.label(objects)[0])


def _graph(given):
    """Of a quarter of the image, since a hierarchy takes over a hundred bytes a voxel on the CPU."""
    return mx.image_graph(given.image[: len(given.image) // 4])


def whole_job(given):
    pieces = mx.remove_small_regions(mx.split_objects(mx.fill_holes(given.objects), 1)[0], 100)
    return mx.measure(pieces, image=given.image)["area"]


CALLS = {
    "area opening": lambda given: mx.area_opening(given.image, 500),
    "elongation thinning": lambda given: mx.attribute_thinning(given.image, "elongation", 0.5),
    "reconstruction": lambda given: mx.reconstruction(given.marker, given.image),
    "label": lambda given: mx.label(given.objects)[0],
    "regional maxima": lambda given: mx.regional_maxima(given.image),
    "binary partition tree of a quarter": lambda given: mx.binary_partition_tree(_graph(given)).parent,
    "watershed hierarchy of a quarter": lambda given: mx.watershed_hierarchy(_graph(given)).cut(regions=20),
    "watershed, forest": lambda given: mx.watershed(given.image, method="forest"),
    "watershed, flood": lambda given: mx.watershed(given.image, given.seeds, method="flood"),
    "distance transform": lambda given: mx.distance_transform(given.objects),
    "measure": lambda given: mx.measure(given.labels, ["area", "centroid", "bounding_box"])["area"],
    "holes, split, clean-up and table": whole_job,
}


def _cupy_measures(given):
    import cupy
    from cupyx.scipy import ndimage

    index = cupy.arange(1, int(given.labels.max()) + 1)
    ones = given.objects.astype(np.int32)  # it is slower on bool
    ndimage.center_of_mass(ones, given.labels, index)
    ndimage.find_objects(given.labels)
    return ndimage.sum_labels(ones, given.labels, index)


def _peers():
    """By job. Neither library has a flood, and so neither has the whole job."""
    from cupyx.scipy import ndimage

    peers = collections.defaultdict(dict)
    peers["label"]["CuPy"] = lambda given: ndimage.label(given.objects)[0]
    peers["distance transform"]["CuPy"] = lambda given: ndimage.distance_transform_edt(
        given.objects, float64_distances=False
    )
    peers["measure"]["CuPy"] = _cupy_measures
    if importlib.util.find_spec("cucim"):
        from cucim import skimage
        from cucim.core.operations import morphology

        peers["label"]["cuCIM"] = lambda given: skimage.measure.label(given.objects, connectivity=1)
        peers["reconstruction"]["cuCIM"] = lambda given: skimage.morphology.reconstruction(
            given.marker, given.image, footprint=ndimage.generate_binary_structure(given.image.ndim, 1)
        )
        peers["distance transform"]["cuCIM"] = lambda given: morphology.distance_transform_edt(given.objects)
        peers["measure"]["cuCIM"] = lambda given: skimage.measure.regionprops_table(
            given.labels, properties=["area", "centroid", "bbox"]
        )["area"]
    return peers


def _agrees(job, result, expected):
    """The peers number their labels otherwise, and take their roots in single precision."""
    if job == "label":
        return np.array_equal(in_first_order(result), expected.ravel())
    return np.allclose(result, expected, 1e-6, 0) if job == "distance transform" else np.array_equal(result, expected)


def _finished(call, *arguments):
    import cupy

    result = call(*arguments)
    cupy.cuda.Device().synchronize()
    return result


def copy_bandwidth(count):
    """Bytes read and written a second, by a copy within the card."""
    import cupy

    source, target = cupy.zeros(count, np.uint8), cupy.empty(count, np.uint8)
    (taken,) = best_times([lambda: _finished(target.data.copy_from_device, source.data, count)])
    return 2 * count / taken


def slowest_kernels(run, count=5):
    """The name, launches and seconds of those of our kernels that take longest in one run, timed by CUDA events."""
    import cupy

    from morpho_xp._runtime.cuda.launching import Kernels

    events, launch = collections.defaultdict(list), Kernels.launch

    def timed(kernels, name, *args, **options):
        start, end = cupy.cuda.Event(), cupy.cuda.Event()
        start.record()
        launch(kernels, name, *args, **options)
        end.record()
        events[name].append((start, end))

    with mock.patch.object(Kernels, "launch", timed):
        _finished(run)
    totals = {name: sum(cupy.cuda.get_elapsed_time(*pair) for pair in pairs) / 1e3 for name, pairs in events.items()}
    return [(name, len(events[name]), totals[name]) for name in sorted(totals, key=totals.get, reverse=True)[:count]]


def time_job(job, on_host, bandwidth):
    """Lines of the report, each as soon as it is known. A result that differs from the CPU's ends them in an error."""
    import cupy

    call, on_gpu = CALLS[job], Inputs(*map(cupy.asarray, on_host))
    found = call(on_gpu).get()
    (ours,) = best_times([lambda: _finished(call, on_gpu)], rounds=5)
    floor = (on_host.image.nbytes + found.nbytes) / bandwidth
    yield f"{1e3 * ours:.2f} ms, {on_host.image.size / ours / 1e6:,.1f} Mpx/s, {ours / floor:,.0f} times the floor"
    for name, launches, taken in slowest_kernels(lambda: call(on_gpu)):
        yield f"kernel {name}: {1e3 * taken:.2f} ms in {launches} launches"

    results = []
    on_cpu = seconds(lambda: results.append(call(on_host)))
    assert np.array_equal(found, results[0]), "the result differs from the CPU's"
    if on_cpu < SLOW_SECONDS:
        on_cpu = min(on_cpu, seconds(lambda: call(on_host)))
    yield f"{on_cpu / ours:.1f} times as fast as our CPU path, with an equal result"

    for name, peer in _peers()[job].items():
        try:
            assert _agrees(job, cupy.asnumpy(peer(on_gpu)), found), f"the result differs from {name}'s"
        except ImportError as error:
            yield f"{name} is skipped: {error}"
            continue
        (theirs,) = best_times([lambda: _finished(peer, on_gpu)], rounds=5)
        yield f"{theirs / ours:.1f} times as fast as {name}"
