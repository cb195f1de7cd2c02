"""A job as its headers describe it, before any pixel is read."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import _formats
from .._array_intake.second_images import matched
from .._array_intake.stored_values import as_stored
from .._arrays.domains import Grid
from .._common.types import Array, Shape, Spacing
from .._description.axes import SPATIAL
from .._description.description import DescribedArray
from .._description.matching import Placed, alignment
from .._formats.errors import FileError, as_file_error
from .._formats.model import Output, Source
from .._formats.two_values import TwoValues
from .._operators.times_and_channels import OF_OBJECTS
from .settings import Invocation
from .usage import UsageError, as_usage, numbers
from .work import Work


class Given(NamedTuple):
    """What a command hands to the operators."""

    image: DescribedArray
    others: Mapping[str, DescribedArray]
    connectivity: Any
    spacing: Spacing
    computed: Callable[[Any], Any]  # gives a small result now, if it is delayed
    levels: dict[str, Any]  # the thresholds that it finds, for the record

    @property
    def domain(self) -> dict[str, Any]:
        return {"connectivity": self.connectivity, "mask": self.others.get("mask")}


class Products(NamedTuple):
    image: Any = None
    table: Any = None
    contacts: Any = None  # a second table


class Operation(NamedTuple):
    """A command's work. `apply` gives an image, or else `Products`."""

    apply: Callable[[Given], Any]
    work: Work
    others: Mapping[str, str | None] = {}  # the files of further images, by their arguments' names
    tables: Mapping[str, Path] = {}  # where each table of the `Products` goes, if there is an image too
    takes_objects: bool = False  # so a palette image stands for its indices
    needs_two_values: bool = False


