"""Label images that lie in the "labels" group of their own OME-Zarr image."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._common.types import Shape
from ..._description.axes import SPATIAL
from ..._runtime.locks import locked
from ..errors import FileError, as_file_error, catching_warnings, library
from ..geometry import Geometry
from ..model import Output
from . import ome_zarr
from .nodes import METADATA, Node, is_store
from .ome_zarr import Multiscale, Transform
from .pyramids import Level


class LabelledImage(NamedTuple):
    """The image that labels are added to."""

    version: str  # of OME-Zarr, in which the labels are written
    multiscale: Multiscale
    axes: str
    shapes: list[Shape]  # by level

    @classmethod
    def of(cls, labels: Path) -> "LabelledImage":
        path = labels.absolute().parents[1]
        if labels.name.startswith(".") or labels.name in METADATA:
            raise FileError(labels, "that name is Zarr's own, or a hidden one: give the labels another")
        with as_file_error(path, "read"):
            group = Node.at(path)
            if not group.is_group or not (found := Multiscale.all_in(group.attributes)):
                within = f"name one of its images, as in {path.name}/0/labels/{labels.name}"
                advice = within if group.is_group and is_store(path / "0") else "write a .ome.zarr"
                raise FileError(labels, f"{path.name} is no OME-Zarr image, so it takes no labels: {advice}")
            arrays = [group.child(name) for name in found[0].paths]
            shapes = [array.item.shape for array in arrays if array]
            if len(shapes) < len(arrays):
                raise FileError(path, "the array of one of its levels is missing")
            stated = str(ome_zarr.ome_attributes(group.attributes).get("version", "0.5"))
            version = "0.4" if group.item.metadata.zarr_format == 2 else stated
            return cls(version, found[0], found[0].letters or "TCZYX"[-len(shapes[0]) :], shapes)

    def _along(self, axes: str, values: Shape | np.ndarray, default: float) -> np.ndarray:
        by_letter = dict(zip(self.axes, values))
        return np.array([by_letter.get(letter, default) for letter in axes])

    def transforms(self, axes: str) -> list[Transform]:
        """Those of the image's levels along some of its axes. Before version 0.4 only the shapes tell the scales."""
        found = []
        for number, shape in enumerate(self.shapes):
            ratios = np.divide(self.shapes[0], shape).round()
            scale, translation = self.multiscale.transform(number) or (ratios, 0 * ratios)
            found.append(Transform(self._along(axes, scale, 1.0), self._along(axes, translation, 0.0)))
        return found

    def is_covered_by(self, output: Output) -> bool:
        """Whether the labels have the pixels of the image's finest level. Without a geometry, they must."""
        sides = dict(zip(self.axes, self.shapes[0]))
        fits = all(output.side(x) == sides.get(x, 1) for x in SPATIAL) and set(output.axes) <= set(self.axes)
        own = output.source.geometry
        if own.spacing:
            return fits and not own.lies_apart_from(self.geometry, {x: sides[x] for x in sides if x in SPATIAL})
        return fits

    @property
    def geometry(self) -> Geometry:
        return self.multiscale.geometry(0, self.axes)

    def levels(self, output: Output) -> list[Level]:
        """The image's levels for these labels: with its very shapes if they cover it, else with its factors."""
        is_covered = self.is_covered_by(output)
        scales = [abs(each.scale) for each in self.transforms(output.axes)]
        sides = [self._along(output.axes, shape, 1) for shape in self.shapes]
        is_reduced = np.array([letter in SPATIAL for letter in output.axes])
        levels = [Level(output.shape, (1,) * len(output.shape))]
        for number in range(1, len(self.shapes)):
            stated = (scales[number] / scales[number - 1]).round(6)
            agrees = abs(sides[number - 1] / stated - sides[number]) <= 1
            factors = np.where(is_reduced, np.where(agrees, stated, sides[number - 1] / sides[number]), 1)
            shape = np.where(is_reduced & is_covered, sides[number], np.ceil(levels[-1].shape / factors))
            levels.append(Level(tuple(map(int, shape)), tuple(factors.tolist())))
        return levels


def _is_consolidated(group: Path) -> bool:
    if (group / "zarr.json").is_file():
        return bool(json.loads((group / "zarr.json").read_bytes()).get("consolidated_metadata"))
    return (group / ".zmetadata").is_file()


@contextlib.contextmanager
def registered(labels: Path) -> Iterator[None]:
    """Within the block the labels move into their group, which is made if need be. Then the group lists them."""
    zarr = library("zarr", labels)
    labels = labels.absolute()
    version = LabelledImage.of(labels).version
    with locked(labels.parents[1]):  # jobs that add labels at once would each drop the other's from the list
        group = zarr.open_group(
            labels.parent, mode="a", zarr_format=2 if version == "0.4" else 3, use_consolidated=False
        )
        about = ome_zarr.ome_attributes(group.attrs)
        listed = list(dict.fromkeys([*about.get("labels", ()), labels.name]))
        yield
        group.attrs.update(ome_zarr.group_attributes(version, about | {"labels": listed}))
        for above in labels.parents:
            if not is_store(above):
                break
            if _is_consolidated(above):
                with catching_warnings(action="ignore"):  # of the draft's folder, and of its own standing
                    zarr.consolidate_metadata(above)
