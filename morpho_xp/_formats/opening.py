"""From the name of a file to its description, whatever its format."""

import math
import os
import re
import warnings
from pathlib import Path

import numpy as np

from .._common.wording import option
from .._description.axes import LETTERS, SPATIAL
from .._runtime.notices import LOG, printable
from . import limits, unsupported
from .errors import DAMAGED, FileError, as_file_error, catching_warnings
from .model import Request, Source, Url
from .registry import ZARR, call, format_to_read
from .streams import raw_stream
from .zarr.nodes import of_only_image

_OF_A_LIBRARY_ITSELF = (DeprecationWarning, FutureWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)


def _open_raw(path: Path, layout: str) -> Source:
    try:
        sides, name = layout.rsplit(":", 1)
        shape = tuple(int(side) for side in re.split("[,x×]", sides.lower()))
        dtype = np.dtype(name.strip())
    except (TypeError, ValueError):
        shape = ()
    if not shape or min(shape) < 1:
        raise ValueError(
            f"{option('raw')} needs SHAPE:DTYPE, as in 100,512,512:uint16, or :'>u2' if big-endian; got {layout!r}"
        )
    with as_file_error(path, "read"):
        if (size := path.stat().st_size) != (needed := math.prod(shape) * dtype.itemsize):
            raise FileError(path, f"it has {size:,} bytes, but {option('raw', layout)} means {needed:,}")
        return Source(
            path, "raw", shape, dtype, lambda: np.fromfile(path, dtype), stream=raw_stream(path, 0, shape, dtype)
        )


def split_name(name: str, dataset: str | None) -> tuple[Path | Url, str | None]:
    """The location and the dataset in FILE::DATASET. Chained URLs and IPv6 addresses have such colons too."""
    location, separator, inner = name.rpartition("::")
    if separator and not os.path.exists(name) and not re.search(r"://|^[0-9a-f:]*\]", inner):
        name, dataset = location, inner
    if name == "" or dataset == "":
        raise ValueError("the name of a file or of its image is empty, as from a variable that is not set")
    if name.startswith("file://"):
        from urllib.request import url2pathname  # slow to import

        return Path(url2pathname(name.removeprefix("file:").removeprefix("//localhost"))), dataset
    return (Url(name) if re.match(r"(\w+::)*\w{2,}://", name) else of_only_image(Path(name))), dataset


def _open_header(request: Request) -> Source:
    path = request.path
    if isinstance(path, Url):
        with as_file_error(path, "read"):
            return call(ZARR.open, request)
    with as_file_error(path, "read"):
        path.stat()
        format = format_to_read(path)
    try:
        with as_file_error(path, "read"):
            return call(format.open, request)
    except FileError as error:
        is_about_content = re.search(f"{DAMAGED}|truncated|it is not an? ", error.problem)
        if is_about_content and (advice := unsupported.advice_by_content(path, format.name)):
            raise FileError(path, advice) from None
        raise


def open_source(
    name: str | Path, dataset: str | None = None, indices: bool = False, raw: str | None = None, level: int = 0
) -> Source:
    """Read a header. `name` may be FILE::DATASET. What the format's library warns of becomes a note."""
    path, dataset = split_name(str(name), dataset)
    request = Request(path, dataset, indices, level=level)  # type: ignore[arg-type]
    with catching_warnings(record=True, action="always") as caught:
        warnings.filterwarnings("ignore", "numpy.* size changed")  # harmless, on importing a compiled library
        source = _open_header(request) if raw is None else _open_raw(Path(path), raw)
    said = (each for each in caught if not issubclass(each.category, _OF_A_LIBRARY_ITSELF))
    source.notes += dict.fromkeys(" ".join(str(each.message).split()) for each in said)
    if level and source.level != level:
        request.checked_level(1)
    if source.dtype.kind not in "biuf" or source.dtype.itemsize > 8:
        raise FileError(path, f"its values are {source.dtype}, not real numbers of up to 64 bits")
    limits.check_shape(path, source.shape)
    source.dtype = np.dtype(source.dtype.name)
    if source.axes and len(source.axes) != len(source.shape):
        raise FileError(path, f"its header is damaged: it names {len(source.axes)} axes of {len(source.shape)}")
    if source.axes and not set(source.axes) & set(SPATIAL):
        source.axes = None
        source.axes_ambiguity = "its header calls no axis spatial"
    source.stated_axes = source.axes
    if source.geometry.is_sheared:
        source.notes.append("its grid is sheared: volumes are right, but lengths are measured as if it were not")
    return source


def choose_axes(source: Source, given: str | None = None) -> str:
    """Set the axes from `given`, else from the file, else from an unambiguous shape."""
    shape = source.shape
    if given is not None:
        axes = given.upper()
        if (
            len(axes) != len(shape)
            or len(set(axes)) != len(axes)
            or set(axes) - set(LETTERS)
            or not set(axes) & set(SPATIAL)
        ):
            needs = f"{option('axes')} needs a different letter of TCZYX"
            raise ValueError(f"{needs} for each axis of {source.path}, {shape}; got {given}")
    elif source.axes:
        axes = source.axes
    elif (
        source.axes_ambiguity
        or (len(shape) == 3 and shape[-1] in (3, 4))
        or len(shape) > 5
        or any(side > 1 for side in shape[:-3])
    ):
        cause = source.axes_ambiguity or "it does not say which axes are space, time or channels"
        example = {3: "ZYX, TYX or YXC", 4: "TZYX, CZYX or ZYXC"}.get(len(shape), "TCZYX")
        raise FileError(source.path, f"{cause}, shape {shape}: name them with {option('axes')}, as in {example}")
    else:
        axes = "TCZYX"[-len(shape) :]
    source.axes = axes
    limits.check_planes(source.path, math.prod(side for letter, side in zip(axes, shape) if letter not in SPATIAL))
    if source.channel_names and len(source.channel_names) != source.side(source.channel_axis or "C"):
        source.channel_names = None
        source.dropped_metadata.add("channel names")
    return axes


def remark(path: object, message: str | None) -> None:
    """Log a warning about a file, if there is one."""
    if message:
        LOG.warning(printable(f"{path}: {message}"))
