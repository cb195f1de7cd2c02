"""Files from Python. The modules behind these functions load on first use, to keep the import short."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from .._common.types import Array, DType

Location = str | os.PathLike[str]


def read(
    path: Location,
    *,
    dataset: str | int | None = None,
    level: int = 0,
    chunks: int | Sequence[int | None] | Mapping[str, int] | Literal["auto"] | None = None,
    raw: str | tuple[Sequence[int], DType] | None = None,
    axes: str | None = None,
    nodata: bool | float = True,
    indices: bool = False,
) -> Any:
    """Read an image with its geometry, from any format that the command line reads.

    What the file states that could change a result, and that the array does not hold, is named in the log
    "morpho_xp". It needs the extra `io`.

    Parameters
    ----------
    path : str or path
        A file, a folder of slices or of DICOM files, or a Zarr store, which may be at an fsspec URL.
    dataset : str or int, optional
        Which image, if the file has several. The path may say so too, as in ``"scan.h5::raw"``.
    level : int, optional
        The level of a pyramid, with that level's pixel size. The finest is 0.
    chunks : int, sequence, dict or "auto", optional
        Give a Dask array, and read no pixel yet. One number is the side along each spatial axis, and -1 is a whole
        axis. "auto" takes whole blocks of the file, up to 256³ pixels.
    raw : str or (shape, dtype), optional
        The layout of a file without a header, as in ``"100,512,512:uint16"``.
    axes : str, optional
        What each axis is, as in "tzyx", if the file does not say so or is wrong.
    nodata : bool or float, optional
        By default the file's no-data becomes NaN, in the narrowest float that holds the values exactly. Labels,
        classes and 64-bit integers stay integers. False gives the stored values, and a number names another value.
    indices : bool, optional
        Give the indices of a palette image, and not its colours.

    Returns
    -------
    xarray.DataArray
        The values in the format's own order of axes, with dims from t, c, z, y and x. Each axis of known pixel size
        has coordinates with a ``units`` attribute, which also carry the origin, the directions and a map's reference
        system. Its ``encoding`` keeps the stored dtype and fill value, by which `write` stores a grey result.

    Raises
    ------
    OSError
        If the file is missing or cannot be read rightly. The message names the file and the cause.

    See Also
    --------
    write : Write an image with its geometry.

    Notes
    -----
    The time and memory are linear in the pixels that are read. NIfTI, NRRD, MetaImage, pictures and files that are
    compressed as a whole are read at once, also with `chunks`.

    Examples
    --------
    >>> import tifffile
    >>> stack = np.zeros((2, 5, 6), np.uint8)
    >>> about = {"axes": "ZYX", "unit": "um", "spacing": 2}
    >>> tifffile.imwrite("stack.tif", stack, imagej=True, resolution=(4, 4), metadata=about)
    >>> scan = mx.read("stack.tif")
    >>> scan.dims, scan.x.values[:3], scan.x.units
    (('z', 'y', 'x'), array([0.  , 0.25, 0.5 ]), 'um')
    """
    from . import reading

    return reading.read(
        path, dataset=dataset, level=level, chunks=chunks, raw=raw, axes=axes, nodata=nodata, indices=indices
    )


def write(
    path: Location,
    image: Array,
    *,
    like: Any = None,
    labels: bool | None = None,
    levels: int | None = None,
    overwrite: bool = False,
) -> None:
    """Write an image with its geometry, in the format that the extension names, or a table as CSV.

    A file is replaced only when the new one is complete. Whatever the format cannot hold is named in the log
    "morpho_xp".

    Parameters
    ----------
    path : str or path
        A name without an extension is a folder of TIFF slices. ``"IMAGE.ome.zarr/labels/NAME"`` adds a label image
        to that store, with the image's pyramid levels.
    image : array or table
        A DataArray brings its geometry in its coordinates, so a crop is written at the crop's position. The axes of a
        plain array are those of `like`, or else the last of t, c, z, y and x. A table is a dict of columns, as from
        `measure`, delayed or not. Text that a spreadsheet would take for a formula gets an apostrophe before it.
    like : DataArray or path, optional
        The image whose geometry the result gets.
    labels : bool, optional
        Whether to mark it as a label image. By default, the results of our labelling operators and label images that
        `read` gave are marked, also after slicing.
    levels : int, optional
        Write an OME-Zarr pyramid of so many levels: means of grey values, or picked pixels of labels.
    overwrite : bool, optional
        Whether an existing file may be replaced. One that holds more than the image never is.

    Raises
    ------
    FileExistsError
        If the file exists, and `overwrite` is False.
    OSError
        If the format cannot hold the values or the axes, or the file cannot be written.

    See Also
    --------
    read : Read an image with its geometry.

    Notes
    -----
    A Dask array is computed once. For Zarr, TIFF, HDF5, FITS and .npy it is written chunk by chunk, in the memory of a
    few chunks for each thread. For the other formats it is computed whole.

    References
    ----------
    $Moore2023

    Examples
    --------
    >>> import xarray as xr
    >>> x = xr.Variable("x", [10.0, 10.5, 11.0, 11.5], {"units": "um"})
    >>> y = xr.Variable("y", [0.0, 0.5], {"units": "um"})
    >>> scan = xr.DataArray(np.uint8([[9, 0, 9, 9], [9, 0, 0, 9]]), {"y": y, "x": x}, ("y", "x"))
    >>> mx.write("cells.ome.zarr", scan, levels=2)
    >>> mx.write("cells.ome.zarr/labels/nuclei", mx.label(scan > 0)[0])
    >>> coarse = mx.read("cells.ome.zarr/labels/nuclei", level=1)
    >>> coarse.values, coarse.x.values
    (array([[1, 2]], dtype=int32), array([10.25, 11.25]))
    """
    from . import writing

    writing.write(path, image, like, labels, levels, overwrite)


def preview(image: Array, result: Any = None) -> Any:
    """Draw an image beside what an operator made of it, as the command line's --preview does.

    It needs the extra `plot`.

    Parameters
    ----------
    image : array
        A DataArray's dims say which axes are space, and its coordinates give the proportions.
    result : array or dict, optional
        A filtered image is shown with its difference from the input, labels and flags also on top of the input, and
        distances with their scale. A table from `measure` is shown as histograms.

    Returns
    -------
    matplotlib.figure.Figure
        For a volume it has the three sections through the centre, at the result's time point and channel, or the first.

    See Also
    --------
    write : Save the result for a viewer.

    Notes
    -----
    Of a Dask array, only the chunks in those sections are computed.

    Examples
    --------
    >>> image = np.uint8([[0, 9, 0, 0], [0, 0, 7, 7]])
    >>> [plot.get_title() for plot in mx.preview(image, mx.area_opening(image, 2)).axes]
    ['input', 'result', 'result − input']
    """
    from . import previewing

    return previewing.preview(image, result)