class Job:
    def __init__(self, invocation: Invocation, operation: Operation, name: str) -> None:
        self.invocation, self.operation, self.name = invocation, operation, name
        self.settings = settings = invocation.settings
        self.levels: dict[str, Any] = {}
        self.keeps_encoding = True  # a grey result is stored as its input is
        with as_usage():
            self.sources = self._opened()
            self.image = image = self.sources["image"]
            self.axes = image.axes or ""
            self.spatial = [letter for letter in self.axes if letter in SPATIAL]
            self.spatial_shape = tuple(map(image.side, self.spatial))
            Grid.of(
                self.spatial_shape, 1 if settings.connectivity is None else settings.connectivity, name="--connectivity"
            )
        self.two_values = TwoValues(image) if operation.needs_two_values and not image.has_classes else None
        self.sources["image"] = self.two_values.checked() if self.two_values else image
        self.descriptions = {
            role: _formats.description_of(
                source, is_named=bool(source.stated_axes or (role == "image" and settings.axes))
            )
            for role, source in self.sources.items()
        }
        self.spacing = self._spacing(settings.spacing)
        self.input_states = self._input_states()
        self._dry_run()

    def _opened(self) -> dict[str, Source]:
        settings, operation = self.settings, self.operation
        image = _formats.open_source(self.name, settings.dataset, raw=settings.raw, indices=operation.takes_objects)
        _formats.choose_axes(image, settings.axes)
        files = {role: name for role, name in {**operation.others, "mask": settings.mask}.items() if name is not None}
        others = [_formats.open_source(name, indices=role in OF_OBJECTS) for role, name in files.items()]
        for source in others:  # --axes speaks for all files that name their axes alike, or not at all
            if source.stated_axes in (None, image.stated_axes) and len(source.shape) == len(image.shape):
                source.axes = image.axes
        sources = [_formats.with_nan(image, _no_data(settings.nodata)), *map(_formats.with_nan, others)]
        if settings.channel is not None:
            sources = _formats.select_channel(sources, settings.channel)
        return dict(zip(["image", *files], sources))

    def _spacing(self, text: str | None) -> Spacing:
        if text != "file":
            return None if text is None else self.by_letter("--spacing", numbers("--spacing", text))
        image = self.image
        if missing := [x for x in self.spatial if image.side(x) > 1 and x not in image.geometry.spacing]:
            cause = " and ".join(filter(None, [f"it gives no pixel size along {', '.join(missing)}", image.size_note]))
            raise FileError(image.path, f"{cause}: use --spacing with numbers")
        return "coords"

    def store_floats(self) -> None:
        """Store a grey result with NaN for its no-data, whatever the input's file does."""
        self.keeps_encoding = False
        self._dry_run()

    def _dry_run(self) -> None:
        """Apply the operation to an image without pixels. That checks its arguments, and tells what it will give."""
        given = self._given({role: np.broadcast_to(x.dtype.type(0), x.shape) for role, x in self.sources.items()})
        sides = {letter: min(self.image.side(letter), 2) for letter in self.spatial} | {"T": 1}
        sides[max(self.spatial, key=self.image.side)] = 0
        window = tuple(slice(sides.get(letter)) for letter in self.axes)
        empty = {role: each.with_values(each.values[window]) for role, each in given.others.items()}
        with as_usage():
            self.sample = self._applied(
                given._replace(image=given.image.with_values(given.image.values[window]), others=empty)
            )
        self.output = self.sample.image and self._output(self.sample.image)

    def results(self, arrays: Mapping[str, Array], computed: Callable[[Any], Any] = lambda value: value) -> Products:
        """From the values of each source. The image's are as they will be stored."""
        results = self._applied(self._given(arrays)._replace(computed=computed))
        return results._replace(image=results.image and results.image.values)

    def _given(self, arrays: Mapping[str, Array]) -> Given:
        others = {role: DescribedArray(values, self.descriptions[role]) for role, values in arrays.items()}
        image = others.pop("image")
        for role, other in others.items():
            try:
                others[role] = found = matched(f"the {role}", other, image.description, image.shape)
                if found.shape[: image.ndim] != image.shape:
                    raise ValueError(
                        f"the {role} must have the shape {image.shape} or its spatial part, got {other.shape}"
                    )
            except ValueError as error:
                raise FileError(self.sources[role].path, str(error)) from None
        return Given(image, others, self.settings.connectivity, self.spacing, lambda value: value, self.levels)

    def _applied(self, given: Given) -> Products:
        found = self.operation.apply(given)
        results = found if isinstance(found, Products) else Products(found)
        return results._replace(image=as_stored(results.image)) if results.image and self.keeps_encoding else results

    def _output(self, result: DescribedArray) -> Output:
        sides = {
            dim: side
            for dim, side, x in zip(self.descriptions["image"].dims, self.image.shape, self.axes)
            if x in SPATIAL + "T"
        }
        shape = tuple(sides.get(dim, side) for dim, side in zip(result.description.dims, result.shape))
        output = _formats.output_for(self.image, result, shape)._replace(levels=self.settings.levels)
        return output._replace(largest=self._largest_label()) if output.is_labels and not output.is_grey else output

    def _largest_label(self) -> int | None:
        """A bound on new labels, which may let a format hold them in a narrower type."""
        markers = self.sources.get("markers")
        if markers is None or markers.dtype == bool:
            return math.prod(self.spatial_shape)
        return np.iinfo(markers.dtype).max if markers.dtype.kind == "u" else None

    def check_inputs_are_unchanged(self) -> None:
        """A result from an input that changed during the job might be half of one image and half of another."""
        for name, state in self._input_states().items():
            if state != self.input_states[name]:
                raise FileError(self.image.path, f"{name} has changed during the job, so no result was written")

    def _input_states(self) -> dict[str, list[str]]:
        states = {}
        for role, source in self.sources.items():
            with as_file_error(source.path, "read"):
                states[f"the {role} {source.name}"] = source.state()
        return states

    def by_letter(self, option: str, values: list[Any]) -> list[Any]:
        """For each spatial axis in the array's order, its entry of `values`, which are in the order Z, Y, X."""
        names = sorted(self.spatial, key=SPATIAL.index)
        long = [letter for letter in names if self.image.side(letter) > 1]
        if 1 < len(values) == len(long):  # an axis of length 1 may be left out
            return [dict(zip(long, values)).get(letter, 1) for letter in self.spatial]
        if len(values) not in (1, len(names)):
            raise UsageError(f"{option} needs one number, or one for each of {','.join(names)}; got {len(values)}")
        return [values[names.index(letter) % len(values)] for letter in self.spatial]

    def chunks_of(self, role: str, spatial_sides: Sequence[int]) -> tuple[str, Shape]:
        """The image's letter for each axis of a source, and the shape of chunks that fit the image's."""
        layouts = (Placed(self.descriptions[each], self.sources[each].shape) for each in (role, "image"))
        found, shape = alignment(role, *layouts), self.sources[role].shape
        axes = "".join(
            self.axes[found.pairs[axis]] if found and axis in found.pairs else "C" for axis in range(len(shape))
        )
        by_letter = dict(zip(self.spatial, spatial_sides))
        return axes, tuple(min(by_letter.get(letter, 1), side) for letter, side in zip(axes, shape))


def _no_data(text: str | None) -> bool | float:
    if text is None or text.lower() == "none":
        return text is None
    try:
        return int(text) if text.lstrip("-").isdecimal() else float(text)
    except ValueError:
        raise UsageError(f"--nodata needs a number or none, got {text!r}") from None
