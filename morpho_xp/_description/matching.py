"""Which axis of a mask, a marker or a second image is which axis of the image.

Where both have a place in the world, that decides. Otherwise the names of their axes do, and without names their order.
"""

from typing import NamedTuple

import numpy as np

from .._common import units
from .._common.types import Shape
from .._common.wording import option
from .axes import WORLD, Axis, world_axis
from .description import GUESSED_DIMS, Description

SLACK = 0.1  # the share of a pixel by which two places may differ


class Placed(NamedTuple):
    description: Description
    shape: Shape

    @property
    def long_axes(self) -> dict[int, Axis]:
        return {number: axis for number, axis in enumerate(self.description.axes) if self.shape[number] != 1}

    @property
    def has_guessed_dims(self) -> bool:
        """Whether it comes from a file that does not name its axes."""
        return self.description.encoding.get(GUESSED_DIMS) == self.description.dims


class Alignment(NamedTuple):
    """Axes of length 1 are in no pair. A longer one that is in none is an axis that the image lacks."""

    pairs: dict[int, int]  # for axes of the other array, those of the image
    flipped: frozenset[int] = frozenset()  # the other's axes that run backwards


def by_position(other: Shape, image: Placed) -> Alignment | None:
    """The other has the image's spatial axes or all of them, in their order."""
    if other == image.shape:
        return Alignment({number: number for number in image.long_axes})
    own = [number for number, side in enumerate(other) if side != 1]
    for wanted in ([n for n, axis in image.long_axes.items() if axis.is_spatial], list(image.long_axes)):
        if [other[number] for number in own] == [image.shape[number] for number in wanted]:
            return Alignment(dict(zip(own, wanted)))
    return None


def alignment(name: str, other: Placed, image: Placed) -> Alignment | None:
    """None if nothing says how the two fit. It is an error if they state places or coordinates that differ."""
    are_both_guessed = all(GUESSED_DIMS in each.description.encoding for each in (other, image))
    is_nameless = other.description.is_nameless or image.description.is_nameless
    if (is_nameless and set(other.description.dims) - set(image.description.dims)) or (
        other.has_guessed_dims and not are_both_guessed and not any(x.step for x in other.description.axes)
    ):
        return by_position(other.shape, image)
    named = _by_name(other, image)
    if image.has_guessed_dims and other.description.is_from_file and not are_both_guessed:
        in_turn = by_position(other.shape, image)
        if in_turn and not _fits(named, other, image):
            return in_turn
        if in_turn and in_turn != named:
            problem = f"{name} has the axes {other.description.dims}, and the image names none"
            raise ValueError(f"{problem}: give those with {option('axes')}")
    return _by_place(name, other, image, named)


def _fits(found: Alignment, other: Placed, image: Placed) -> bool:
    return all(n in found.pairs and other.shape[n] == image.shape[found.pairs[n]] for n in other.long_axes)


def _by_name(other: Placed, image: Placed) -> Alignment:
    """A TIFF calls its pages depth, unless it knows better. So one such axis may stand for time or channels."""
    theirs, own = other.long_axes, image.long_axes
    by_dim, by_key = {axis.dim: n for n, axis in own.items()}, {axis.key: n for n, axis in own.items()}
    found = {number: by_dim.get(axis.dim, by_key.get(axis.key)) for number, axis in theirs.items()}
    pairs = {number: twin for number, twin in found.items() if twin is not None}
    left, missing = list(theirs.keys() - pairs.keys()), list(own.keys() - set(pairs.values()))
    if len(left) == len(missing) == 1:
        candidates = (theirs[left[0]], other), (own[missing[0]], image)
        if any(axis.letter == "Z" and not axis.step and each.description.is_from_file for axis, each in candidates):
            pairs[left[0]] = missing[0]
    return Alignment(pairs)


def _is_placed(axis: Axis) -> bool:
    return axis.step is not None and axis.letter in WORLD


def _by_place(name: str, other: Placed, image: Placed, named: Alignment) -> Alignment:
    references = [each.description.reference for each in (other, image)]
    if all(references) and references[0] != references[1]:
        raise ValueError(f"{name} lies elsewhere than the image, since it refers to {' and not '.join(references)}")  # type: ignore[arg-type]
    theirs, own = other.long_axes, image.long_axes
    placed = [n for n, axis in theirs.items() if _is_placed(axis) and _is_placed(own.get(named.pairs.get(n, -1), axis))]
    placed = placed if any(map(_is_placed, own.values())) else []
    found = _in_the_world(other, image, placed) if placed else Alignment({})
    if found is None:
        if not _fits(named, other, image):
            sides = [dict(zip(each.description.dims, each.shape)) for each in (image, other)]
            raise ValueError(f"{name} must have the image's shape {sides[0]}, got {sides[1]}")
        if not any(_has_lost_its_place(a, b) for a, b in ((other, image), (image, other))):
            raise ValueError(
                f"{name} lies elsewhere than the image, since its coordinates have another origin, pixel size or "
                "orientation: resample it"
            )
        found = Alignment({number: named.pairs[number] for number in placed})
    rest = {number: twin for number, twin in named.pairs.items() if number not in placed}
    flipped = {number for number, twin in rest.items() if _runs_backwards(name, theirs[number], own[twin])}
    return Alignment(found.pairs | rest, found.flipped | flipped)


