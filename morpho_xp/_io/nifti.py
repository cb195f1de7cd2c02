"""NIfTI 1 and 2, in nibabel's order: X, Y, Z, time, components."""

from pathlib import Path

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from .model import SPATIAL, Output, Request, Source, library, sizes


def open_nifti(request: Request) -> Source:
    image = library("nibabel", request.path).load(request.path, mmap=False)
    data, shape, axes = image.dataobj, image.shape, "XYZTC"[: image.ndim] if image.ndim <= 5 else None
    spacing = sizes(axes, image.header.get_zooms())
    if colours := data.dtype.names:
        shape, axes = (*shape, len(colours)), axes and axes + "S"
        return Source(
            request.path,
            "NIfTI",
            shape,
            data.dtype[0],
            lambda: structured_to_unstructured(np.asarray(data)),
            axes,
            spacing,
            header=image,
        )
    dtype = data.dtype if (data.slope, data.inter) == (1, 0) else np.promote_types(data.dtype, np.float64)
    return Source(request.path, "NIfTI", shape, dtype, lambda: np.asarray(data, dtype), axes, spacing, header=image)


def _is_colour(output: Output) -> bool:
    return output.axes[-1] == "S" and output.dtype == np.uint8 and output.shape[-1] in (3, 4)


def check_nifti(path: Path, output: Output) -> Output:
    library("nibabel", path)
    output = output.stored_as(path, "NIfTI", "uint8 int8 uint16 int16 uint32 int32 uint64 int64 float32 float64")
    leading = zip(output.axes[: min(3, len(output.axes) - _is_colour(output))], output.shape)
    if not output.header("NIfTI") and (
        any(letter not in SPATIAL and side > 1 for letter, side in leading) or len(output.shape) > 7
    ):
        raise output.refuse_axes(path, "NIfTI, whose first three axes are spatial,")
    return output


def write_nifti(path: Path, output: Output, values: np.ndarray) -> None:
    nibabel, like = library("nibabel", path), output.header("NIfTI")
    if _is_colour(output):
        values = np.ascontiguousarray(values).view([(name, "u1") for name in "RGBA"[: values.shape[-1]]])[..., 0]
    if like is None:
        sides = [output.source.spacing.get(letter, 1) for letter in output.axes.ljust(3)[:3]]
        kind = nibabel.Nifti1Image if max(values.shape) < 2**15 else nibabel.Nifti2Image
        image = kind(values, np.diag([*sides, 1]), dtype=values.dtype)
    else:
        image = type(like)(values, like.affine, like.header, dtype=values.dtype)
        if not output.is_grey:
            image.header["cal_min"] = image.header["cal_max"] = 0
    image.header.set_slope_inter(1, 0)  # the values are stored as they are
    image.to_filename(path)
