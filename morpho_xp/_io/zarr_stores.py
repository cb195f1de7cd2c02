"""Zarr arrays and groups, and the finest level of an OME-Zarr image."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._arrays.domains.grid import cube_within
from .._common.types import Shape
from . import attributes
from .geometry import LONG_NAMES, Geometry
from .model import SPATIAL, Output, Request, Source, letters, library
from .streams import Stream

_OF_A_STORE = re.compile(r"zarr\.json|\.z\w+|c|c?[\d.]+|\.DS_Store")


class ZarrHeader(NamedTuple):
    version: int
    attributes: dict[str, Any]
    multiscale: dict[str, Any] | None
    of_group: dict[str, Any]  # OME's other attributes


def is_store(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def _multiscale(node: Any) -> dict[str, Any] | None:
    return next(iter(node.attrs.get("ome", node.attrs).get("multiscales", ())), None)


def _ome_axes(multiscale: dict[str, Any]) -> list[dict[str, Any]]:
    return [axis if isinstance(axis, dict) else {"name": axis} for axis in multiscale.get("axes", "tczyx")]


def _ome_geometry(multiscale: dict[str, Any], axes: str | None) -> Geometry:
    named = _ome_axes(multiscale)
    steps = [
        step for each in (multiscale["datasets"][0], multiscale) for step in each.get("coordinateTransformations", ())
    ]
    scale = np.ones(len(named))
    start = np.zeros(len(named))
    for step in steps:
        scale = scale * step.get("scale", 1)
        start = start * step.get("scale", 1) + step.get("translation", 0)
    return Geometry.along(axes, scale, [axis.get("unit") for axis in named], start) if steps else Geometry()


def open_zarr(request: Request) -> Source:
    path = request.path
    zarr = library("zarr", path)
    node = zarr.open(path, mode="r")
    name = ""
    if isinstance(node, zarr.Group) and (request.dataset or not _multiscale(node)):
        members = dict(sorted(node.members(max_depth=None), key=lambda pair: pair[0]))
        images = [key for key, each in members.items() if isinstance(each, zarr.Group) and _multiscale(each)]
        arrays = [key for key, each in members.items() if isinstance(each, zarr.Array)]
        name = request.choose(
            images + [key for key in arrays if request.dataset or key.rpartition("/")[0] not in images]
        )
        node = members[name]
    multiscale = _multiscale(node) if isinstance(node, zarr.Group) else None
    of_group = dict(node.attrs.get("ome", node.attrs)) if multiscale else {}
    if multiscale:
        finest = multiscale["datasets"][0]["path"]
        array = node[finest]
        name = f"{name}/{finest}".strip("/")
        axes = letters(
            [
                axis["type"] if axis.get("type") in ("time", "channel") else axis["name"]
                for axis in _ome_axes(multiscale)
            ]
        )
    else:
        array = node
        axes = None

    def read(path: Path, box: Any) -> np.ndarray:
        return library("zarr", path).open_array(path, path=name, mode="r")[box]

    header = ZarrHeader(array.metadata.zarr_format, dict(array.attrs), multiscale, of_group)
    source = Source(path, "Zarr", array.shape, array.dtype, lambda: array[...], axes, header=header)
    source.stream = Stream(path, array.shape, array.dtype, read, array.chunks)
    attributes.describe(source, header.attributes, getattr(array.metadata, "dimension_names", None))
    if multiscale:
        source.geometry = _ome_geometry(multiscale, source.axes)
        source.has_classes = "image-label" in of_group
    return source


def holds_more(path: Path) -> bool:
    """Whether the store holds anything but one array. Coarser levels count as more."""
    zarr = library("zarr", path)
    entries = [entry for entry in path.iterdir() if not entry.name.startswith(".") and entry.name != "zarr.json"]
    if isinstance(zarr.open(path, mode="r"), zarr.Array):
        return not all(_OF_A_STORE.fullmatch(entry.name) for entry in entries)
    return len(entries) > 1 or any(not is_store(entry) or holds_more(entry) for entry in entries)


def _is_ome(path: Path, output: Output) -> bool:
    header = output.header("Zarr")
    return path.name.lower().endswith(".ome.zarr") or bool(header and header.multiscale)


def check_zarr(path: Path, output: Output) -> Output:
    library("zarr", path)
    if not _is_ome(path, output):
        return output.in_c_order("Zarr")._replace(holds=attributes.HELD)
    if (
        sum(letter in SPATIAL for letter in output.axes) < 2
        or set(output.axes) >= {"C", "S"}
        or set(output.axes) & set("VW")
    ):
        raise output.refuse_axes(path, "OME-Zarr")
    return output.turned(path, "OME-Zarr", "TCSZYX").holding(attributes.HELD | {"time step"}, "um")


def _new_multiscale(output: Output) -> dict[str, Any]:
    """The multiscale metadata of a result that has one level."""
    geometry = output.source.geometry
    geometry = geometry.in_unit(geometry.unit or "um")
    axes = []
    for letter in output.axes.replace("S", "C"):
        kind = "space" if letter in SPATIAL else "time" if letter == "T" else "channel"
        unit = "s" if letter == "T" and geometry.time_step else geometry.units.get(letter)
        axes.append({"name": letter.lower(), "type": kind} | ({"unit": LONG_NAMES[unit]} if unit else {}))
    sizes = {"T": geometry.time_step or 1.0, **geometry.spacing}
    steps = [{"type": "scale", "scale": [sizes.get(letter, 1.0) for letter in output.axes]}]
    if any(geometry.origin):
        steps.append({"type": "translation", "translation": list(map(geometry.start, output.axes))})
    return {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": steps}]}


class ZarrTarget:
    """Takes whole chunks. Zarr's own store makes any missing folder, even that of a draft that has been removed."""

    def __init__(self, path: Path, array: Any) -> None:
        self.path = path.absolute() / array.path
        self.shape = array.shape
        self.dtype = array.dtype
        self.metadata = {file.name: file.read_bytes() for file in self.path.iterdir()}

    def __getitem__(self, box: Any) -> np.ndarray:
        return library("zarr", self.path).open_array(self.path, mode="r")[box]

    def __setitem__(self, box: Any, values: np.ndarray) -> None:
        zarr = library("zarr", self.path)
        buffer = library("zarr.buffer.cpu", self.path).Buffer
        files = {name: buffer.from_bytes(content) for name, content in self.metadata.items()}
        zarr.open_array(zarr.storage.MemoryStore(files), mode="r+")[box] = values
        for name in files.keys() - self.metadata.keys():
            for folder in reversed(Path(name).parents[:-1]):
                (self.path / folder).mkdir(exist_ok=True)
            (self.path / name).write_bytes(files[name].as_numpy_array().data)


