"""GeoTIFF's tags and GDAL's: the place on the map, its reference system, and what the bands hold."""

import contextlib
import html
import importlib
import io
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..errors import FileError
from ..geometry import Crs, Geometry
from ..sidecars import on_map

SCALE_TAG, TIEPOINT_TAG, MATRIX_TAG, GDAL_TAG, NODATA_TAG = 33550, 33922, 34264, 42112, 42113
KEYS_TAG, NUMBERS_TAG, TEXTS_TAG, RPC_TAG = 34735, 34736, 34737, 50844
GEO_TAGS = (SCALE_TAG, TIEPOINT_TAG, MATRIX_TAG, KEYS_TAG, NUMBERS_TAG, TEXTS_TAG, RPC_TAG)

_MODEL_KEY, _RASTER_KEY, _GEOGRAPHIC_KEY, _PROJECTED_KEY, _LENGTH_KEY = 1024, 1025, 2048, 3072, 3076
_PROJECTED, _GEOGRAPHIC = 1, 2
_PIXEL_IS_AREA, _PIXEL_IS_POINT = 1, 2
_USER_DEFINED = 32767
_LENGTHS = {9001: "m", 9002: "ft", 9003: "US survey foot", 9036: "km"}


def _keys(directory: Any) -> dict[int, int]:
    return {key: value for key, _, _, value in np.reshape(directory, (-1, 4))[1:].tolist()}


def _crs(page: Any) -> Crs | None:
    directory = page.tags.valueof(KEYS_TAG, ())
    keys = _keys(directory)
    if not keys.keys() - {_RASTER_KEY}:
        return None
    code = keys.get(_PROJECTED_KEY if keys.get(_MODEL_KEY) == _PROJECTED else _GEOGRAPHIC_KEY, 0)
    texts = page.tags.valueof(TEXTS_TAG, "")
    stored = list(directory), np.ravel(page.tags.valueof(NUMBERS_TAG, ())).tolist(), texts
    return Crs(f"EPSG:{code}" if 0 < code < _USER_DEFINED else None, stored)


def place_of(page: Any) -> Geometry | None:
    scale, tiepoint, matrix = (page.tags.valueof(tag) for tag in (SCALE_TAG, TIEPOINT_TAG, MATRIX_TAG))
    if matrix:
        column, row, _, corner = np.reshape(matrix, (4, 4))[:2].T
    elif scale:
        column, row = np.diag([scale[0], -scale[1]])
        corner = np.array(tiepoint[3:5]) - tiepoint[0] * column - tiepoint[1] * row if tiepoint else np.zeros(2)
    else:
        return None
    keys = _keys(page.tags.valueof(KEYS_TAG, ()))
    unit = "deg" if keys.get(_MODEL_KEY) == _GEOGRAPHIC else _LENGTHS.get(keys.get(_LENGTH_KEY, 0))
    centre = corner if keys.get(_RASTER_KEY) == _PIXEL_IS_POINT else corner + (column + row) / 2
    return replace(on_map(column, row, centre, unit), crs=_crs(page))


def _rasterio() -> Any:
    """It translates reference systems that have no EPSG code. Whoever has such in Python has it installed."""
    with contextlib.suppress(ImportError):
        return importlib.import_module("rasterio")
    return None


def _key_tags(directory: list[int], numbers: list[float], texts: str) -> list[tuple[Any, ...]]:
    """Our matrix leads to a pixel's corner, whatever the source's did."""
    entries = np.reshape(directory, (-1, 4)).copy()
    entries[1:][entries[1:, 0] == _RASTER_KEY, 3] = _PIXEL_IS_AREA
    tags = [(KEYS_TAG, "H", entries.size, entries.ravel().tolist(), True)]
    tags += [(NUMBERS_TAG, "d", len(numbers), numbers, True)] * bool(numbers)
    return tags + [(TEXTS_TAG, "s", 0, texts.encode(), True)] * bool(texts)


def as_wkt(crs: Crs) -> str | None:
    """The reference system as WKT if rasterio is installed, or else as its code, if it has one."""
    if not (crs.geo_keys and (rasterio := _rasterio())):
        return crs.text
    content = io.BytesIO()
    tags = tags_for(replace(on_map((2, 0), (0, -2), (0, 0)), crs=crs))
    tifffile.imwrite(content, np.zeros((1, 1), np.uint8), extratags=tags)
    with rasterio.MemoryFile(content.getvalue()) as file, file.open() as opened:
        return opened.crs.to_wkt() if opened.crs else crs.text


