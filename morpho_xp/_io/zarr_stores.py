"""Zarr arrays and groups, and the finest level of an OME-Zarr image."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._domains.grid import cube_within
from .._typing import Shape
from .model import SPATIAL, Output, Request, Source, letters, library, sizes
from .streams import Stream


class ZarrHeader(NamedTuple):
    version: int
    attributes: dict[str, Any]
    multiscale: dict[str, Any] | None


def is_store(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def _multiscale(node: Any) -> dict[str, Any] | None:
    return next(iter(node.attrs.get("ome", node.attrs).get("multiscales", ())), None)


def open_zarr(request: Request) -> Source:
    path, zarr = request.path, library("zarr", request.path)
    node, name, count = zarr.open(path, mode="r"), "", 1
    if isinstance(node, zarr.Group) and (request.dataset or not _multiscale(node)):
        members = dict(sorted(node.members(max_depth=None), key=lambda pair: pair[0]))
        images = [key for key, each in members.items() if isinstance(each, zarr.Group) and _multiscale(each)]
        arrays = [key for key, each in members.items() if isinstance(each, zarr.Array)]
        choices = images + [key for key in arrays if request.dataset or key.rpartition("/")[0] not in images]
        node, count = members[name := request.choose(choices)], len(choices)
    multiscale = _multiscale(node) if isinstance(node, zarr.Group) else None
    if multiscale:
        finest, count = multiscale["datasets"][0], count + len(list(node.keys())) - 1
        array, name = node[finest["path"]], f"{name}/{finest['path']}".strip("/")
        axes = letters([axis["name"] if isinstance(axis, dict) else axis for axis in multiscale.get("axes", "tczyx")])
        steps = [*finest.get("coordinateTransformations", ()), *multiscale.get("coordinateTransformations", ())]
        scales = [step["scale"] for step in steps if "scale" in step]
        spacing = sizes(axes, np.prod(scales, axis=0)) if scales else {}
    else:
        array, spacing = node, {}
        axes = letters(getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS"))

    def read(path: Path, box: Any) -> np.ndarray:
        return library("zarr", path).open_array(path, path=name, mode="r")[box]

    header = ZarrHeader(array.metadata.zarr_format, dict(array.attrs), multiscale)
    stream = Stream(path, array.shape, array.dtype, read, array.chunks)
    return Source(
        path,
        "Zarr",
        array.shape,
        array.dtype,
        lambda: array[...],
        axes,
        spacing,
        None,
        stream,
        header,
        has_siblings=count > 1,
    )


def check_zarr(path: Path, output: Output) -> Output:
    library("zarr", path)
    return output


def _new_multiscale(output: Output, like: dict[str, Any] | None) -> dict[str, Any]:
    """One level, with the source's axes and transformations."""
    if like is None or "coordinateTransformations" not in like["datasets"][0]:
        kinds = ("space" if letter in SPATIAL else "time" if letter == "T" else "channel" for letter in output.axes)
        axes = [{"name": letter.lower(), "type": kind} for letter, kind in zip(output.axes, kinds)]
        scale = {"type": "scale", "scale": [output.source.spacing.get(letter, 1.0) for letter in output.axes]}
        return {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": [scale]}]}

    def kept(values: Any) -> Any:
        return [values[axis] for axis in output.kept_axes] if isinstance(values, list) else values

    def steps(holder: dict[str, Any]) -> dict[str, Any]:
        found = holder.get("coordinateTransformations")
        return (
            {"coordinateTransformations": [{key: kept(value) for key, value in step.items()} for step in found]}
            if found
            else {}
        )

    return {"axes": kept(like["axes"]), "datasets": [{"path": "0", **steps(like["datasets"][0])}], **steps(like)}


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
    zarr, (version, attributes, multiscale) = library("zarr", path), output.header("Zarr") or ZarrHeader(3, {}, None)
    names, spatial = (
        [letter.lower() for letter in output.axes],
        (side if letter in SPATIAL else 1 for letter, side in zip(output.axes, output.shape)),
    )
    options = {"shape": output.shape, "dtype": output.dtype, "chunks": chunks or cube_within(tuple(spatial), 1 << 22)}
    attributes = dict(attributes) if output.is_grey else {}
    options |= (
        {"dimension_names": names, "attributes": attributes}
        if version == 3
        else {"attributes": attributes | {"_ARRAY_DIMENSIONS": names}}
    )
    if not multiscale and not path.name.lower().endswith(".ome.zarr"):
        return zarr.create_array(path.absolute(), zarr_format=version, **options)
    image = _new_multiscale(output, multiscale)
    if version == 3:
        return zarr.create_group(
            path.absolute(), attributes={"ome": {"version": "0.5", "multiscales": [image]}}
        ).create_array("0", **options)
    group = zarr.create_group(path.absolute(), zarr_format=2, attributes={"multiscales": [{"version": "0.4", **image}]})
    return group.create_array("0", chunk_key_encoding={"name": "v2", "separator": "/"}, **options)
