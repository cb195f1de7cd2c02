"""Dask: against memory and tilewise-ccl, and the size of summaries."""

import pickle

import dask.array as da
import numpy as np
import tilewise_ccl

import morpho_xp as mx
from morpho_xp._algorithms.active_nodes import chunked as increasing
from morpho_xp._algorithms.active_nodes.criterion import Criterion
from morpho_xp._algorithms.attributes import catalogue
from morpho_xp._algorithms.openings import tree_for_criterion
from morpho_xp._algorithms.scatter.moments import COUNT
from morpho_xp._algorithms.thinnings import Interval
from morpho_xp._algorithms.thinnings import chunked as thinning
from morpho_xp._arrays.domains import Grid, Scene
from morpho_xp._runtime.chunked.chunk import Chunk

from . import workloads
from .footprint import textured
from .measuring import Table, best_times

LEVEL = 200  # of 16 bits, for one of the 8-bit texture's


def noisy(volume, dtype):
    if dtype == np.uint8:
        return volume
    values = volume + np.random.default_rng(0).standard_normal(volume.shape, np.float32)
    return ((values + 5) * LEVEL).clip(0).astype(dtype) if dtype == np.uint16 else values


CALLS = {  # of an image, a marker below it, its upper half and seeds
    "area opening": lambda image, *_: mx.area_opening(image, 500),
    "reconstruction": lambda image, marker, *_: mx.reconstruction(marker, image),
    "elongation thinning": lambda image, *_: mx.attribute_thinning(image, "elongation", 0.5),
    "watershed": lambda *images: mx.watershed(images[0], images[3], method="forest"),
    "regional maxima": lambda image, *_: mx.regional_maxima(image),
    "label": lambda *images: mx.label(images[2])[0],
}


def in_eight_chunks(side, dtype):
    """The arguments of `CALLS`, in memory and chunked."""
    volume = noisy(textured((side,) * 3), dtype)
    arrays = volume, workloads.below(volume), volume > np.median(volume), workloads.seeds(volume)
    return arrays, [da.from_array(each, side // 2, name=False) for each in arrays]


def overhead(_):
    """Each axis is cut in two. `compute()` also copies the chunks into one array."""
    rows = []
    for side, names in ((256, list(CALLS)), (512, ["regional maxima", "label"])):  # the quickest again, on large chunks
        for dtype in (np.uint8, np.float32):
            arrays, chunked = in_eight_chunks(side, dtype)
            for name in names:
                call = CALLS[name]
                assert np.array_equal(call(*chunked).compute(), call(*arrays))
                runs = [lambda: call(*arrays), lambda: call(*chunked).compute(), lambda: call(*chunked).persist()]
                whole, *parts = best_times(runs, 2)
                rows.append([f"{name}, {side}³ {dtype.__name__}", *(each / whole for each in parts)])
    arrays, chunked = in_eight_chunks(256, np.float32)

    def theirs():
        return tilewise_ccl.label_array(chunked[2], connectivity=1, max_threads=2).compute()

    assert np.array_equal(workloads.in_first_order(theirs()), CALLS["label"](*arrays).ravel())
    ours, peer = best_times([lambda: CALLS["label"](*chunked).compute(), theirs])
    rows.append(["label, 256³: tilewise-ccl's time / ours", peer / ours, None])
    return Table(["Time in eight chunks / time in memory", "`compute()`", "`persist()`"], rows)


def summaries(_):
    rows, shape = [], (256,) * 3
    grid, sides = Grid.of(shape, 1), tuple((axis, end) for axis in range(3) for end in (0, 1))
    elongation = catalogue.measure_of("", "elongation", grid, catalogue.info_of(shape, grid, None, False))
    problems = (
        increasing.IncreasingFilter(False, Criterion((COUNT,), lambda count: count >= 500), tree_for_criterion),
        thinning.Thinning(False, elongation, [Interval(0.5)]),
    )
    for dtype in (np.uint8, np.uint16, np.float32):
        chunk = Chunk(Scene(noisy(textured(shape), dtype), grid), (), sides)
        found = [problem.summarise(chunk) for problem in problems]
        rows.append(
            [dtype.__name__, *(f"{len(pickle.dumps(each)) / 1e6:.1f} MB, {each.size:,} nodes" for each in found)]
        )
    return Table(["Summary of a 256³ chunk", "Area opening", "Elongation thinning"], rows)
