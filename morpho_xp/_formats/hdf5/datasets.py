"""HDF5 datasets, also behind links, with what netCDF-4 and NeXus say of them."""

import contextlib
import importlib
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import attributes, cf
from ..errors import FileError, library
from ..model import Output, Request, Source, ValueSummary
from ..streams import RawTarget, Stream


class Hdf5Header(NamedTuple):
    name: str
    attributes: dict[str, Any]
    of_groups: dict[str, dict[str, Any]]  # above the dataset

    def of_channel(self, axis: int, number: int) -> "Hdf5Header":
        return self._replace(attributes=attributes.without_axes(self.attributes))


def _plain_attributes(item: Any) -> dict[str, Any]:
    """The item's attributes, except those that refer to other objects."""

    def is_plain(value: Any) -> bool:
        if isinstance(value, np.ndarray) and value.dtype.hasobject:
            return all(isinstance(each, str | bytes) for each in value.flat)
        return isinstance(value, str | bytes | np.generic | np.ndarray)

    return {key: value for key, value in item.attrs.items() if is_plain(value)}


def _is_image(item: Any) -> bool:
    return bool(getattr(item, "shape", None)) and item.dtype.kind in "biuf"


def _links(file: Any) -> list[str]:
    names: list[str] = []
    file.visit_links(names.append)
    return names


def _nexus_default(file: Any) -> str | None:
    """The signal that a NeXus file names, group by group, as the one to show."""
    name = ""
    for _ in range(8):
        group = file.get(name or "/")
        about = getattr(group, "attrs", {})
        if not (inner := cf.text(about.get("signal")) or cf.text(about.get("default"))):
            break
        name = f"{name}/{inner}"
        if _is_image(file.get(name)):
            return name.strip("/")
    return None


def _choose(request: Request, file: Any) -> str:
    if request.dataset and _is_image(file.get(request.dataset)):
        return request.dataset.strip("/")
    found: dict[Any, str] = {}
    for name in _links(file):
        item = file.get(name)
        if item is None and (request.dataset or name).strip("/") == name:
            broken = FileError(request.path, f"its link {name} leads to a file or a dataset that is missing")
            if request.dataset:
                raise broken
            found[broken] = name
        elif _is_image(item):
            found.setdefault(item, name)  # once, however many links it has
    everything = {name: item for item, name in found.items()}
    auxiliaries = cf.auxiliaries([getattr(item, "attrs", {}) for item in found])
    images = {
        name: item
        for name, item in everything.items()
        if getattr(item, "ndim", 2) > 1 and name.rpartition("/")[2] not in auxiliaries
    }
    images = images or everything
    if len(images) > 1 and not request.dataset and (default := _nexus_default(file)):
        return default
    name = request.choose(images)
    if isinstance(images[name], FileError):
        raise images[name]
    return name


def _files_of(path: Path, dataset: Any) -> set[Path]:
    """HDF5 reads a virtual dataset's missing parts as zeros."""
    home = Path(dataset.file.filename)
    files = {home}
    if dataset.is_virtual:
        for part in dataset.virtual_sources():
            places = (
                [home]
                if part.file_name == "."
                else [home.parent / part.file_name, home.parent / Path(part.file_name).name]
            )
            if place := next(filter(Path.is_file, places), None):
                with library("h5py", path).File(place, "r") as file:
                    if _is_image(inner := file.get(part.dset_name)):
                        files |= _files_of(path, inner)
                        continue
            raise FileError(path, f"a part of its virtual dataset is missing: {part.dset_name} in {part.file_name}")
    return files


def check_filters(path: Path, dataset: Any) -> bool:
    """Whether the dataset needs hdf5plugin for its compression. A filter that even that lacks is refused."""
    h5py = library("h5py", path)
    if dataset.is_virtual:  # any of its parts may
        return _load_plugins()
    layout = dataset.id.get_create_plist()
    filters = [layout.get_filter(number) for number in range(layout.get_nfilters())]
    others = {code: name for code, _, _, name in filters if code > 255 and code != h5py.h5z.FILTER_LZF}
    if others and not all(map(h5py.h5z.filter_avail, others)):
        library("hdf5plugin", path)
    for code, name in others.items():
        if not h5py.h5z.filter_avail(code):
            advice = "name the folder of its plug-in in HDF5_PLUGIN_PATH, or run h5repack where it is installed"
            raise FileError(path, f"it is compressed with the HDF5 filter {code} ({cf.text(name)}): {advice}")
    return bool(others)


def _load_plugins() -> bool:
    with contextlib.suppress(ImportError):
        return bool(importlib.import_module("hdf5plugin"))
    return False


def read_box(path: Path, name: str, box: Any, needs_plugins: bool) -> np.ndarray:
    if needs_plugins:  # a worker has not opened the header
        _load_plugins()
    with library("h5py", path).File(path, "r") as file:
        return file[name][box]