def create_zarr(path: Path, output: Output, chunks: Shape | None) -> Any:
    array = _new_array(path, output, chunks)
    return ZarrTarget(path, array) if chunks else array


def _new_array(path: Path, output: Output, chunks: Shape | None) -> Any:
    zarr = library("zarr", path)
    header = output.header("Zarr") or ZarrHeader(3, {}, None, {})
    is_ome = _is_ome(path, output)
    names = list((output.axes.replace("S", "C") if is_ome else output.axes).lower())
    spatial = tuple(side if letter in SPATIAL else 1 for letter, side in zip(output.axes, output.shape))
    about = attributes.for_output(output, header.attributes)
    options = {"shape": output.shape, "dtype": output.dtype, "chunks": chunks or cube_within(spatial, 1 << 22)}
    if header.version == 3:
        options |= {"dimension_names": names, "attributes": about}
    else:
        options["attributes"] = about | {"_ARRAY_DIMENSIONS": names}
    if not is_ome:
        return zarr.create_array(path.absolute(), zarr_format=header.version, **options)
    image = _new_multiscale(output) | {key: value for key, value in (header.multiscale or {}).items() if key == "name"}
    carried = header.of_group if output.is_grey else {}
    if header.version == 3:
        group = zarr.create_group(
            path.absolute(), attributes={"ome": carried | {"version": "0.5", "multiscales": [image]}}
        )
        return group.create_array("0", **options)
    about = carried | {"multiscales": [{"version": "0.4", **image}]}
    group = zarr.create_group(path.absolute(), zarr_format=2, attributes=about)
    return group.create_array("0", chunk_key_encoding={"name": "v2", "separator": "/"}, **options)
