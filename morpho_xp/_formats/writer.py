"""Writing a result in any format: checked before the work, and put in place only when it is whole."""

import functools
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._common.types import Array, Shape
from .._description.axes import CHANNELS, WORLD
from .atomic import atomic_write, check_target
from .errors import FileError, as_file_error
from .model import CHANNEL_NAMES, Output, Source, ValueSummary
from .opening import remark
from .registry import ZARR, call, format_to_write
from .replacing import check_replacing
from .sidecars import remove_derived
from .zarr.nodes import is_labels_group

_OF_VALUES = {"calibration of the values", "colour table", "description of the values"}


class _Unturned:
    """A target, read along the axes of the result."""

    def __init__(self, target: Any, given: Output, stored: str) -> None:
        self.target = target
        self.shape, self.dtype = given.shape, given.dtype
        self.axes = given.axes
        self.stored = stored

    def __getitem__(self, box: tuple[Any, ...]) -> np.ndarray:
        parts = dict(zip(self.axes, box))
        left = [letter for letter in self.stored if isinstance(parts.get(letter), slice)]
        values = self.target[tuple(parts.get(letter, 0) for letter in self.stored)]
        return values.transpose([left.index(letter) for letter in self.axes if letter in left])


class Writer:
    """An output whose format is known to hold the result. `output` has that format's own order of axes."""

    def __init__(self, path: Path, given: Output) -> None:
        self.path = path
        self.given = given
        self.format = format_to_write(path)
        self.output: Output = call(self.format.check, path, given) if self.format.check else given
        self.is_in_labels_group = self.format is ZARR and is_labels_group(path.parent)
        if (given.levels or 1) > 1 and self.format is not ZARR:
            raise FileError(path, "only OME-Zarr holds a pyramid of levels: write a .ome.zarr")

    @property
    def streams(self) -> bool:
        return self.format.create is not None

    @property
    def summarise(self) -> Callable[[np.ndarray], ValueSummary]:
        """OME-Zarr names its channels together with their display range."""
        return functools.partial(ValueSummary.of, with_range=self.format is ZARR and bool(self.output.channel_names))

    def check_replacing(self, inputs: Sequence[Source], overwrite: bool) -> None:
        if not self.is_in_labels_group or self.path.parent.is_dir():
            check_target(self.path, overwrite)
        check_replacing(self.path, self.format, self.output, inputs)

    @contextmanager
    def atomic_write(self, overwrite: bool, tag: str | None = None) -> Iterator[Path]:
        """A path to write to. It is renamed into place when the block ends without an error."""
        placing = (
            functools.partial(call, "zarr.label_groups.registered", self.path) if self.is_in_labels_group else None
        )
        with atomic_write(self.path, overwrite, tag, replaces_folder=True, placing=placing) as draft:
            yield draft
        if overwrite:
            with as_file_error(self.path, "write"):
                remove_derived(self.path)

    def register(self) -> None:
        """List labels that are in place in their group, which a job that was killed just before did not."""
        if self.is_in_labels_group:
            with as_file_error(self.path, "write"), call("zarr.label_groups.registered", self.path):
                pass

    def dry_run(self, folder: Path) -> None:
        """Write a few pixels with the whole header, so that what is wrong with that shows before the work."""
        output = self.output
        shape = tuple(side if letter in CHANNELS else min(side, 2) for letter, side in zip(output.axes, output.shape))
        with as_file_error(self.path, "write"), tempfile.TemporaryDirectory(dir=folder) as trial:
            self._write(Path(trial, self.path.name), output._replace(shape=shape), np.zeros(shape, output.dtype))

    def arranged(self, values: Array) -> Array:
        """The values, transposed to the output's axes."""
        stored = self.output.axes
        order = sorted(range(values.ndim), key=lambda axis: stored.find(self.given.axes[axis]))
        return values.transpose(order).reshape(self.output.shape)

    def create(self, draft: Path, chunks: Shape) -> Any:
        assert self.format.create
        with as_file_error(self.path, "write"):
            return call(self.format.create, draft, self.output, chunks)

    def coarser_levels(self, draft: Path) -> list[list[Callable[[], None]]]:
        """For each further level of a pyramid, the tasks that make it from the level before."""
        with as_file_error(self.path, "write"):
            return call("zarr.pyramids.tasks_by_level", draft, self.output, self.path) if self.format is ZARR else []

    def finish(self, draft: Path, summary: ValueSummary) -> None:
        if summary.has_nan and (nodata := self.output.nodata) is not None and nodata == nodata:
            remark(self.path, f"it holds NaN, beside the no-data value {nodata:g} that its header names")
        if self.format.finish:
            with as_file_error(self.path, "write"):
                call(self.format.finish, draft, self.output, summary)

    def read_back(self, target: Any) -> Any:
        return _Unturned(target, self.given, self.output.axes)

    def write(self, draft: Path, values: np.ndarray) -> None:
        if self.format.name == "TIFF" and self._has_wide_labels(values):
            self.output = call(self.format.check or "", self.path, self.given._replace(largest=int(values.max())))
        if self.output.largest is not None and (highest := values.max()).astype(self.output.dtype) != highest:
            raise FileError(self.path, f"it cannot hold labels up to {highest:,}: write .tif, .h5 or .zarr instead")
        values = self.arranged(values).astype(self.output.dtype, copy=False)
        with as_file_error(self.path, "write"):
            self._write(draft, self.output, values)
        for tasks in self.coarser_levels(draft):
            for task in tasks:
                task()
        self.finish(draft, self.summarise(values))

    def _has_wide_labels(self, values: np.ndarray) -> bool:
        return self.given.is_labels and values.dtype.name in ("int64", "uint64") and values.min() >= 0

    def _write(self, path: Path, output: Output, values: np.ndarray) -> None:
        if self.format.write:
            call(self.format.write, path, output, values)
        elif self.format.create:
            call(self.format.create, path, output, None)[(slice(None),) * values.ndim] = values

    def report_losses(self) -> None:
        """Log what the source says of itself and the output does not, and any size that was assumed."""
        source = self.given.source
        if lost := self._losses():
            remark(self.path, f"it cannot hold the input's {', '.join(lost)}")
        if not self._keeps_header and "pixel size" in (self.output.holds or ()):
            if source.geometry.spacing:
                remark(source.path, source.size_note)
            long = [letter for letter in WORLD if self.output.side(letter) > 1]
            unknown = [letter for letter in long if letter not in source.geometry.spacing]
            if 0 < len(unknown) < len(long) and not source.geometry.is_map:
                remark(self.path, f"the pixel size along {', '.join(unknown)} is unknown, which programs may read as 1")

    @property
    def _keeps_header(self) -> bool:
        return self.output.header(self.format.name) is not None

    def _losses(self) -> list[str]:
        source = self.given.source
        facts = source.geometry.facts() | source.own_facts
        if self.given.channel_names:
            facts.add(CHANNEL_NAMES)
        if source.nodata is not None and source.nodata == source.nodata:
            facts.add("no-data value")
        held = self.output.holds
        if self._keeps_header:
            held = facts if held is None else held | source.own_facts
        lost = (
            facts - (held or set())
            | source.dropped_metadata
            | {f"name of axis {letter}" for letter in self.output.unnamed}
        )
        if self.given.is_grey:
            return sorted(lost)
        return sorted(lost - _OF_VALUES - {"no-data value", CHANNEL_NAMES})