def _nexus_axes(group: Any, name: str, dataset: Any) -> list[Any]:
    """The datasets that hold the coordinates of a NeXus signal, by the current convention or the older one."""
    is_signal = cf.text(group.attrs.get("signal")) == name
    stated = group.attrs.get("axes") if is_signal else dataset.attrs.get("axes") if "signal" in dataset.attrs else None
    if stated is None:
        return []
    names = re.split("[:,]", cf.text(stated)) if cf.text(stated) else [cf.text(each) for each in stated]
    names = [each.strip() for each in names]
    return [(each, None if each in ("", ".") else group.get(each)) for each in names] * (len(names) == dataset.ndim)


def _coordinate(scale: Any, side: int) -> cf.StoredCoordinate | None:
    """NeXus may give the edges of the bins, and netCDF a mere dimension as a dataset without values."""
    if getattr(scale, "shape", None) not in ((side,), (side + 1,)):
        return None
    if cf.text(scale.attrs.get("NAME")).startswith("This is a netCDF dimension"):
        return None
    values = scale[...]
    return cf.StoredCoordinate(
        values if len(values) == side else (values[1:] + values[:-1]) / 2, _plain_attributes(scale)
    )


def open_hdf5(request: Request) -> Source:
    path = request.path
    with library("h5py", path).File(path, "r") as file:
        name = _choose(request, file)
        dataset = file[name]
        shape, dtype, stored = dataset.shape, dataset.dtype, dataset.chunks
        groups = ["/".join(["", *name.split("/")[:depth]]) or "/" for depth in range(name.count("/") + 1)]
        about = _plain_attributes(dataset)
        header = Hdf5Header(name, about, {each: _plain_attributes(file[each]) for each in groups})
        scales = [each[0] if len(each) else None for each in dataset.dims]
        labels = [each.label or (Path(scale.name).name if scale else "") for each, scale in zip(dataset.dims, scales)]
        dimensions = _nexus_axes(file[groups[-1]], Path(name).name, dataset) or list(zip(labels, scales))
        coordinates = [_coordinate(scale, side) for (_, scale), side in zip(dimensions, shape)]
        mapping = file[groups[-1]].get(cf.text(about.get("grid_mapping")) or "spatial_ref")
        grid_mapping = None if mapping is None else _plain_attributes(mapping)
        with contextlib.suppress(RuntimeError):  # a dataset may have no fill value at all
            if (
                dtype.kind == "f"
                and "missing_value" not in about
                and np.isclose(float(dataset.fillvalue), cf.NETCDF_FILL)
            ):
                about.setdefault("_FillValue", dataset.fillvalue)
        needs_plugins = check_filters(path, dataset)
        files = _files_of(path, dataset)

    def read(path: Path, box: Any) -> np.ndarray:
        return read_box(path, name, box, needs_plugins)

    source = Source(path, "HDF5", shape, dtype, lambda: read(path, ()), header=header)
    source.stream = Stream(path, shape, dtype, read, stored)
    source.other_files = tuple(sorted(files - {path}))
    attributes.describe(source, about, [label for label, _ in dimensions], coordinates, grid_mapping)
    return source


def holds_more(path: Path) -> bool:
    h5py = library("h5py", path)
    with h5py.File(path, "r") as file:
        names = _links(file)
        leaves = [name for name in names if not any(other.startswith(f"{name}/") for other in names[:99])]
        if len(leaves) != 1:
            return bool(leaves)
        return not (isinstance(file.get(leaves[0], getlink=True), h5py.HardLink) and _is_image(file[leaves[0]]))


def check_hdf5(path: Path, output: Output) -> Output:
    library("h5py", path)
    return output.in_c_order("HDF5")._replace(holds=attributes.HELD)


def create_hdf5(path: Path, output: Output, _: Any) -> RawTarget:
    """The dataset is laid out at once and contiguously, so that workers can fill it without the library's lock."""
    h5py = library("h5py", path)
    header = output.header("HDF5") or Hdf5Header("data", {}, {})
    about = attributes.for_output(output, header.attributes)
    geometry = output.source.geometry
    if geometry.unit and geometry.spacing.keys() >= {"X", "Y", *"Z" * (output.side("Z") > 1)}:
        about.setdefault("element_size_um", [geometry.in_unit("um").spacing.get(letter, 1.0) for letter in "ZYX"])
    layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    with open(path, "w+b") as handle, h5py.File(handle, "w") as file:
        dataset = file.create_dataset(header.name, output.shape, output.dtype, dcpl=layout, fill_time="never")
        dataset.attrs.update(about)
        for group, carried in header.of_groups.items():
            # The result has none of the datasets that a NeXus group names as its axes.
            file[group].attrs.update(
                {key: each for key, each in carried.items() if not re.search("^axes$|_indices$", key)}
            )
        for dimension, letter in zip(dataset.dims, output.axes):
            dimension.label = letter.lower()
        return RawTarget(path, dataset.id.get_offset(), output.shape, output.dtype)


def finish_hdf5(path: Path, output: Output, summary: ValueSummary) -> None:
    if (mark := output.late_nodata(summary.has_nan)) is not None:
        with open(path, "r+b") as handle, library("h5py", path).File(handle, "r+") as file:
            file[(output.header("HDF5") or Hdf5Header("data", {}, {})).name].attrs["_FillValue"] = output.dtype.type(
                mark
            )
