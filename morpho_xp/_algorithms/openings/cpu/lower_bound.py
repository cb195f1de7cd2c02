"""A quick lower bound of an opening, which most pixels of a real image already reach.

Any marker that is below the opening stays below it when it is reconstructed. For small areas the marker is the
opening at some peaks. For large ones, where that would take too long, it is the opening of a pooled image.
"""

import math

from ...._arrays.domains import Scene
from ...._arrays.domains.grid import Side
from ...._runtime.cpu import parallel, planes
from ...._runtime.cpu.keys import key_reader
from ...active_nodes.cpu.tile_filter import NEVER, Bound
from ...active_nodes.criterion import Criterion
from ...labelling.cpu.regions import RunRegions
from ...labelling.cpu.runs import runs_of
from ...reconstruction.cpu.propagation import Budget, Propagation
from ...reconstruction.cpu.rotation import Rotation
from .peaks import peak_marker
from .pooling import pooled_marker

MOST_GROWN = 8192  # pixels of the area up to which peaks are grown
VISITS = {1: 12, 2: 9, 4: 6, 8: 4}  # a segment, by the bytes of a value: more would cost what the bound can save
MOST_UNDECIDED = 0.8  # of the pixels: beyond that, as on noise, it is quicker to take them all


def find_lower_bound(scene: Scene, dark: bool, criterion: Criterion, sides: tuple[Side, ...]) -> Bound | None:
    """None where it cannot be had, or would not pay. The image goes on beyond `sides`."""
    image = scene.values
    grid = scene.grid
    if scene.inside is not None or not grid.is_connected or grid.size < parallel.BLOCK // 8:
        return None
    if rotation := Rotation.of(scene):
        bound = find_lower_bound(rotation.scene(scene), dark, criterion, rotation.sides(sides, grid.ndim))
        return bound and rotation.restored_bound(bound)
    if not Propagation.suits(scene):
        return None
    area = criterion.enough(grid.size)
    is_small = area <= min(MOST_GROWN, grid.size - 1)
    marker = peak_marker(scene, dark, area) if is_small else pooled_marker(scene, dark, area, MOST_UNDECIDED)
    if marker is None:
        return None
    propagation = Propagation(key_reader(marker, None, dark), scene, dark, marker)
    propagation.spend(Budget(total=VISITS[image.itemsize], fall_off=math.inf))
    values, undecided, is_flat = propagation.as_bound()
    assert undecided is not None
    if planes.count_of(undecided) > MOST_UNDECIDED * grid.size:
        return None
    if is_flat:  # then a component that is too small to pass has its result already
        regions = RunRegions(grid, runs_of(grid, undecided))
        may_pass = regions.sizes() >= criterion.doubtful(NEVER).start
        for side in sides:
            may_pass[regions.labels_at(grid.face(side))] = True
        undecided = regions.chosen(may_pass)
    return Bound(values, undecided, is_flat)
