"""A mask or markers, seen along the axes of their image."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._common.types import Shape
from .._description.geometry import SPATIAL
from .errors import FileError
from .model import Source
from .streams import Stream


def _long_axes(source: Source, axes: str | None) -> dict[str, int]:
    return {letter: side for letter, side in zip(axes or "", source.shape) if side > 1}


def _by_direction(role: str, other: Source, image: Source) -> tuple[dict[str, str], set[str]]:
    """For each spatial axis of the image the other's, and those of the other that run backwards."""
    here = image.geometry
    there = other.geometry.in_unit(here.unit) if here.unit and other.geometry.unit else other.geometry
    mine, theirs = ([x for x in _long_axes(each, each.stated_axes) if x in SPATIAL] for each in (image, other))
    if not (mine and here.direction.keys() >= set(mine) and there.direction.keys() >= set(theirs)):
        return {}, set()
    if set(mine) == set(theirs) and all(np.dot(here.direction[x], there.direction[x]) > 0.999 for x in mine):
        return {}, set()
    slack = min(here.spacing[letter] for letter in mine) / 2
    names = {}
    flipped = set()
    origin = np.array(there.origin)
    for letter in mine:
        reach = _long_axes(image, image.stated_axes)[letter] - 1
        for candidate, sign in ((each, sign) for each in theirs for sign in (1, -1)):
            if np.linalg.norm(here.step(letter) - sign * there.step(candidate)) * reach < slack:
                names[letter] = candidate
                if sign < 0:
                    flipped.add(candidate)
                    origin += reach * there.step(candidate)
    if len(names) < len(mine) or np.linalg.norm(origin - here.origin) > slack:
        raise FileError(
            other.path, f"the {role} has another orientation than the image, and lies elsewhere: resample it"
        )
    return names, flipped


def _long_axes_as_in(role: str, other: Source, image: Source, wanted: Sequence[str]) -> tuple[list[int], set[int]]:
    """The other's axis for each of the image's `wanted` ones, and those that run backwards."""
    stated = other.stated_axes or ""
    in_turn = [axis for axis, side in enumerate(other.shape) if side > 1]
    if not stated or (image.stated_axes and stated == image.stated_axes != image.axes):  # --axes speaks for both
        return in_turn, set()
    names, flipped = _by_direction(role, other, image) if image.stated_axes == image.axes else ({}, set())
    letters = [names.get(letter, letter) for letter in wanted]
    spare = [axis for axis in in_turn if stated[axis] not in letters]  # such as pages, which a TIFF calls depth
    if len(spare) > 1 or len(letters) != len(in_turn):
        return in_turn, set()
    order = [stated.index(x) if x in _long_axes(other, stated) else spare[0] for x in letters]
    return order, {stated.index(letter) for letter in flipped}


def _view(source: Source, shape: Shape, order: list[int], flipped: set[int]) -> Source:
    """The long axes of `shape` are the source's in this `order`."""
    if shape == source.shape and order == sorted(order) and not flipped:
        return source
    places = dict(zip(order, (axis for axis, side in enumerate(shape) if side > 1)))
    permutation = [*order, *(axis for axis in range(len(source.shape)) if axis not in order)]
    whole = source.shape
    inner = source.stream

    def turned(values: np.ndarray, sides: Shape) -> np.ndarray:
        return np.flip(values, tuple(flipped)).transpose(permutation).reshape(sides)

    def read(_: Path, box: Any) -> np.ndarray:
        parts = [box[places[axis]] if axis in places else slice(0, 1) for axis in range(len(whole))]
        for axis in flipped:
            parts[axis] = slice(whole[axis] - parts[axis].stop, whole[axis] - parts[axis].start)
        return turned(inner[tuple(parts)], tuple(part.stop - part.start for part in box))

    view = replace(source, shape=shape, axes=None, load=lambda: turned(source.read(), shape))
    if inner:
        stored = {place: inner.stored[axis] for axis, place in places.items()} if inner.stored else {}
        blocks = tuple(stored.get(axis, 1) for axis in range(len(shape))) if stored else None
        view.stream = Stream(source.path, shape, source.dtype, read, blocks)
    return view


def _remark_on_place(role: str, other: Source, image: Source) -> None:
    """Pixels are matched by their indices, so a file that states another place gets a note."""
    here, there = image.geometry, other.geometry
    if not (here.spacing and there.spacing) or _by_direction(role, other, image)[0]:
        return
    sides = {letter: side for letter, side in _long_axes(image, image.stated_axes).items() if letter in SPATIAL}
    codes = {each.crs.text for each in (here, there) if each.crs and (each.crs.text or "").startswith("EPSG")}
    points = [getattr(each.header, "point_on_sky", []) for each in (image, other)]
    if len(codes) > 1:
        difference = f"reference system ({' and '.join(sorted(map(str, codes)))})"
    elif all(points) and (len(points[0]) != len(points[1]) or not np.allclose(points[0], points[1], 0, 1e-9)):
        difference = "reference point on the sky"
    elif here.lies_apart_from(there, sides or dict.fromkeys(here.spacing, 2)):
        difference = "pixel size or origin"
    else:
        return
    problem = f"the {role} has another {difference} than {image.path.name}, but is matched to it pixel by pixel"
    other.notes.append(f"{problem}: resample it if it lies elsewhere")


def matched(role: str, other: Source, image: Source, has_named_axes: bool) -> Source:
    """Give `other` the shape of the image or of its spatial axes.

    A file that does not name its axes goes by position.
    """
    sides = dict(zip(image.axes or "", image.shape))
    spatial = {letter: side for letter, side in sides.items() if letter in SPATIAL}
    in_turn = [axis for axis, side in enumerate(other.shape) if side > 1]
    for target in (spatial, sides):
        wanted = [letter for letter, side in target.items() if side > 1]
        by_name, flipped = _long_axes_as_in(role, other, image, wanted)
        orders = [by_name] if has_named_axes or by_name == in_turn else [by_name, in_turn]
        orders = [order for order in orders if [other.shape[axis] for axis in order] == [target[x] for x in wanted]]
        if len(orders) > 1:
            problem = f"the {role} has axes {other.stated_axes} and the image names none: give those with --axes"
            raise FileError(other.path, problem)
        if orders:
            if image.stated_axes in (None, image.axes):
                _remark_on_place(role, other, image)
            return _view(other, tuple(target.values()), orders[0], flipped)
    shapes = " or ".join(dict.fromkeys(str(tuple(each.values())) for each in (sides, spatial)))
    named = f" along {other.stated_axes}, where the image has {image.axes}" if other.stated_axes else ""
    raise FileError(other.path, f"the {role} must have shape {shapes}, but has {other.shape}{named}")
