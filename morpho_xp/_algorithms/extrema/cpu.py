"""Regional extrema on bit planes, 64 comparisons at a time."""

import numpy as np

from ..._arrays.domains import Scene
from ..._arrays.keys import Coding
from ..._runtime.cpu import parallel
from ..._runtime.cpu.jit import kernel, s, u
from ..._runtime.cpu.keys import value_bits
from ..._runtime.cpu.neighbours import Neighbourhood
from ..._runtime.cpu.planes import combine, count_of, domain_plane, unpacked, unwritten_plane, word_spans
from ..._runtime.cpu.words import compare, lean_coding
from ..labelling import Regions
from ..labelling.cpu.regions import RunRegions
from ..labelling.cpu.runs import runs_of
from . import generic


def find_plateaus(scene: Scene, dark: bool) -> tuple[Regions, np.ndarray]:
    if not scene.is_raster:
        return generic.find_plateaus(scene, dark)
    plateau, _, leaking = _planes(scene, dark)
    regions = RunRegions(scene.grid, runs_of(scene.grid, plateau))
    return regions, regions.holding_bits(leaking)


def regional_extrema(scene: Scene, dark: bool) -> np.ndarray:
    """Find the regional extrema. Only plateaus of several pixels are labelled, and on noise those are few."""
    if not scene.is_raster:
        return generic.regional_extrema(scene, dark)
    plateau, tied, leaking = _planes(scene, dark)
    if count_of(leaking):
        regions = RunRegions(scene.grid, runs_of(scene.grid, tied))
        combine(np.bitwise_xor, plateau, regions.chosen(regions.holding_bits(leaking)), out=plateau)
    return unpacked(plateau, scene.grid.shape)


def _planes(scene: Scene, dark: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Three bit planes: the pixels with no higher neighbour; those of them with an equal one; and those that leak."""
    grid = scene.grid
    image = (value_bits(scene.values), lean_coding(scene.values.dtype, dark))
    neighbourhood = Neighbourhood.of(grid)

    def compared(among: np.ndarray, neighbours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = unwritten_plane(grid.size), unwritten_plane(grid.size)

        def find(span: tuple[int, int]) -> None:
            start = span[0] // 64
            stop = -(-span[1] // 64)
            _compare_neighbours(
                start, neighbourhood, image, among, neighbours, np.empty(stop - start, np.uint64), found
            )

        parallel.run(find, word_spans(grid.size), time_share=0.4)
        return found

    inside = domain_plane(scene)
    slope, has_equal = compared(inside, inside)
    plateau = combine(np.bitwise_xor, inside, slope, out=inside)
    tied = combine(np.bitwise_and, plateau, has_equal, out=has_equal)
    return plateau, tied, compared(tied, slope)[1]


@kernel
def _compare_neighbours(
    start: int,
    neighbourhood: Neighbourhood,
    image: tuple[np.ndarray, Coding],
    among: np.ndarray,
    neighbours: np.ndarray,
    pairs: np.ndarray,
    found: tuple[np.ndarray, np.ndarray],
) -> None:
    """Write to the two planes `found` the pixels of `among` that have a higher one of `neighbours`, and an equal one.

    It does as many words from `start` on as its scratch array `pairs` has.
    """
    directions, borders = neighbourhood
    values, coding = image
    has_higher, has_equal = found
    for word in range(start, start + pairs.size):
        has_higher[u(word)] = has_equal[u(word)] = 0
    for direction in range(len(directions)):
        move = directions[direction, 0]
        there = start + (move >> 6)
        shift = u(move & 63)
        first = min(max(-there, 0), pairs.size)
        last = min(pairs.size, neighbours.size - 1 - there)
        for i in range(pairs.size):
            pairs[i] = 0
        for i in range(first, last):
            pairs[u(i)] = neighbours[u(there + i)] >> shift | neighbours[u(there + i + 1)] << u(1) << (u(63) - shift)
        if first > 0 and there + first == 0:  # the word whose neighbours begin before the image
            pairs[u(first - 1)] = neighbours[0] << u(1) << (u(63) - shift)
        for border in range(len(borders)):
            if directions[direction, 1 + border]:
                for i in range(pairs.size):
                    pairs[i] &= ~borders[border, u(start + i)]
        for i in range(pairs.size):
            word = u(start + i)
            wanted = pairs[i] & among[word]
            if wanted:
                higher, equal = compare(values, 64 * s(word), values, 64 * s(word) + move, coding)
                has_higher[word] = has_higher[word] | wanted & higher
                has_equal[word] = has_equal[word] | wanted & equal
