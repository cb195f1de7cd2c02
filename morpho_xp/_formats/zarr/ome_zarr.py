"""The metadata of an OME-Zarr image, versions 0.1 to 0.6.

The libraries for this format either validate strictly, and so refuse many files that viewers open, or take seconds
to import. The tests hold what this module reads and writes against them.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._description.axes import letters
from ..geometry import Geometry

METHOD = "morpho-xp"  # by which we know a pyramid that we can make again


class Transform(NamedTuple):
    """From the indices of a level to physical coordinates."""

    scale: np.ndarray
    translation: np.ndarray


def ome_attributes(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """From version 0.5 on, they lie under one key."""
    return dict(attributes.get("ome", attributes))


def _name_of(reference: Any) -> Any:
    return reference.get("name") if isinstance(reference, dict) else reference


def _flattened(steps: Sequence[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    for step in steps:
        yield from _flattened(step["transformations"]) if step.get("type") == "sequence" else [step]


class Multiscale(NamedTuple):
    """One entry of "multiscales"."""

    entry: dict[str, Any]

    @classmethod
    def all_in(cls, attributes: Mapping[str, Any]) -> list["Multiscale"]:
        return [cls(entry) for entry in ome_attributes(attributes).get("multiscales", ())]

    @property
    def paths(self) -> list[str]:
        return [str(level["path"]).strip("/") for level in self.entry["datasets"]]

    @property
    def has_coordinate_systems(self) -> bool:
        """From version 0.6 on."""
        return "coordinateSystems" in self.entry

    @property
    def is_ours(self) -> bool:
        return (self.entry.get("metadata") or {}).get("method") == METHOD

    @property
    def axes(self) -> list[dict[str, Any]]:
        """Those of the coordinate system that the levels map to."""
        if self.has_coordinate_systems:
            systems = self.entry["coordinateSystems"]
            targets = [_name_of(step.get("output")) for step in self._steps(0)]
            return next((each for each in systems if each.get("name") in targets), systems[0])["axes"]
        return [axis if isinstance(axis, dict) else {"name": axis} for axis in self.entry.get("axes", "tczyx")]

    @property
    def letters(self) -> str | None:
        """Spatial axes with other names than x, y and z go by their order."""
        axes = self.axes
        names = [axis["type"] if axis.get("type") in ("time", "channel") else axis["name"] for axis in axes]
        spare = list("VWZYX")
        in_order = [
            spare.pop() if axis.get("type") == "space" and spare else name
            for axis, name in zip(axes[::-1], names[::-1])
        ]
        return letters(names) or letters(in_order[::-1])

    @property
    def has_further_transforms(self) -> bool:
        """Whether it maps its own physical coordinates to others, as after a registration."""
        return self.has_coordinate_systems and bool(self.entry.get("coordinateTransformations"))

    def _steps(self, level: int) -> list[dict[str, Any]]:
        shared = () if self.has_coordinate_systems else self.entry.get("coordinateTransformations") or ()
        return [*(self.entry["datasets"][level].get("coordinateTransformations") or ()), *shared]

    def unsupported_steps(self, level: int) -> list[str]:
        """The kinds of a level's transformations that are more than a scale or a translation in the header."""
        steps = _flattened(self._steps(level))
        is_plain = ("scale", "translation")
        return [str(x.get("type")) for x in steps if x.get("type") != "identity" and not x.keys() & set(is_plain)]

    def transform(self, level: int) -> Transform | None:
        if not self._steps(level) or self.unsupported_steps(level):
            return None
        scale, translation = np.ones(len(self.axes)), np.zeros(len(self.axes))
        for step in _flattened(self._steps(level)):
            scale = scale * step.get("scale", 1)
            translation = translation * step.get("scale", 1) + step.get("translation", 0)
        return Transform(scale, translation)

    def geometry(self, level: int, axes: str) -> Geometry:
        """The format demands a scale. If that is 1 and has no unit, it stands for a size that is not known."""
        transform, finest = self.transform(level), self.transform(0)
        if transform is None or finest is None:
            return Geometry()
        units = [axis.get("unit") for axis in self.axes]
        geometry = Geometry.along(axes, transform.scale, units, transform.translation, is_signed=True)
        first = Geometry.along(axes, finest.scale, units, finest.translation)
        if first.is_identity and not first.units:
            return geometry if level else Geometry(time_step=geometry.time_step)
        unknown = {x for x, size in first.spacing.items() if size == 1 and first.units and x not in first.units}
        return replace(geometry, spacing={x: size for x, size in geometry.spacing.items() if x not in unknown})


def channel_names(of_group: Mapping[str, Any]) -> list[str] | None:
    names = [channel.get("label") for channel in (of_group.get("omero") or {}).get("channels") or ()]
    return [str(name or "") for name in names] if any(names) else None


def multiscale_entry(version: str, axes: list[dict[str, Any]], transforms: Sequence[Transform]) -> dict[str, Any]:
    """The entry of "multiscales" for levels that are stored as "0", "1" and so on."""
    datasets = []
    for number, (scale, translation) in enumerate(transforms):
        steps: list[dict[str, Any]] = [{"type": "scale", "scale": scale.tolist()}]
        if translation.any():
            steps.append({"type": "translation", "translation": translation.tolist()})
        if version.startswith("0.6"):
            step = steps[0] if len(steps) == 1 else {"type": "sequence", "transformations": steps}
            steps = [step | {"input": {"path": str(number)}, "output": {"name": "physical"}}]
        datasets.append({"path": str(number), "coordinateTransformations": steps})
    if version.startswith("0.6"):
        return {"coordinateSystems": [{"name": "physical", "axes": axes}], "datasets": datasets}
    return {"axes": axes, "datasets": datasets} | ({"version": version} if version == "0.4" else {})


def group_attributes(version: str, about: dict[str, Any]) -> dict[str, Any]:
    return about if version == "0.4" else {"ome": about | {"version": version}}