def geo_keys_for(geometry: Geometry) -> tuple[list[int], list[float], str] | None:
    """The keys of the map's reference system, or None if they cannot be worked out."""
    crs = geometry.crs
    if crs is None or crs.geo_keys or not crs.text:
        return crs and crs.geo_keys
    if rasterio := _rasterio():
        with rasterio.MemoryFile() as file:
            place = {"crs": crs.text, "transform": rasterio.Affine.scale(2, -2)}
            file.open(driver="GTiff", width=1, height=1, count=1, dtype="uint8", **place).close()
            with tifffile.TiffFile(io.BytesIO(file.read())) as opened:
                return (_crs(opened.pages.first) or crs).geo_keys
    if not (code := re.search(r'^EPSG:(\d+)$|(?:AUTHORITY|ID)\["EPSG", *"?(\d+)"?\]\]$', crs.text.strip())):
        return None
    is_geographic = crs.text.startswith("GEOG") or geometry.units.get("X") == "deg"
    model, key = (_GEOGRAPHIC, _GEOGRAPHIC_KEY) if is_geographic else (_PROJECTED, _PROJECTED_KEY)
    keys = {_MODEL_KEY: model, _RASTER_KEY: _PIXEL_IS_AREA, key: int(code[1] or code[2])}
    return [1, 1, 0, len(keys), *(each for key, value in keys.items() for each in (key, 0, 1, value))], [], ""


def tags_for(geometry: Geometry) -> list[tuple[Any, ...]]:
    """The tags that place a picture on a map."""
    column, row = geometry.step("X"), geometry.step("Y")
    matrix = np.diag([0.0, 0, 0, 1])
    matrix[:2, [0, 1, 3]] = np.transpose([column, row, geometry.origin - (column + row) / 2])[:2]
    keys = geo_keys_for(geometry)
    return [(MATRIX_TAG, "d", 16, matrix.ravel().tolist(), True), *(_key_tags(*keys) if keys else ())]


def nodata_of(page: Any) -> float | None:
    text = (page.tags.valueof(NODATA_TAG) or "").strip().replace(",", ".")
    return (int(text) if re.fullmatch(r"-?\d{16,}", text) else float(text)) if text else None


def band_names(page: Any) -> list[str] | None:
    """GDAL escapes the text twice."""
    items = re.findall(r'<Item name="DESCRIPTION" sample="(\d+)"[^>]*>([^<]*)<', page.tags.valueof(GDAL_TAG) or "")
    names = {int(number): html.unescape(html.unescape(name)) for number, name in items}
    return [names.get(number, "") for number in range(page.samplesperpixel)] if names else None


def band_names_text(names: list[str]) -> str:
    escaped = (html.escape(html.escape(name, quote=False), quote=False) for name in names)
    items = (f'<Item name="DESCRIPTION" sample="{n}" role="description">{x}</Item>' for n, x in enumerate(escaped))
    return f"<GDALMetadata>{''.join(items)}</GDALMetadata>"


def scaling(path: Path, page: Any, nodata: float | None) -> Callable[[np.ndarray], np.ndarray] | None:
    """GDAL's scale and offset, which it leaves out for a band that has none. No-data becomes NaN."""
    text = page.tags.valueof(GDAL_TAG) or ""
    found = []
    for role, plain in (("scale", 1.0), ("offset", 0.0)):
        numbers = [float(each) for each in re.findall(rf'role="{role}"[^>]*>([^<]+)<', text)]
        found.append({*numbers, *[plain] * (len(numbers) < page.samplesperpixel)})
    if found == [{1}, {0}]:
        return None
    if max(map(len, found)) > 1:
        raise FileError(path, "its bands have different scales: apply them first, as with gdal_translate -unscale")
    (scale,), (offset,) = found
    return lambda values: np.where(values == nodata, np.nan, values.astype(np.float64) * scale + offset)


def _with_lerc_mask(page: Any) -> Callable[..., Any]:
    """LERC stores NaN as a mask beside the values, which tifffile leaves at 0."""
    decode = page.decode
    codecs = importlib.import_module("imagecodecs")

    def masked(data: bytes | None, index: int, **options: Any) -> Any:
        values, *place = decode(data, index, **options)
        if values is None or (is_valid := codecs.lerc_decode(data, masks=True)[1]) is None:
            return values, *place
        is_valid = np.reshape(is_valid, is_valid.shape[-2:])[: values.shape[1], : values.shape[2]]
        values = values.copy()
        values[0, : is_valid.shape[0], : is_valid.shape[1]][~is_valid] = np.nan
        return values, *place

    return masked


def mend_gaps(page: Any, nodata: float | None) -> None:
    """Make tifffile read a map's gaps as GDAL does: the tiles that a sparse file leaves out, and LERC's mask."""
    if nodata is not None and (page.dtype.kind == "f" or nodata % 1 == 0):
        with np.errstate(all="ignore"):
            page.nodata = np.array(nodata).astype(page.dtype).item()
    if page.compression == tifffile.COMPRESSION.LERC and page.dtype.kind == "f":
        page.decode = _with_lerc_mask(page)
