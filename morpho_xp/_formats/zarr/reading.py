"""Reading Zarr: plain arrays, xarray's datasets and OME-Zarr images."""

import base64
import contextlib
import re
import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._common.wording import option
from .. import attributes, cf
from ..errors import FileError
from ..model import Request, Source, Url
from ..streams import Stream
from . import ome_zarr
from .nodes import Node, is_labels_group, is_store
from .ome_zarr import Multiscale

_OF_A_STORE = re.compile(r"zarr\.json|\.z\w+|c|c?[\d.]+|\.DS_Store")


class ZarrHeader(NamedTuple):
    version: int
    attributes: dict[str, Any]
    multiscale: Multiscale | None  # if the whole image was named, and not one of its arrays
    of_group: dict[str, Any]  # OME's attributes

    def of_channel(self, axis: int, number: int) -> "ZarrHeader":
        of_group = dict(self.of_group)
        if channels := (of_group.pop("omero", None) or {}).get("channels"):
            of_group["omero"] = {"channels": channels[number : number + 1]}
        return self._replace(attributes=attributes.without_axes(self.attributes), of_group=of_group)


class _Level(NamedTuple):
    """An array as a level of an OME-Zarr image."""

    group: Node
    multiscale: Multiscale
    number: int


def _choose(request: Request, node: Node) -> Node:
    """The array, or the group of the OME-Zarr image, that the request means."""
    if not node.is_group or (Multiscale.all_in(node.attributes) and not request.dataset):
        return node
    child = node.child(request.dataset or "")
    if child and (not child.is_group or Multiscale.all_in(child.attributes)):
        return child
    members = node.members()
    images = [key for key, each in members.items() if not hasattr(each, "shape") and Multiscale.all_in(each.attrs)]
    within_images = tuple(f"{key}/" for key in images)
    arrays = {
        key: each for key, each in members.items() if hasattr(each, "shape") and not key.startswith(within_images)
    }
    auxiliaries = cf.auxiliaries([dict(each.attrs) for each in (node.item, *arrays.values())])
    planes = [key for key, each in arrays.items() if each.ndim > 1 and key.rpartition("/")[2] not in auxiliaries]
    if not members and isinstance(request.path, Url):
        raise FileError(
            request.path, f"its server does not list what it holds: name the image with {option('dataset', 'NAME')}"
        )
    chosen = node.child(request.choose(images + planes or list(arrays)))
    assert chosen
    return chosen


def _level_of(array: Node) -> _Level | None:
    """Look for an image that lists the array. Its path there may have several parts."""
    path, node = array.name, array.parent()
    for _ in range(3):
        if node is None:
            break
        for multiscale in Multiscale.all_in(node.attributes):
            if path in multiscale.paths:
                return _Level(node, multiscale, multiscale.paths.index(path))
        path, node = f"{node.name}/{path}", node.parent()
    return None


def _array_and_level(request: Request, node: Node) -> tuple[Node, _Level | None]:
    level = _Level(node, Multiscale.all_in(node.attributes)[0], 0) if node.is_group else _level_of(node)
    if level is None or not (node.is_group or request.level):
        return node, level
    if level.number not in (0, request.level):
        raise FileError(request.path, f"it names level {level.number} already, so it cannot give level {request.level}")
    level = level._replace(number=request.checked_level(len(level.multiscale.paths)))
    path = level.multiscale.paths[level.number]
    if (array := level.group.child(path)) is None:
        raise FileError(request.path, f"the array {path} of its level {level.number} is missing")
    return array, level


def _dimension_names(array: Node) -> list[Any]:
    return list(getattr(array.item.metadata, "dimension_names", None) or array.attributes.get("_ARRAY_DIMENSIONS", ()))


def _number_in(text: str) -> float | None:
    with contextlib.suppress(ValueError):
        return float(text)
    with contextlib.suppress(ValueError, struct.error):
        return struct.unpack("<d", base64.b64decode(text))[0]
    return None


