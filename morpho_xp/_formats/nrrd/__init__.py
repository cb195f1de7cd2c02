"""NRRD with its header attached or apart, in pynrrd's order: the fastest axis first."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..._common.units import unit_named
from ..._description.axes import SPATIAL, letters
from ..._runtime.notices import printable
from ..errors import library
from ..geometry import Geometry
from ..limits import DEFLATE, check_planes, check_room
from ..model import LABEL_MARK, PLACE, PLAIN_TYPES, Output, Request, Source, data_file_for, text_of

_BY_AXIS = {"spacings", "thicknesses", "axis mins", "axis maxs", "centerings", "centers", "labels", "units", "kinds"}
_BY_AXIS |= {"space directions"}
_OF_SPACE = {"space", "space dimension", "space origin", "space units", "encoding"}
_OF_STORAGE = {"data file", "datafile", "line skip", "lineskip", "byte skip", "byteskip", "content"}
_OF_STORAGE |= {"min", "max", "old min", "old max"}
_EXPANSIONS = {"raw": 1, "gzip": DEFLATE, "gz": DEFLATE, "bzip2": math.inf, "bz2": math.inf}  # text has at most 8
_SIGNS = {"ras": (-1, -1, 1), "las": (1, -1, 1), "lps": (1, 1, 1)}


def _read_header(path: Path, file: IO[bytes]) -> tuple[dict[str, Any], list[str]]:
    """The header, and the names that follow a LIST. pynrrd drops what is not ASCII, so micrometres would be metres."""
    lines = map(text_of, iter(file.readline, b""))

    def fields() -> Iterator[str]:
        for line in lines:
            yield line
            if re.match(r"data ?file: *LIST\b", line):
                return

    header = library("nrrd", path).read_header(fields())
    is_listed = header.get("data file", header.get("datafile", "")).split()[:1] == ["LIST"]
    return header, list(filter(None, map(str.strip, lines))) if is_listed else []


def _axes(header: dict[str, Any]) -> str | None:
    kinds = header.get("kinds")
    directions = header.get("space directions")
    if kinds is None and directions is not None:
        kinds = ["list" if row is None or np.isnan(row).all() else "space" for row in directions]
    if kinds is None:
        return None
    spatial = iter(SPATIAL[::-1])
    labels = [letters([label]) for label in header.get("labels", [""] * len(kinds))]
    others = (
        "T" if "T" in (label, kind[0].upper()) else "S" if label == "S" else "C" for kind, label in zip(kinds, labels)
    )
    return letters([next(spatial, "?") if kind in ("domain", "space") else other for kind, other in zip(kinds, others)])


def _geometry(header: dict[str, Any], axes: str) -> Geometry:
    if "space directions" not in header:
        return Geometry.along(axes, header.get("spacings", ()), header.get("units"), header.get("axis mins", ()), True)
    space = header.get("space", "").lower()
    signs = _SIGNS.get("".join(word[0] for word in space.split("-"))[:3] if "-" in space else space[:3])
    unit = next(map(unit_named, header.get("space units", ())), None) or ("mm" if signs else None)

    def in_world(vector: Any) -> np.ndarray:
        return np.asarray(vector)[:3] * (signs or 1)

    rows = zip(axes, header["space directions"])
    steps = {letter: in_world(row) for letter, row in rows if letter in SPATIAL and row is not None}
    origin = in_world(header["space origin"]) if "space origin" in header else ()
    return replace(Geometry.of_steps(steps, origin, unit), signs=signs or (1, 1, 1))


def _data_files(path: Path, header: dict[str, Any], listed: list[str]) -> tuple[Path, ...]:
    """One, a list, or a pattern with its first number, its last and its step."""
    name = header.get("data file", header.get("datafile"))
    if numbered := re.fullmatch(r"([^%]*%\d{0,2}d[^%]*?) +(-?\d+) +(-?\d+) +(-?\d+)( +\d)?", name or ""):
        first, last, step = map(int, numbered.group(2, 3, 4))
        numbers = range(first, last + (1 if step > 0 else -1), step)
        check_planes(path, len(numbers))
        listed = [numbered[1] % number for number in numbers]
    return tuple(path.parent / each for each in listed or filter(None, [name]))


def open_nrrd(request: Request) -> Source:
    path = request.path
    nrrd = library("nrrd", path)
    with open(path, "rb") as file:
        header, listed = _read_header(path, file)
    parts = _data_files(path, header, listed)

    def load() -> np.ndarray:
        if not parts:
            with open(path, "rb") as file:
                return nrrd.read_data(_read_header(path, file)[0], file, str(path))
        values = np.empty((len(parts), math.prod(shape) // len(parts)), dtype)
        for row, part in zip(values, parts):
            own = {"dimension": 1, "sizes": np.array(row.shape), "datafile": str(part.absolute())}
            row[:] = nrrd.read_data(header | own, None, str(path))
        return values.reshape(shape[::-1]).T

    shape = tuple(map(int, header["sizes"]))
    is_plain = len(shape) < 3 or (len(shape) == 3 and shape[0] not in (3, 4))
    axes = _axes(header) or ("XYZ"[: len(shape)] if is_plain else None)
    dtype = np.dtype(nrrd.reader._determine_datatype(header))
    source = Source(path, "NRRD", shape, dtype, load, axes, _geometry(header, axes or "XYZ"), header=header)
    source.other_files = parts
    check_room(path, source.bytes, source.other_files or [path], _EXPANSIONS.get(header["encoding"], 8))
    source.has_classes = bool(header.keys() & {"Segment0_ID", "Segment0_Name", LABEL_MARK})
    source.has_alpha = "RGBA-color" in header.get("kinds", ())
    source.axes_ambiguity = "its header does not give the kinds of its axes"
    return source


def _encoding(output: Output) -> str:
    return "raw" if (output.header("NRRD") or {}).get("encoding") == "raw" else "gzip"


def check_nrrd(path: Path, output: Output) -> Output:
    library("nrrd", path)
    output = output.stored_as(path, "NRRD", PLAIN_TYPES)
    if path.suffix.lower() == ".nhdr":
        output = output._replace(data_file=data_file_for(path, ".raw" if _encoding(output) == "raw" else ".raw.gz"))
    return output if output.header("NRRD") else output.turned(path, "NRRD", "SCXYZWVT").holding(PLACE, "mm")


def _new_header(output: Output) -> dict[str, Any]:
    """A new header in millimetres, which most tools assume in any case. To ITK, time would be a spatial axis."""
    geometry = output.source.geometry.in_unit("mm")
    spatial = [letter for letter in output.axes if letter in SPATIAL]
    header: dict[str, Any] = {"kinds": ["domain" if letter in SPATIAL else "list" for letter in output.axes]}
    if len(spatial) < len(output.axes):
        header["labels"] = list(output.axes.lower())
    if not geometry.spacing:
        return header
    if set(spatial) not in ({"X", "Y"}, {"X", "Y", "Z"}) or not geometry.spacing.keys() >= set(spatial):
        header["spacings"] = [geometry.spacing.get(letter, np.nan) for letter in output.axes]
        return header | {"units": [geometry.units.get(letter, "") for letter in output.axes]}
    rank = len(spatial)
    header |= {"space": "left-posterior-superior"} if rank == 3 and geometry.unit else {"space dimension": rank}
    rows = [geometry.step(letter) if letter in SPATIAL else np.full(3, np.nan) for letter in output.axes]
    header |= {"space directions": np.array(rows)[:, :rank], "space origin": np.array(geometry.origin[:rank])}
    return header | ({"space units": ["mm"] * rank} if geometry.unit else {})


def _in_ascii(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_in_ascii, value))
    if not isinstance(value, str):
        return value
    return printable(value).replace("µ", "u").replace("μ", "u").encode("ascii", "backslashreplace").decode()


def write_nrrd(path: Path, output: Output, values: np.ndarray) -> None:
    if like := output.header("NRRD"):
        kept = like.keys() - _OF_STORAGE if output.is_grey else _BY_AXIS | _OF_SPACE
        header = {_in_ascii(key): _in_ascii(value) for key, value in like.items() if key in kept}
        for key in _BY_AXIS & header.keys():
            picked = [header[key][axis] for axis in output.kept_axes]
            header[key] = np.array(picked) if isinstance(header[key], np.ndarray) else picked
    else:
        header = _new_header(output)
    header["encoding"] = _encoding(output)
    header |= {LABEL_MARK: "true"} if output.is_labels else {}
    # pynrrd goes by the exact extension, and names the data file after the header.
    draft = path.with_name(f"{output.data_file.rpartition('.raw')[0]}.nhdr" if output.data_file else "draft.nrrd")
    library("nrrd", path).write(str(draft), values, header, compression_level=1)
    draft.replace(path)
