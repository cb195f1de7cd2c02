"""The CUDA backend: what its host run can count, and times where there is a GPU."""

import contextlib
import functools
import tracemalloc
from unittest import mock

import array_api_strict
import numpy as np

import morpho_xp as mx
from morpho_xp import _backends
from tests.support import host_cuda
from tests.support.cases import snake

from . import jobs, workloads
from .measuring import best_times, table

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


def counted(call, image):
    """Launches of our kernels, reads back to the host, and peak bytes a pixel, with the result checked."""
    launcher, arrays, reads = host_cuda.HostLauncher(), [host_cuda.send(each) for each in inputs(image)], []
    places = [(host_cuda.Array, name) for name in ("__bool__", "__int__", "__float__")] + [
        (array_api_strict, "nonzero")
    ]
    with contextlib.ExitStack() as stack:
        stack.enter_context(mock.patch.object(_backends, "PLUGGED_IN", [host_cuda.finder(launcher)]))
        for owner, name in places:
            original = getattr(owner, name)
            stack.enter_context(
                mock.patch.object(owner, name, lambda x, original=original: reads.append(1) or original(x))
            )
        tracemalloc.start()
        result = call(*arrays)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert np.array_equal(host_cuda.fetch(result), call(*inputs(image)))
    return launcher.launches, len(reads), peak / image.size


def host_run(_):
    def brain(name):
        return [np.ascontiguousarray(workloads.load(name)[70:, 90:, 70:][:side, :side, :side]) for side in (20, 43)]

    sets = {"brain_u8": brain("brain_u8"), "brain_f32": brain("brain_f32")}
    sets["sky_u8"] = [np.ascontiguousarray(workloads.load("sky_u8")[:side, :side]) for side in (89, 283)]
    sets["float ramp"] = [np.arange(side**2, dtype=np.float32).reshape(side, side) for side in (89, 283)]
    sets["float snake"] = [snake(side, np.float32) for side in (89, 283)]
    chosen = {
        "area opening": list(sets),
        "reconstruction": ["brain_u8", "float ramp", "float snake"],
        "label": ["brain_u8", "float snake"],
    }
    rows = []
    for call in CALLS.values():
        counted(call, sets["brain_f32"][0][:4, :4, :4].copy())  # loads the kernels, which is no device memory
    for job, call in CALLS.items():
        for name in chosen.get(job, ["brain_u8"]):
            small, large = (counted(call, image) for image in sets[name])
            rows.append([job, name, *(f"{a:.0f} → {b:.0f}" for a, b in zip(small, large))])
    return table(["8,000 → 80,000 pixels", "Image", "Launches", "Reads", "Peak bytes/px"], rows)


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
    return table(["Job", "Image", "Mpx/s", "Ratios"], rows)