def _with_fill_value(array: Node, is_in_dataset: bool) -> dict[str, Any]:
    """The attributes, with xarray's no-data as a number.

    In Zarr 2 that is the array's fill value, though other programs, and morpho-xp before 0.3, leave a 0 there.
    In Zarr 3 a float is in Base64.
    """
    about = array.attributes
    fill_value = array.item.metadata.fill_value
    is_of_xarray = "_ARRAY_DIMENSIONS" in about and array.item.metadata.zarr_format == 2
    if isinstance(stored := about.get("_FillValue"), str):
        about["_FillValue"] = _number_in(stored)
    elif stored is None and is_of_xarray and fill_value is not None and (is_in_dataset or fill_value != 0):
        about["_FillValue"] = np.asarray(fill_value).item()
    return about


def _coordinate(group: Node, name: Any, side: int) -> cf.StoredCoordinate | None:
    node = group.child(str(name)) if name else None
    if node is None or node.is_group or node.item.shape != (side,):
        return None
    return cf.StoredCoordinate(np.asarray(node.item[...]), node.attributes)


def _describe_level(source: Source, level: _Level, of_group: dict[str, Any]) -> None:
    multiscale = level.multiscale
    axes = source.axes or "TCZYX"[-len(source.shape) :]
    source.geometry = multiscale.geometry(level.number, axes)
    source.level = level.number
    source.has_classes |= "image-label" in of_group
    source.channel_names = ome_zarr.channel_names(of_group) or source.channel_names
    if unsupported := multiscale.unsupported_steps(level.number):
        source.notes.append(
            f"its pixel size and place are lost: they are given by {', '.join(unsupported)}, which is not read"
        )
    if multiscale.has_further_transforms:
        source.dropped_metadata.add("transformations to other coordinate systems")
    if "T" in axes and (transform := multiscale.transform(level.number)):
        scale, start = (each[axes.index("T")] for each in transform)
        if start or (scale != 1 and not source.geometry.time_step):
            source.dropped_metadata.add("coordinates along T")
            unit = multiscale.axes[axes.index("T")].get("unit")
            times = start + scale * np.arange(source.shape[axes.index("T")])
            source.coordinates["T"] = (times, {"units": unit} if unit else {})


def open_zarr(request: Request) -> Source:
    path = request.path
    chosen = _choose(request, Node.named(path))
    node, level = _array_and_level(request, chosen)
    array = node.item
    if level and not chosen.is_group and len(level.multiscale.axes) != array.ndim:
        level = None  # the array was named, and can be read though its image's header does not fit it
    names = _dimension_names(node)
    dataset = node.parent() if names and not level else None
    of_group = ome_zarr.ome_attributes(level.group.attributes) if level else {}
    is_variable = dataset is not None and not node.name.lower().endswith(".zarr")  # else a store of its own
    about = _with_fill_value(node, is_variable)
    header = ZarrHeader(
        array.metadata.zarr_format, about, level.multiscale if level and chosen.is_group else None, of_group
    )
    source = Source(path, "Zarr", array.shape, array.dtype, lambda: array[...], header=header)
    source.axes = level.multiscale.letters if level else None
    source.stream = Stream(path, array.shape, array.dtype, lambda _, box: array[box], array.chunks)
    if isinstance(root := getattr(array.store, "root", None), Path):  # a folder, and no archive or URL
        source.own_parts = (root / array.path,)
    coordinates = [_coordinate(dataset, name, side) for name, side in zip(names, array.shape)] if dataset else []
    mapping = dataset and dataset.child(cf.text(about.get("grid_mapping")) or "spatial_ref")
    attributes.describe(source, about, names, coordinates, mapping.attributes if mapping else None)
    if level:
        _describe_level(source, level, of_group)
    return source


def holds_more(path: Path) -> bool:
    """Whether the store holds anything but one image. Coarser levels count as more, unless we would make them again."""
    node = Node.at(path)
    entries = [entry for entry in path.iterdir() if not entry.name.startswith(".") and entry.name != "zarr.json"]
    if not node.is_group:
        return not all(_OF_A_STORE.fullmatch(entry.name) for entry in entries)
    derived = [each for each in Multiscale.all_in(node.attributes) if each.is_ours or is_labels_group(path.parent)]
    levels = {name for each in derived for name in each.paths}
    if len(entries) > 1 and not {entry.name for entry in entries} <= levels:
        return True
    return any(not is_store(entry) or holds_more(entry) for entry in entries)
