"""PNG, JPEG and BMP, and what a palette means."""

import io
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..._description.axes import CHANNELS
from ..errors import FileError, library
from ..limits import DEFLATE, check_room
from ..model import LABEL_MARK, Output, Request, Source
from ..sidecars import read_sidecars

_PNG = b"\x89PNG\r\n\x1a\n"


def colours_of(palette: np.ndarray) -> np.ndarray:
    """The table from index to value, with one column only if all its colours are grey."""
    return palette[:, 0] if (palette == palette[:, :1]).all() else palette


def _picture(file: IO[bytes], start: bytes) -> Any:
    """`Image.open` would hold it to Pillow's limit on pixels, which is the whole program's. We have our own."""
    from PIL import BmpImagePlugin, JpegImagePlugin, PngImagePlugin

    kinds = {b"\x89P": PngImagePlugin.PngImageFile, b"\xff\xd8": JpegImagePlugin.JpegImageFile}
    file.seek(0)
    return kinds.get(start[:2], BmpImagePlugin.BmpImageFile)(file)


def open_picture(request: Request, content: bytes | None = None) -> Source:
    path = request.path

    def opened() -> IO[bytes]:
        return open(path, "rb") if content is None else io.BytesIO(content)

    with opened() as file:
        start = file.read(26)
        if not start.startswith((_PNG, b"\xff\xd8", b"BM")):
            raise FileError(path, "it is not a PNG, JPEG or BMP file, whatever its name")
        with _picture(file, start) as picture:
            mode = picture.mode
            shape = picture.size[::-1]
            format = picture.format if picture.format in ("PNG", "BMP") else "JPEG"
            if format == "PNG" and getattr(picture, "n_frames", 1) > 1:
                raise FileError(path, "it is an animation: save its frames as a TIFF stack")
            table = (
                colours_of(np.array(picture.getpalette(), np.uint8).reshape(-1, 3))
                if mode == "P" and not request.indices
                else None
            )
            dpi, is_labels = picture.info.get("dpi"), LABEL_MARK in picture.info
    is_deep = format == "PNG" and start[24] == 16
    samples = (
        {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}[start[25]]
        if format == "PNG"
        else {"1": 1, "L": 1, "P": 1, "RGBA": 4}.get(mode, 3)
    )
    samples = 3 if table is not None and table.ndim == 2 else samples
    codec = library("imagecodecs", path) if is_deep and samples > 1 else None  # Pillow would drop the low bytes

    def load() -> Any:
        with opened() as file:
            if codec:
                return codec.png_decode(file.read())[..., :samples]
            with _picture(file, start) as picture:
                values = np.array(picture.convert("RGB") if mode == "CMYK" else picture)
        return values if table is None else table[values]

    dtype = np.dtype(bool if mode == "1" else np.uint16 if is_deep else np.uint8)
    shape, axes = ((*shape, samples), "YXS") if samples > 1 else (shape, "YX")
    source = Source(path, format or "", shape, dtype, load, axes, header=dpi, has_classes=is_labels, palette=table)
    source.has_alpha = samples in (2, 4)
    if format == "PNG" and content is None:
        check_room(path, shape[0] * shape[1] * start[24] / 8, [path], DEFLATE)
    if not request.is_slice:
        read_sidecars(source)
    return source


def check_png(path: Path, output: Output) -> Output:
    channel = next((letter for letter in CHANNELS if 2 <= output.side(letter) <= 4), "")
    is_colour = bool(channel)
    long = [letter for letter in "TZYX" if output.side(letter) > 1]
    plane = "".join(long) if len(long) == 2 else "YX"
    output = output.turned(path, "PNG", plane + channel, fills=True)._replace(holds=set())
    output = output.stored_as(
        path, "PNG", "uint8 uint16" if is_colour else "bool uint8 uint16" if output.dtype == bool else "uint8 uint16"
    )
    if is_colour and output.dtype == np.uint16:
        library("imagecodecs", path)
    return output


def write_png(path: Path, output: Output, values: np.ndarray) -> None:
    from PIL import Image
    from PIL.PngImagePlugin import PngInfo

    if values.ndim == 3 and values.dtype == np.uint16:
        path.write_bytes(library("imagecodecs", path).png_encode(np.ascontiguousarray(values)))
    else:
        texts = PngInfo()
        options = {"dpi": output.header("PNG")} if output.header("PNG") else {}
        options["pnginfo"] = texts
        if output.is_labels:
            texts.add_text(LABEL_MARK, "true")
        Image.fromarray(values).save(path, "PNG", **options)
