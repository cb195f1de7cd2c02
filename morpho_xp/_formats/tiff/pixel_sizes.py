"""A TIFF's pixel size, from OME, ImageJ, a microscope's own tags or the resolution."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._common.units import seconds, unit_named
from ..._description.axes import WORLD
from ..geometry import Geometry

_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}
_EDITORS_DPI = (72, 96)
_PRINTERS_DPI = (75, 100, 120, 144, 150, 180, 200, 240, 300, 350, 360, 400, 600, 1200)


def of_ome(pixels: dict[str, Any]) -> Geometry:
    units = [pixels.get(f"PhysicalSize{letter}Unit", "um") for letter in WORLD]
    sized = Geometry.along(WORLD, [pixels.get(f"PhysicalSize{letter}") for letter in WORLD], units)
    places = [(pixels.get(f"Position{letter}", 0), pixels.get(f"Position{letter}Unit", units[0])) for letter in WORLD]
    starts = [Geometry.along("X", [1], unit, [place]).in_unit(sized.unit or "").origin[0] for place, unit in places]
    time_step = seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    return replace(sized, origin=tuple(starts), time_step=time_step)


def _of_stk(about: dict[str, Any]) -> Geometry:
    """MetaMorph keeps its last calibration in the file also when that is turned off."""
    if about.get("SpatialCalibration") == 0 or "XCalibration" not in about:
        return Geometry()
    depths = set(np.ravel(about.get("ZDistance", ())).tolist())
    sizes = [about.get("XCalibration"), about.get("YCalibration"), depths.pop() if len(depths) == 1 else None]
    return Geometry.along(WORLD, sizes, about.get("CalibrationUnits"))


def of_microscope(file: Any) -> tuple[Geometry, str | None] | None:
    """The size in a maker's own tags and a note on it, if the file has such. Its resolution is then that of a print."""
    try:
        geometry = _of_maker(file)
    except (AttributeError, KeyError, TypeError, ValueError):
        return Geometry(), "the pixel size in its microscope's tags cannot be read"
    return None if geometry is None else (geometry, None)


def _of_maker(file: Any) -> Geometry | None:
    if file.is_lsm:
        about = file.lsm_metadata
        sizes = [*(about[f"VoxelSize{letter}"] for letter in WORLD), about["TimeIntervall"]]
        return Geometry.along(WORLD + "T", sizes, ["m", "m", "m", "s"]).in_unit("um")
    if file.is_stk:
        return _of_stk(file.stk_metadata)
    if file.is_fei:
        about = file.fei_metadata
        scan = about.get("EScan", {}) | about.get("Scan", {})
        sizes = [scan.get(key) or None for key in ("PixelWidth", "PixelHeight")]
        return Geometry.along("XY", sizes, "m").in_unit("um")
    if file.is_sem:  # Zeiss
        about = file.sem_metadata
        _, size, unit = (*about.get("ap_image_pixel_size", about.get("ap_pixel_size", ())), None, None, None)[:3]
        return Geometry.along("XY", [size, size], unit)
    if file.is_svs and (size := _aperio_field(file.pages.first.description, "MPP")):
        return Geometry.along("XY", [size, size], "um")
    return None


def _aperio_field(description: str, name: str) -> str | None:
    fields = (field.partition("=") for field in description.split("|"))
    return next((value for key, _, value in fields if key.strip() == name), None)


def _print_dpi(resolution: tuple[float, float], unit: str | None) -> float | None:
    """The dots per inch, if they look like a print's: a whole number up to 1200, or a usual one in any unit."""
    dpi = resolution[0] * (2.54 if unit == "cm" else 1)
    if resolution[0] != resolution[1] or unit not in ("inch", "cm", None):
        return None
    usual = _EDITORS_DPI + (_PRINTERS_DPI if unit else ())
    is_whole = unit == "inch" and dpi <= 1200 and abs(dpi - round(dpi)) < 1e-6
    return round(dpi) if is_whole or any(abs(dpi - each) < 0.1 for each in usual) else None


def _of_imagej(about: dict[str, Any], pixel: list[float]) -> tuple[Geometry, str | None]:
    """ImageJ leaves out a depth of 1, and counts the origin in pixels."""
    is_assumed = (
        "spacing" not in about and about.get("slices", 1 if "hyperstack" in about else about.get("images", 1)) > 1
    )
    sizes = [*pixel, about.get("spacing", 1 if is_assumed else None)]
    units = [about.get(key, about.get("unit")) for key in ("unit", "yunit", "zunit")]
    starts = [-about.get(f"{letter}origin", 0) * (size or 0) for letter, size in zip("xyz", sizes)]
    note = "it states no distance between its slices, so that is taken as 1, as ImageJ does" if is_assumed else None
    return Geometry.along(WORLD, sizes, units, starts), note


def of_resolution(page: Any, imagej: dict[str, Any] | None, has_resolution: bool) -> tuple[Geometry, str | None]:
    """The geometry from the resolution and ImageJ's description, and what was assumed of it."""
    about = imagej or {}
    resolution = page.resolution if has_resolution else (1, 1)
    unit = about.get("unit", _RESOLUTION_UNITS.get(page.resolutionunit) if has_resolution else None)
    sizes = [1 / each for each in resolution]
    note = None
    if resolution == (1, 1) and "unit" not in about:
        geometry = Geometry()
    elif (dpi := _print_dpi(resolution, unit_named(unit))) and ("unit" not in about or unit_named(unit) == "inch"):
        geometry = Geometry()
        note = (
            None
            if dpi in _EDITORS_DPI
            else f"its resolution of {dpi} dpi is taken for a print's, and not for a pixel size"
        )
    elif imagej is not None:
        geometry, note = _of_imagej(about | {"unit": unit}, sizes)
    else:
        geometry = Geometry.along("XY", sizes, unit)
    return replace(geometry, time_step=seconds(about.get("finterval"), about.get("tunit", "s"))), note
