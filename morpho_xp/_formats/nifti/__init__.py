"""NIfTI 1 and 2, and for reading Analyze and MGH, in nibabel's order: X, Y, Z, time, components."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from ..._common.units import seconds
from ..._description.axes import WORLD
from ..errors import FileError, complaints_of, library
from ..geometry import Geometry
from ..limits import check_room, expansion_of
from ..model import PLACE, PLAIN_TYPES, Output, Request, Source

_FLIP = np.diag([-1.0, -1, 1, 1])  # its x and y grow to the right and the front


def _geometry(image: Any, is_nifti: bool) -> Geometry:
    """The sizes have no unit if the header states none."""
    header = image.header
    zooms = header.get_zooms()
    unit, time = header.get_xyzt_units() if is_nifti else ("mm", "ms")
    axes = WORLD[: image.ndim]
    if (header["sform_code"] or header["qform_code"]) if is_nifti else hasattr(header, "get_vox2ras"):
        affine = _FLIP @ image.affine
        geometry = Geometry.of_steps(dict(zip(axes, affine[:3].T)), affine[:3, 3], unit)
        exact = {
            x: float(zoom) for x, zoom in zip(axes, zooms) if np.isclose(zoom, geometry.spacing.get(x, -1), 1e-5, 0)
        }
        geometry = replace(geometry, spacing={**geometry.spacing, **exact}, signs=(-1, -1, 1))
    else:
        geometry = Geometry.along(axes, zooms, unit)
    return replace(geometry, time_step=seconds(zooms[3], time) if len(zooms) > 3 else None)


def open_nifti(request: Request) -> Source:
    path = request.path
    nibabel = library("nibabel", path)
    with complaints_of("nibabel.global") as complaints:
        image = nibabel.load(path, mmap=False)
    if not isinstance(image, nibabel.spatialimages.SpatialImage):
        raise FileError(path, "it is CIFTI, whose values lie on surfaces and lists of voxels, and not on a grid")
    data = image.dataobj
    is_nifti = isinstance(image, nibabel.Nifti1Pair)
    source = Source(path, "NIfTI" if is_nifti else type(image).__name__.removesuffix("Image"), (), data.dtype, list)
    source.shape = tuple(map(int, image.shape))
    source.axes = "XYZTC"[: image.ndim] if image.ndim <= 5 else None
    source.geometry = _geometry(image, is_nifti)
    source.assume_millimetres()
    if source.side("T") > 1 and not source.geometry.time_step and image.header.get_zooms()[3] != 1:
        source.own_facts.add("step along T, which has no unit of time")
    source.notes += [f"nibabel warns: {each}" for each in complaints]
    source.header = image
    source.other_files = tuple(Path(each.filename) for each in image.file_map.values() if Path(each.filename).exists())
    check_room(
        path,
        math.prod(source.shape) * data.dtype.itemsize,
        source.other_files,
        max(map(expansion_of, source.other_files)),
    )
    source.has_classes = is_nifti and image.header.get_intent()[0] in ("label", "neuroname")
    if colours := data.dtype.names:
        source.shape += (len(colours),)
        source.axes = source.axes and source.axes + "S"
        source.dtype, source.has_alpha = data.dtype[0], len(colours) == 4
        source.load = lambda: structured_to_unstructured(np.asarray(data))
    else:
        source.dtype = data.dtype if (data.slope, data.inter) == (1, 0) else np.promote_types(data.dtype, np.float64)
        source.load = lambda: np.asarray(data, source.dtype)
    return source


def _is_colour(output: Output) -> bool:
    return "S" in output.axes and output.dtype == np.uint8 and output.side("S") in (3, 4)


def check_nifti(path: Path, output: Output) -> Output:
    library("nibabel", path)
    output = output.stored_as(path, "NIfTI", PLAIN_TYPES)
    if output.header("NIfTI"):
        return output
    colour = "S" * _is_colour(output)
    order = "XYZT" + ("C" if colour or "S" not in output.axes else "S")
    used = max(order.find(letter) for letter in output.axes)
    return output.turned(path, "NIfTI", order[: used + 1] + colour, fills=True).holding(PLACE | {"time step"}, "mm")


def _new_image(nibabel: Any, output: Output, values: np.ndarray) -> Any:
    """A new image in millimetres, which most tools assume whatever the header says."""
    geometry = output.source.geometry.in_unit("mm")
    affine = np.eye(4)
    affine[:3] = np.transpose([*map(geometry.step, WORLD), geometry.origin])
    kind = nibabel.Nifti1Image if max(values.shape) < 2**15 else nibabel.Nifti2Image
    image = kind(values, _FLIP @ affine, dtype=values.dtype)
    image.header.set_xyzt_units("mm" if geometry.unit else None, "sec" if geometry.time_step else None)
    if geometry.time_step and values.ndim > 3:
        image.header["pixdim"][4] = geometry.time_step
    if values.ndim == 5:
        image.header.set_intent("vector")
    return image


def write_nifti(path: Path, output: Output, values: np.ndarray) -> None:
    nibabel = library("nibabel", path)
    if _is_colour(output):
        values = np.ascontiguousarray(values).view([(name, "u1") for name in "RGBA"[: values.shape[-1]]])[..., 0]
    if like := output.header("NIfTI"):
        kind = nibabel.Nifti2Image if isinstance(like.header, nibabel.Nifti2Header) else nibabel.Nifti1Image
        image = kind(values, like.affine, like.header, dtype=values.dtype)
    else:
        image = _new_image(nibabel, output, values)
    header = image.header
    if not output.is_grey:
        header["cal_min"] = header["cal_max"] = 0
        header["descrip"] = header["aux_file"] = b""
        header.extensions.clear()
        if header.get_intent()[0] in ("label", "neuroname"):
            header.set_intent("none")
    if output.is_labels and header.get_intent()[0] != "neuroname":
        header.set_intent("label")
    header.set_slope_inter(1, 0)  # the values are stored as they are
    image.to_filename(path)
