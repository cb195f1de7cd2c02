"""From the labelled runs, with no image of the regions' numbers."""

import numpy as np

from ..._arrays.domains import Domain, Scene
from ..._runtime.cpu import parallel
from ..._runtime.cpu.jit import bits, kernel, trailing_zeros, u
from ..._runtime.cpu.keys import value_bits
from ..._runtime.cpu.planes import border_plane, combine, domain_plane, inverted, packed, word_spans
from ..labelling.cpu.regions import RunRegions
from ..labelling.cpu.runs import run_at, runs_of
from . import generic
from .largest import chosen_regions


def largest_regions(scene: Scene, count: int, per_label: bool) -> np.ndarray:
    if not scene.is_raster:
        return generic.largest_regions(scene, count, per_label)
    regions = RunRegions.of(scene, 0)
    sizes, is_kept = regions.sizes(), np.zeros(regions.total + 1, bool)
    least = np.partition(sizes[1:], -count)[-count] if 0 < count < regions.total and not per_label else 1
    numbers = np.flatnonzero(sizes[1:] >= least) + 1
    labels = scene.values.reshape(-1)[regions.first_pixels()[numbers]] if per_label else numbers
    is_kept[chosen_regions(count, per_label, [numbers, sizes[numbers], labels])] = True
    return regions.painted(is_kept)


def inner_regions(scene: Scene, across: Domain) -> np.ndarray:
    if not scene.is_raster:
        return generic.inner_regions(scene, across)
    regions = RunRegions.of(scene, 0)
    return regions.painted(~regions.holding_bits(border_plane(scene._replace(domain=across))))


def filled_holes(scene: Scene) -> np.ndarray:
    """Only the enclosed pieces of the background look at their neighbours."""
    if not scene.is_raster:
        return generic.filled_holes(scene)
    grid, labels = scene.grid, scene.values
    background = inverted(packed(labels))
    pieces = RunRegions(grid, runs_of(grid, combine(np.bitwise_and, background, domain_plane(scene), out=background)))
    holes = pieces.chosen(~pieces.holding_bits(border_plane(scene)))
    values, filling = value_bits(labels), np.zeros(pieces.total + 1, labels.dtype)
    is_mixed = np.zeros(filling.size, np.uint8)
    for is_known in (False, True):
        work = (is_known, (holes, pieces.runs, pieces.labels), grid.flat_steps, values, bits(filling), is_mixed)
        parallel.run(lambda span: _look_around(span, *work), word_spans(grid.size))  # noqa: B023
    filling[is_mixed != 0] = 0
    out = pieces.painted(filling if labels.dtype == bool else filling.view(f"i{labels.itemsize}")).view(labels.dtype)
    return combine(np.bitwise_or, out.reshape(-1), labels.reshape(-1), out=out.reshape(-1)).reshape(grid.shape)


@kernel
def _look_around(
    span: tuple[int, int],
    is_known: bool,
    pieces: tuple[np.ndarray, ...],
    steps: np.ndarray,
    values: np.ndarray,
    filling: np.ndarray,
    is_mixed: np.ndarray,
) -> None:
    """Write to `filling` any label that each hole touches. Once that `is_known`, flag those that touch another too."""
    holes, runs, piece_of_run = pieces
    for word in range(span[0] >> 6, (span[1] + 63) >> 6):
        left = holes[u(word)]
        while left:
            pixel = 64 * word + trailing_zeros(left)
            left &= left - u(1)
            piece = u(piece_of_run[u(run_at(runs, pixel))])
            if is_mixed[piece] if is_known else filling[piece]:
                continue
            for step in steps:  # no hole lies on the border, so all its neighbours exist
                value = values[u(pixel + step)]
                if value and not is_known:
                    filling[piece] = value
                elif value and value != filling[piece]:
                    is_mixed[piece] = 1
