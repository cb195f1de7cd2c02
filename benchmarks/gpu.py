"""The CUDA backend's times, where there is a GPU."""

import collections
import contextlib
from typing import Any, NamedTuple

import numpy as np

import morpho_xp as mx

from . import jobs
from .measuring import Table, best_times


class Inputs(NamedTuple):
    image: Any
    marker: Any  # below the image
    objects: Any
    seeds: Any
    labels: Any

    @classmethod
    def of(cls, image):
        objects = image > np.median(image)
        return cls(image, jobs.below(image), objects, jobs.seeds(image), mx.label(objects)[0])


def whole_job(given):
    pieces = mx.remove_small_regions(mx.split_objects(mx.fill_holes(given.objects), 1)[0], 100)
    return mx.measure(pieces, image=given.image)["area"]


CALLS = {
    "area opening": lambda given: mx.area_opening(given.image, 500),
    "elongation thinning": lambda given: mx.attribute_thinning(given.image, "elongation", 0.5),
    "reconstruction": lambda given: mx.reconstruction(given.marker, given.image),
    "label": lambda given: mx.label(given.objects)[0],
    "regional maxima": lambda given: mx.regional_maxima(given.image),
    "binary partition tree": lambda given: mx.binary_partition_tree(mx.image_graph(given.image)).parent,
    "watershed hierarchy": lambda given: mx.watershed_hierarchy(mx.image_graph(given.image)).cut(regions=1),
    "watershed, forest": lambda given: mx.watershed(given.image),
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
    with contextlib.suppress(ImportError):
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
        return np.array_equal(jobs.in_first_order(result), expected.ravel())
    return np.allclose(result, expected, 1e-6, 0) if job == "distance transform" else np.array_equal(result, expected)


def gpu_times(images):
    import cupy

    rows, peers = [], _peers()
    for name, image in images.items():
        on_host = Inputs.of(image)
        on_gpu = Inputs(*map(cupy.asarray, on_host))
        for job, call in CALLS.items():
            contenders, expected = {"ours": call, **peers[job]}, call(on_host)
            assert np.array_equal(call(on_gpu).get(), expected), f"{job} on {name} differs from the CPU"
            for label, each in peers[job].items():
                assert _agrees(job, cupy.asnumpy(each(on_gpu)), expected), f"{job} on {name}: {label} differs"
            runs = [lambda each=each: (each(on_gpu), cupy.cuda.Device().synchronize()) for each in contenders.values()]
            ours, *others = best_times([*runs, lambda: call(on_host)])
            ratios = (f"{each / ours:.1f}× {label}" for label, each in zip([*contenders, "our CPU path"][1:], others))
            rows.append([job, name, image.size / ours / 1e6, ", ".join(ratios)])
    return Table(["Job", "Image", "Mpx/s", "Ratios"], rows)
