"""A job as its headers describe it: checked, and cut into the pieces that are processed apart."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _formats
from .._algorithms.measure.table import OF_IMAGE
from .._arrays.domains import Grid
from .._arrays.values import index_dtype
from .._common import checks
from .._common.types import Array, Shape
from .._common.units import are_of_one_kind
from .._formats.errors import FileError, as_file_error
from .._formats.model import CHANNEL_NAMES, CHANNELS, SPATIAL, Output, Source
from .._operators.arguments import common_dtype
from .operation import Operation, UsageError, as_usage, numbers
from .settings import Settings

_GREY_ROLES = ("marker", "values", "relief")  # in any other, a palette stands for its indices


class Job:
    def __init__(self, operation: Operation, name: str, settings: Settings) -> None:
        self.operation = operation
        self.name = name
        self.settings = settings
        others = {**operation.second, **({"mask": settings.mask} if settings.mask else {})}
        with as_usage():
            image = _formats.open_source(name, settings.dataset, raw=settings.raw, indices=operation.takes_objects)
            _formats.choose_axes(image, settings.axes)
            opened = [_formats.open_source(other, indices=role not in _GREY_ROLES) for role, other in others.items()]
            if settings.channel is not None:
                for source in opened:  # one without names has the image's axes, if it has as many
                    source.axes = source.axes or (image.axes if len(source.shape) == len(image.shape) else None)
                image, *opened = _formats.select_channel([image, *opened], settings.channel)
            self.image = image
            self.axes = axes = image.axes or ""
            self.spatial = [letter for letter in axes if letter in SPATIAL]
            self.piece_shape = tuple(side for letter, side in zip(axes, image.shape) if letter in SPATIAL)
            self.connectivity = settings.connectivity
            Grid.of(self.piece_shape, self.connectivity, name="--connectivity")
            self.spacing = self._spacing(settings.spacing)
        self.colour = (
            next((letter for letter in axes[::-1] if letter in CHANNELS), "") if operation.takes_colour else ""
        )
        self.apart = [letter for letter in axes if letter not in SPATIAL and letter != self.colour]
        self.sources = {"image": image}
        has_named_axes = bool(settings.axes or image.stated_axes)
        for role, source in zip(others, opened):
            for part, each in self._by_channel(role, source).items():
                self.sources[part] = _formats.matched(role, each, image, has_named_axes)
        for role, source in list(self.sources.items()):
            if source.valid:
                self.sources[f"mask of the {role}"] = _formats.matched("mask band", source.valid, image, True)
        self.input_states = self._input_states()
        self.arguments = operation.by_axes(self.spatial) if operation.by_axes else {}
        output = self._output()
        self.output = (_residue_of(output) if operation.writes_residue else output)._replace(levels=settings.levels)

    @property
    def measures_grey(self) -> bool:
        return any(name in OF_IMAGE for name in self.operation.properties or ())

    def check_inputs_are_unchanged(self) -> None:
        """A result from an input that changed during the job might be half of one image and half of another."""
        for name, state in self._input_states().items():
            if state != self.input_states[name]:
                raise FileError(self.image.path, f"{name} has changed during the job, so no result was written")

    def _input_states(self) -> dict[str, list[str]]:
        states = {}
        for role, source in self.sources.items():
            with as_file_error(source.path, "read"):
                states[f"the {role} {source.path}"] = source.state()
        return states

    def _by_channel(self, role: str, source: Source) -> dict[str, Source]:
        """Grey values with more channels than the labels are measured in each, as "values 0", "values 1" and so on."""
        count = source.side(source.channel_axis or "C")
        if role != "values" or count == 1 or self.image.side(self.image.channel_axis or "C") > 1:
            return {role: source}
        return {f"{role} {number}": _formats.select_channel([source], str(number))[0] for number in range(count)}

    def by_letter(self, option: str, values: list[Any]) -> list[Any]:
        """For each spatial axis in the array's order, its entry of `values`, which are in the order Z, Y, X."""
        names = sorted(self.spatial, key=SPATIAL.index)
        long = [letter for letter in names if self.piece_shape[self.spatial.index(letter)] > 1]
        if 1 < len(values) == len(long):  # an axis of length 1 may be left out
            return [dict(zip(long, values)).get(letter, 1) for letter in self.spatial]
        if len(values) not in (1, len(names)):
            raise UsageError(f"{option} needs one number, or one for each of {','.join(names)}; got {len(values)}")
        return [values[names.index(letter) % len(values)] for letter in self.spatial]

    def pieces(self) -> list[dict[str, int]]:
        counts = [self.image.shape[self.axes.index(letter)] for letter in self.apart]
        return [dict(zip(self.apart, index)) for index in np.ndindex(*counts)]

    def axes_of(self, array: Array) -> str:
        """The axes of an input or of the result."""
        return next(
            each for each in (self.axes, self.output.axes, "".join(self.spatial)) if len(each) == len(array.shape)
        )

    def spatial_part(self, array: Any, by_axis: Shape) -> Shape:
        return tuple(each for letter, each in zip(self.axes_of(array), by_axis) if letter in SPATIAL)

    def chunks_of(self, source: Source, sides: Sequence[int]) -> Shape:
        """The shape of a source's chunks, from their `sides` in space."""
        by_letter = dict(zip(self.spatial, sides))
        return tuple(min(by_letter.get(letter, 1), side) for letter, side in zip(self.axes_of(source), source.shape))

    def box(self, array: Array, piece: dict[str, int]) -> tuple[Any, ...]:
        return tuple(piece.get(letter, slice(None)) for letter in self.axes_of(array))

    def _spacing(self, text: str | None) -> tuple[float, ...] | None:
        if text != "file":
            return (
                None
                if text is None
                else checks.spacing(self.by_letter("--spacing", numbers("--spacing", text)), len(self.spatial))
            )
        image = self.image
        geometry = image.geometry
        long = [letter for letter, side in zip(self.spatial, self.piece_shape) if side > 1]
        if missing := [letter for letter in long if letter not in geometry.spacing]:
            cause = " and ".join(filter(None, [f"it gives no pixel size along {', '.join(missing)}", image.size_note]))
            raise FileError(image.path, f"{cause}: use --spacing with numbers")
        units = {letter: geometry.units.get(letter) for letter in long}
        listed = ", ".join(f"{unit or 'no unit'} along {letter}" for letter, unit in units.items())
        if not are_of_one_kind(units.values()):
            if self.operation.needs_lengths:
                raise FileError(image.path, f"no distance runs over {listed}: use --spacing with numbers")
            image.notes.append(f"its pixel sizes are no lengths of one kind, but in {listed}")
        elif geometry.is_map and "deg" in units.values():
            image.notes.append(
                "its pixel size is in degrees, which are no lengths: project the map to measure in metres"
            )
        sizes = geometry.unsheared_spacing(self.spatial)
        if any(size != geometry.spacing[letter] for letter, size in sizes.items()):
            image.notes.append("its grid is sheared: volumes are right, but lengths are measured as if it were not")
        if image.size_note:
            image.notes.append(image.size_note)
            image.size_note = None
        return tuple(sizes.get(letter, 1.0) for letter in self.spatial)

    def _output(self) -> Output:
        image, result, pixels = self.image, self.operation.result, math.prod(self.piece_shape)
        axes = self.axes.replace(self.colour, "")
        shape = tuple(side for letter, side in zip(self.axes, image.shape) if letter in axes)
        grey = Output(shape, image.dtype, axes, image, is_grey=True, has_classes=image.has_classes)
        classes = grey._replace(is_grey=False, has_classes=True)
        if marker := self.sources.get("marker"):
            try:
                return grey._replace(dtype=common_dtype("the marker", marker.dtype, image.dtype))
            except TypeError as error:
                raise FileError(marker.path, str(error)) from None
        if markers := self.sources.get("markers"):
            given = np.dtype(np.int32) if markers.dtype.kind == "f" else markers.dtype
            dtype = given if given == np.uint64 else np.promote_types(given, index_dtype(pixels))
            return classes._replace(dtype=dtype, largest={"b": 1, "u": 256**given.itemsize - 1}.get(given.kind))
        if result == "labels":
            return classes._replace(dtype=index_dtype(pixels), largest=pixels)
        if result == "distances":
            return classes._replace(dtype=np.dtype(np.float32), has_classes=False)
        if result == "profile":
            return self._profile(grey)
        if result == "cleaned":
            return grey._replace(has_classes=True)
        return grey if result == "grey" else classes._replace(dtype=np.dtype(bool))

    def _profile(self, grey: Output) -> Output:
        """The layers of all channels lie along one channel axis, which the input's header does not describe."""
        image = self.image
        channels = math.prod(image.side(letter) for letter in self.apart if letter != "T")
        times = {"T": image.side("T")} if "T" in self.apart else {}
        sides = times | {"C": channels * self.operation.layers} | dict(zip(self.spatial, self.piece_shape))
        shape, axes = tuple(sides.values()), "".join(sides)
        dropped_metadata = image.dropped_metadata | ({CHANNEL_NAMES} if image.channel_names else set())
        coordinates = {letter: each for letter, each in image.coordinates.items() if letter not in CHANNELS}
        model = dataclasses.replace(
            image,
            format="array",
            shape=shape,
            axes=axes,
            channel_names=None,
            coordinates=coordinates,
            dropped_metadata=dropped_metadata,
        )
        return grey._replace(shape=shape, axes=axes, source=model)


def _residue_of(output: Output) -> Output:
    """A difference is unsigned, and has neither the offset nor the no-data of the values."""
    dtype = np.dtype(f"u{output.dtype.itemsize}") if output.dtype.kind == "i" else output.dtype
    return output._replace(dtype=dtype, is_grey=False, has_classes=dtype.kind == "b")
