"""Image files, each through its own field's library. Readers fill one description, and writers convert from it."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._common.types import Array, Shape
from .formats import call, format_to_write, open_source
from .matching import matched
from .model import CHANNELS, LETTERS, SPATIAL, FileError, Output, Source, blamed_on
from .replacing import check_replacing

__all__ = ["Writer", "choose_axes", "matched", "open_source"]


def choose_axes(source: Source, given: str | None = None) -> str:
    """Set the axes from `given`, else from the file, else from a shape that leaves no doubt."""
    shape = source.shape
    if given is not None:
        axes = given.upper()
        if (
            len(axes) != len(shape)
            or len(set(axes)) != len(axes)
            or set(axes) - set(LETTERS)
            or not set(axes) & set(SPATIAL)
        ):
            raise ValueError(
                f"--axes needs a different letter of TCZYX for each axis of {source.path}, {shape}; got {given}"
            )
    elif source.axes:
        axes = source.axes
    elif (
        source.doubt
        or (len(shape) == 3 and shape[-1] in (3, 4))
        or len(shape) > 5
        or any(side > 1 for side in shape[:-3])
    ):
        cause = source.doubt or "it does not say which axes are space, time or channels"
        example = {3: "ZYX, TYX or YXC", 4: "TZYX, CZYX or ZYXC"}.get(len(shape), "TCZYX")
        raise FileError(source.path, f"{cause}, shape {shape}: name them with --axes, as in {example}")
    else:
        axes = "TCZYX"[-len(shape) :]
    source.axes = axes
    return axes


class _Unturned:
    """A target, read along the axes of the result."""

    def __init__(self, target: Any, given: Output, stored: str) -> None:
        self.target = target
        self.shape = given.shape
        self.axes = given.axes
        self.stored = stored

    def __getitem__(self, box: tuple[Any, ...]) -> np.ndarray:
        parts = dict(zip(self.axes, box))
        left = [letter for letter in self.stored if isinstance(parts[letter], slice)]
        values = self.target[tuple(parts[letter] for letter in self.stored)]
        return values.transpose([left.index(letter) for letter in self.axes if letter in left])


class Writer:
    """An output whose format is known to hold the result. `output` has that format's own order of axes."""

    def __init__(self, path: Path, given: Output) -> None:
        self.path = path
        self.given = given
        self.format = format_to_write(path)
        self.output: Output = call(self.format.check, path, given) if self.format.check else given

    @property
    def streams(self) -> bool:
        return self.format.create is not None

    def losses(self) -> list[str]:
        """What the source says of itself, and the output will not."""
        source = self.given.source
        facts = source.geometry.facts() | source.own_facts
        if not self.given.is_grey:
            facts -= {"calibration of the values", "colour table"}
        elif source.nodata is not None and source.nodata == source.nodata:
            facts.add("no-data value")
        held = self.output.holds
        if source.format == self.format.name:
            held = facts if held is None else held | source.own_facts
        lost = facts - (held or set()) | {f"name of axis {letter}" for letter in self.output.unnamed}
        return sorted(lost | ({"mask band"} if source.valid and self.given.is_grey else set()))

    def check_replacing(self, inputs: Sequence[Source], overwrite: bool) -> None:
        check_replacing(self.path, self.format, self.output, inputs, overwrite)

    def rehearse(self, folder: Path) -> None:
        """Write a few pixels with the whole header, so that what is wrong with that shows before the work."""
        output = self.output
        shape = tuple(side if letter in CHANNELS else min(side, 2) for letter, side in zip(output.axes, output.shape))
        with blamed_on(self.path, "write"), tempfile.TemporaryDirectory(dir=folder) as trial:
            self._write(Path(trial, self.path.name), output._replace(shape=shape), np.zeros(shape, output.dtype))

    def arranged(self, values: Array) -> Array:
        """The values, transposed to the output's axes."""
        stored = self.output.axes
        order = sorted(range(values.ndim), key=lambda axis: stored.find(self.given.axes[axis]))
        return values.transpose(order).reshape(self.output.shape)

    def create(self, draft: Path, chunks: Shape) -> Any:
        assert self.format.create
        with blamed_on(self.path, "write"):
            return call(self.format.create, draft, self.output, chunks)

    def read_back(self, target: Any) -> Any:
        return _Unturned(target, self.given, self.output.axes)

    def write(self, draft: Path, values: np.ndarray) -> None:
        with blamed_on(self.path, "write"):
            self._write(draft, self.output, self.arranged(values).astype(self.output.dtype, copy=False))

    def _write(self, path: Path, output: Output, values: np.ndarray) -> None:
        if self.format.write:
            call(self.format.write, path, output, values)
        elif self.format.create:
            call(self.format.create, path, output, None)[(slice(None),) * values.ndim] = values
