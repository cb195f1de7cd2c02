"""From a raw scan to its objects: the options that several commands share, and their steps."""

import dataclasses
import functools
from typing import Annotated, Any

import click
import numpy as np

import morpho_xp as mx

from .._algorithms.elementwise import pointwise
from .._array_intake.reading import entry_point
from .._arrays.lazy import is_lazy, meta_of
from .._arrays.values import less, less_equal, to_device_of
from .._common import checks
from .._common.types import Array
from .._description.description import DescribedArray
from .._operators.arguments import Arguments
from .._operators.balls import DILATE, ERODE, by_a_ball
from .._runtime.devices import to_host
from .job import Given, Operation
from .parameters import Option
from .usage import UsageError, as_usage

METHODS = {"otsu": mx.threshold_otsu, "li": mx.threshold_li}

Bound = float | str | None


def _bound(text: str) -> Bound:
    try:
        return text.lower() if text.lower() in METHODS else float(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is neither a number, nor otsu or li") from None


Above = Annotated[Bound, Option(metavar="T|otsu|li", parse=_bound, help="The objects are the pixels above this level.")]
Below = Annotated[Bound, Option(metavar="T|otsu|li", parse=_bound, help="Or those below this, or between both.")]


@dataclasses.dataclass
class Preparation:
    """The steps are taken in this order. The objects lie strictly between the bounds."""

    median: Annotated[int | None, Option(min=1, metavar="N", help="First take medians of boxes of this odd side.")] = (
        None
    )
    smooth: Annotated[float | None, Option(min=0, metavar="S", help="Then smooth by a Gaussian of this sigma.")] = None
    above: Above = None
    below: Below = None
    close: Annotated[float | None, Option(min=0, metavar="R", help="Then close them by a ball of this radius.")] = None
    fill_holes: Annotated[bool, Option(help="Then fill their holes.")] = False
    open: Annotated[float | None, Option(min=0, metavar="R", help="Then open them by a ball of this radius.")] = None

    @property
    def has_bounds(self) -> bool:
        return (self.above, self.below) != (None, None)

    @property
    def makes_objects(self) -> bool:
        return self.has_bounds or self.fill_holes or (self.close, self.open) != (None, None)

    def __post_init__(self) -> None:
        above, below = self.above, self.below
        with as_usage():
            for name, value in ("--above", above), ("--below", below):
                checks.real(name, value if isinstance(value, float) else 0)
        if self.has_bounds and (
            above == below or (isinstance(above, float) and isinstance(below, float) and above > below)
        ):
            raise UsageError(f"--above must be less than --below, since objects lie between both; got {above}, {below}")
        if (self.median, self.smooth) != (None, None) and not self.has_bounds:
            raise UsageError("--median and --smooth give grey values, so they need --above or --below")
        if self.median and self.median % 2 == 0:
            raise UsageError(f"--median must be odd, so that the box has a centre, got {self.median}")

    def of(self, operation: Operation, per_label: bool = False) -> Operation:
        """An operation on objects. Without bounds, its input must hold those already."""
        if per_label and self.makes_objects:
            raise UsageError("--per-label takes labels, which --above, --below and the steps after them would merge")
        return operation if self.has_bounds else operation._replace(takes_objects=True, needs_two_values=not per_label)

    @entry_point
    def applied(self, given: Given) -> Given:
        """The objects in place of the image. Its no-data stays outside the domain, and is not background."""
        if not self.makes_objects:
            return given
        image, mask = given.image, given.others.get("mask")
        if self.median is not None:
            image = mx.median_filter(image, self.median, mask=mask)
        if self.smooth is not None:
            image = mx.gaussian_filter(image, self.smooth, spacing=given.spacing, mask=mask)
        call = Arguments(image, mask, of_objects=not self.has_bounds)
        flags = self._between(call.image, image, given) if self.has_bounds else call.nonzero()
        inside = call.inside
        objects = call.result(flags if inside is None else pointwise(np.logical_and, flags, inside))
        if self.close is not None:
            objects = by_a_ball(objects, self.close, given.spacing, inside, [DILATE, ERODE])
        if self.fill_holes:
            objects = mx.fill_holes(objects, connectivity=given.connectivity, mask=inside)
        if self.open is not None:
            objects = by_a_ball(objects, self.open, given.spacing, inside, [ERODE, DILATE])
        return given._replace(
            image=objects, others=given.others if inside is None else {**given.others, "mask": inside}
        )

    def _between(self, values: Array, image: DescribedArray, given: Given) -> Array:
        """A level that is found is the last of the dark class, so that --below takes all that --above leaves."""
        sides = []
        for name, bound in ("above", self.above), ("below", self.below):
            if isinstance(bound, str) and values.size:
                is_above = _is_above(values, _found(name, bound, image, given))
                sides.append(is_above if name == "above" else ~is_above)
            elif bound is not None:
                number = 0 if isinstance(bound, str) else bound  # an image without pixels has no level
                sides.append(pointwise(functools.partial(_is_beyond, name, number), values))
        return sides[0] if len(sides) == 1 else pointwise(np.logical_and, *sides)


def _is_beyond(side: str, bound: float, values: Array) -> Array:
    with np.errstate(over="ignore"):  # a bound may be beyond a narrow float
        return values > bound if side == "above" else values < bound


def _found(name: str, method: str, image: DescribedArray, given: Given) -> np.ndarray:
    """The level of each time point and channel, which broadcasts against the image."""
    found: Any = METHODS[method](image, mask=given.others.get("mask"))
    found = given.computed(found.values if isinstance(found, DescribedArray) else found)
    levels = to_host(found) if hasattr(found, "dtype") else np.array(found, image.dtype)
    given.levels[name] = levels.squeeze().tolist()
    others = image.description.other_axes
    return levels.reshape([side if axis in others else 1 for axis, side in enumerate(image.shape)])


def _is_above(values: Array, levels: np.ndarray) -> Array:
    if levels.size == 1:
        return pointwise(functools.partial(_exceeds, levels.item()), values)
    return less(to_device_of(levels, meta_of(values) if is_lazy(values) else values), values)


def _exceeds(level: float, values: Array) -> Array:
    return ~less_equal(values, level)