def _vectors(layout: Placed, unit: str | None) -> tuple[dict[int, np.ndarray], np.ndarray]:
    """In world coordinates: the step along each placed axis, and the first pixel."""
    steps, origin = {}, np.zeros(3)
    scale = 1.0
    for number, axis in enumerate(layout.description.axes):
        if _is_placed(axis) and axis.values is not None and axis.values.size:
            scale = units.factor(axis.unit, unit)
            direction = scale * np.array(axis.direction or world_axis(axis.letter))
            steps[number], origin = axis.step * direction, origin + float(axis.values[0]) * direction
    return steps, origin + scale * np.array(layout.description.grid_mapping.get("offset", (0, 0, 0)))


def _in_the_world(other: Placed, image: Placed, placed: list[int]) -> Alignment | None:
    """How the other's `placed` axes cover the image's voxels, if they do. Only the place along them counts."""
    unit = next((axis.unit for axis in image.long_axes.values() if _is_placed(axis)), None)
    (theirs, start), (own, origin) = _vectors(other, unit), _vectors(image, unit)
    own = {number: step for number, step in own.items() if number in image.long_axes}
    slack = SLACK * min(map(np.linalg.norm, own.values()), default=0)
    pairs, flipped = {}, set()
    for number in placed:
        reach = other.shape[number] - 1
        for twin, sign in ((twin, sign) for twin in own if image.shape[twin] == reach + 1 for sign in (1, -1)):
            if np.linalg.norm(sign * theirs[number] - own[twin]) * max(reach, 1) < slack:
                pairs[number] = twin
                if sign < 0:
                    flipped.add(number)
                    start = start + reach * theirs[number]
    if len(set(pairs.values())) < len(placed):
        return None
    in_pixels = np.linalg.lstsq(np.transpose(list(own.values())), start - origin)[0]
    is_there = all(abs(shift) < SLACK for twin, shift in zip(own, in_pixels) if twin in pairs.values())
    return Alignment(pairs, frozenset(flipped)) if is_there else None


def _has_lost_its_place(plain: Placed, full: Placed) -> bool:
    """Whether one image's format had no room for what the other states, so that they are matched by their names.

    That is so if it has sizes of 1 with no unit and no other orientation. It is also so if it has the same sizes and no
    orientation at all, from 0 or from the same origin.
    """
    own, theirs = ({x.letter: x for x in each.long_axes.values() if _is_placed(x)} for each in (plain, full))
    unit = next((axis.unit for axis in theirs.values()), None)
    start, origin = _vectors(plain, unit)[1], _vectors(full, unit)[1]
    if unit and not start.any() and all(axis.unit is None and abs(axis.step or 0) == 1 for axis in own.values()):
        stated = [(axis, theirs[x]) for x, axis in own.items() if axis.direction and x in theirs]
        return all(np.allclose(_heading(axis), _heading(twin), 0, 1e-4) for axis, twin in stated)
    if any(axis.direction for axis in own.values()) or not any(axis.direction for axis in theirs.values()):
        return False
    shared = own.keys() & theirs.keys()
    sizes = [(own[x].step or 0) * units.factor(own[x].unit, theirs[x].unit) / abs(theirs[x].step or 1) for x in shared]
    shortest = min(abs(axis.step or 0) for axis in theirs.values())
    return np.allclose(sizes, 1, 1e-4) and (not start.any() or np.linalg.norm(start - origin) < SLACK * shortest)


def _heading(axis: Axis) -> np.ndarray:
    """The direction in the world in which the index grows."""
    return np.sign(axis.step or 1) * np.array(axis.direction or world_axis(axis.letter))


def _runs_backwards(name: str, axis: Axis, twin: Axis) -> bool:
    """For two axes that have no place in the world, but may have coordinates. Those must agree."""
    if axis.values is None or twin.values is None or axis.values.shape != twin.values.shape:
        return False
    scale = units.factor(axis.unit, twin.unit)
    for step in (1, -1):
        if agree((axis.values if scale == 1 else axis.values * scale)[::step], twin.values):
            return step < 0
    raise ValueError(f"{name} must have the image's coordinates along {twin.dim!r}, got others: reindex it")


def agree(one: np.ndarray, other: np.ndarray) -> bool:
    """Floats may differ by their rounding: a hundredth of the least step."""
    if one.shape == other.shape and one.dtype.kind == other.dtype.kind == "f" and one.size > 1:
        return bool(np.allclose(one, other, 0, abs(np.diff(one)).min() / 100))
    return np.array_equal(one, other)


def check_same_grid(name: str, graph: Description, image: Description) -> None:
    """A graph numbers the pixels of the image that it was made of, so these must lie as they did there."""
    theirs, own = ([axis for axis in each.axes if axis.is_spatial] for each in (graph, image))
    if len(theirs) != len(own) or graph.is_nameless or image.is_nameless:
        return
    if [axis.dim for axis in theirs] != [axis.dim for axis in own]:
        raise ValueError(f"{name} must be a Graph of the image's dims {image.dims}, got {graph.dims}: transpose one")
    for a, b in zip(theirs, own):
        if a.values is not None and b.values is not None and not agree(a.values, b.values):
            raise ValueError(f"{name} must be a Graph of the image's coordinates along {a.dim!r}, got others")
