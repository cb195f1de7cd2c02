"""A job as its headers describe it: checked, and cut into the pieces that are processed apart."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from .. import _io
from .._arrays.domains import Grid
from .._arrays.values import exactly, index_dtype
from .._common import checks
from .._common.types import Array, Shape
from .._common.units import are_of_one_kind
from .._io.errors import FileError
from .._io.model import CHANNELS, SPATIAL, Output, Source
from .._operators.arguments import common_dtype
from .settings import Settings
from .work import Work


class UsageError(Exception):
    pass


@contextmanager
def as_usage() -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except (TypeError, ValueError) as error:
        raise UsageError(error) from None


def numbers(option: str, text: str, kind: Callable[[str], Any] = float) -> list[Any]:
    try:
        return [kind(each) for each in text.split(",")]
    except ValueError:
        raise UsageError(f"{option} needs numbers with commas between them, got {text!r}") from None


@dataclass
class Operation:
    """`apply(image, second, spacing, connectivity=, mask=)` on one piece."""

    name: str
    parameters: dict[str, Any]
    apply: Callable[..., Array]
    result: Literal["grey", "labels", "bool", "cleaned", "distances", "spectrum", "table"]
    work: Work
    second: dict[str, str] = field(default_factory=dict)  # the file of the "marker", "markers" or "values"
    whole: bool = False  # it cannot be chunked
    takes_colour: bool = False  # the channels together
    has_gpu: bool = True
    takes_objects: bool = False  # so a palette stands for its indices, and 0 is background even if it is no-data

    @property
    def gives_image(self) -> bool:
        return self.result not in ("spectrum", "table")


class Job:
    def __init__(self, operation: Operation, name: str, settings: Settings) -> None:
        self.operation = operation
        self.name = name
        self.settings = settings
        others = {**operation.second, **({"mask": settings.mask} if settings.mask else {})}
        with as_usage():
            image = _io.open_source(name, settings.dataset, raw=settings.raw, indices=operation.takes_objects)
            _io.choose_axes(image, settings.axes)
            opened = [
                _io.open_source(other, indices=role not in ("marker", "values")) for role, other in others.items()
            ]
            if settings.channel is not None:
                for source in opened:  # one without names has the image's axes, if it has as many
                    source.axes = source.axes or (image.axes if len(source.shape) == len(image.shape) else None)
                image, *opened = _io.select_channel([image, *opened], settings.channel)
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
                self.sources[part] = _io.matched(role, each, image, has_named_axes)
        for role, source in list(self.sources.items()):
            if source.valid:
                self.sources[f"mask of the {role}"] = _io.matched("mask band", source.valid, image, True)
        self.output = self._output()._replace(levels=settings.levels)

    def _by_channel(self, role: str, source: Source) -> dict[str, Source]:
        """Grey values with more channels than the labels are measured in each, as "values 0", "values 1" and so on."""
        count = source.side(source.channel_axis or "C")
        if role != "values" or count == 1 or self.image.side(self.image.channel_axis or "C") > 1:
            return {role: source}
        return {f"{role} {number}": _io.select_channel([source], str(number))[0] for number in range(count)}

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

    def compute(self, arrays: dict[str, Array], piece: dict[str, int], send: Callable[[Array], Array]) -> Array:
        parts = {role: array[self.box(array, piece)] for role, array in arrays.items()}
        colour_axis = (
            [letter for letter in self.axes if letter not in self.apart].index(self.colour) if self.colour else None
        )
        inside = None
        for role, part in parts.items():
            nodata = self.sources[role].nodata
            nodata = None if nodata is None or math.isnan(nodata) else exactly(nodata, part.dtype)
            is_background = nodata == 0 and role == "image" and self.operation.takes_objects
            valid = None if nodata is None or is_background else part != nodata
            if role == "markers":
                parts[role] = whole_numbers(part if valid is None else part * valid, role)
                continue
            if (values := role.removeprefix("mask of the ")).startswith("values"):  # their gaps are none in the labels
                valid = valid if role == values else part != 0
                parts[values] = parts[values] if valid is None else np.where(valid, parts[values], np.nan)
                continue
            if role.startswith("mask"):
                valid = (part != 0) & (part == part) & (True if valid is None else valid)
            if valid is not None:
                valid = valid.any(axis=colour_axis) if valid.ndim > len(self.spatial) else valid
                inside = valid if inside is None else inside & valid
        if channels := [send(part) for role, part in parts.items() if role.startswith("values ")]:
            second: Any = channels
        else:
            second = next((send(parts[role]) for role in self.operation.second), colour_axis)
        common = {"connectivity": self.connectivity, "mask": None if inside is None else send(inside)}
        return self.operation.apply(send(parts["image"]), second, self.spacing, **common)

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
            if self.operation.name in ("distance", "split"):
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
        if result == "cleaned":
            return grey._replace(has_classes=True)
        return grey if result == "grey" else classes._replace(dtype=np.dtype(bool))


def whole_numbers(values: Array, what: str) -> Array:
    """Programs such as ImageJ store labels as floats."""
    if values.dtype.kind != "f":
        return values
    if hasattr(values, "map_blocks"):
        return values.map_blocks(whole_numbers, what, meta=np.empty((0,) * values.ndim, np.int32))
    labels = values.clip(-(2**30), 2**30).astype(np.int32)
    if not (labels == values).all():
        raise ValueError(f"the {what} must be whole numbers below 2^30")
    return labels
