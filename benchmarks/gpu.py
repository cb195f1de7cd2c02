"""The CUDA backend's times, where there is a GPU."""

import contextlib
import functools

import numpy as np

import morpho_xp as mx

from . import jobs
from .measuring import Table, best_times

CALLS = {
    "area opening": lambda image, *_: mx.area_opening(image, 500),
    "elongation thinning": lambda image, *_: mx.attribute_thinning(image, "elongation", 0.5),
    "reconstruction": lambda image, marker, _: mx.reconstruction(marker, image),
    "label": lambda *images: mx.label(images[2])[0],
    "regional maxima": lambda image, *_: mx.regional_maxima(image),
    "binary partition tree": lambda image, *_: mx.binary_partition_tree(mx.image_graph(image)).parent,
    "watershed hierarchy": lambda image, *_: mx.watershed_hierarchy(mx.image_graph(image)).cut(regions=1),
    "watershed": lambda image, *_: mx.watershed(image),
}


def inputs(image):
    return image, jobs.below(image), image > np.median(image)


def gpu_times(images):
    import cupy
    from cupyx.scipy import ndimage

    peers = {"label": {"CuPy": lambda *images: ndimage.label(images[2])[0]}, "reconstruction": {}}
    with contextlib.suppress(ImportError):
        from cucim import skimage

        peers["label"]["cuCIM"] = lambda *images: skimage.measure.label(images[2], connectivity=1)
        cross = functools.partial(ndimage.generate_binary_structure, connectivity=1)
        peers["reconstruction"]["cuCIM"] = lambda image, marker, _: skimage.morphology.reconstruction(
            marker, image, footprint=cross(image.ndim)
        )

    rows = []
    for name, image in images.items():
        on_host = inputs(image)
        on_gpu = [cupy.asarray(each) for each in on_host]
        for job, call in CALLS.items():
            contenders, expected = {"ours": call, **peers.get(job, {})}, call(*on_host)
            for label, each in contenders.items():
                result = each(*on_gpu).get()
                same = jobs.in_first_order(result).reshape(result.shape) if job == "label" else result
                assert np.array_equal(same, expected), f"{job} on {name}: {label} differs from the CPU"
            runs = [lambda each=each: (each(*on_gpu), cupy.cuda.Device().synchronize()) for each in contenders.values()]
            ours, *others = best_times([*runs, lambda: call(*on_host)])
            ratios = (f"{each / ours:.1f}× {label}" for label, each in zip([*contenders, "our CPU path"][1:], others))
            rows.append([job, name, image.size / ours / 1e6, ", ".join(ratios)])
    return Table(["Job", "Image", "Mpx/s", "Ratios"], rows)
