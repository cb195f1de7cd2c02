"""The types that all formats share: a request to read, a source, and an output."""

import hashlib
import math
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Set
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._common.types import Shape
from .._common.wording import option
from .._description.axes import CHANNELS, SPATIAL
from .._runtime.identity import digest_of, state_of
from .._runtime.notices import without_secrets
from .._runtime.resources import SURELY_FITS, size_text, usable_memory
from .errors import FileError, as_file_error
from .geometry import Geometry

PLAIN_TYPES = "uint8 int8 uint16 int16 uint32 int32 uint64 int64 float32 float64"  # all but bool and float16
SIZES = frozenset({"pixel size", "unit"})
PLACE = SIZES | {"origin", "orientation"}
CHANNEL_NAMES = "channel names"
LABEL_MARK = "label_image"  # the key or the text by which a header says that the values are labels


class Url(str):
    """The address of a store that fsspec reaches. A `Path` would merge its slashes."""

    @property
    def name(self) -> str:
        return without_secrets(self).rstrip("/").rpartition("/")[2]


class Request(NamedTuple):
    path: Path
    dataset: str | None = None  # which array, if the file has several
    indices: bool = False  # whether a palette image stands for its indices, as markers do
    is_slice: bool = False  # one of a folder's
    level: int = 0  # of a pyramid
    is_read_at_once: bool = False  # so its file need not be opened again

    def choose(self, names: Collection[str], descriptions: Mapping[str, str] | None = None) -> str:
        if not names:
            raise FileError(self.path, "it holds no image")
        wanted = next(iter(names)) if self.dataset is None and len(names) == 1 else (self.dataset or "").strip("/")
        if wanted not in names:
            about = descriptions or {}
            shown = [f"{name} ({about[name]})" if about.get(name) else name for name in names]
            listed = ", ".join(shown[:20]) + ", ..." * (len(names) > 20)
            cause = f"it has no image {self.dataset!r}" if self.dataset else f"it holds {len(names)} images"
            raise FileError(
                self.path, f"{cause}: choose among {listed} with {option('dataset', 'NAME')}, or as FILE::NAME"
            )
        return wanted

    def checked_level(self, count: int) -> int:
        if self.level >= count:
            levels = "only level 0" if count == 1 else f"levels 0 to {count - 1}"
            raise FileError(self.path, f"it has {levels}, and no level {self.level}")
        return self.level


@dataclass
class Source:
    """An image as its header describes it, before any pixel is read."""

    path: Any  # a Path, or a Url
    format: str
    shape: Shape
    dtype: np.dtype
    load: Callable[[], Any]
    axes: str | None = None  # None if the file does not say
    geometry: Geometry = field(default_factory=Geometry)
    nodata: float | None = None
    read_if_alike: Callable[[Path, bytes | None], np.ndarray | None] | None = None  # another slice of its series
    stream: Any = None  # an array that reads just what is sliced from it, and can be pickled
    header: Any = None  # for an output of the same format
    axes_ambiguity: str | None = None  # why the axes cannot be guessed
    stated_axes: str | None = None  # the file's own, whatever --axes says
    has_classes: bool = False  # else its values are measurements
    valid: "Source | None" = None  # a mask that it brings
    valid_range: tuple[float, float] | None = None
    encoding: dict[str, Any] = field(default_factory=dict)  # the stored dtype and no-data, if NaN stands for that
    palette: np.ndarray | None = None  # by index, the colour that it is read as
    has_alpha: bool = False  # as its last channel
    channel_names: list[str] | None = None
    level: int = 0  # of its pyramid
    attributes: dict[str, Any] = field(default_factory=dict)  # that describe its values, such as their unit
    coordinates: dict[str, Any] = field(default_factory=dict)  # by axis: values and attributes that no geometry holds
    own_facts: set[str] = field(default_factory=set)  # that only its own format can hold
    dropped_metadata: set[str] = field(default_factory=set)  # facts that no output holds
    notes: list[str] = field(default_factory=list)  # for the log
    size_note: str | None = None  # what was assumed of the pixel size; logged only where that is used
    other_files: tuple[Path, ...] = ()  # that hold its values
    own_parts: tuple[Path, ...] | None = None  # of a folder that may hold other things too

    @property
    def name(self) -> str:
        """Its path, as it may be shown and recorded."""
        return without_secrets(str(self.path))

    @property
    def files(self) -> list[Path]:
        """Those on this machine."""
        return [each for each in (self.path, *self.other_files) if isinstance(each, Path)]

    @property
    def parts(self) -> Collection[Path]:
        """The files and folders that hold its values."""
        return self.files if self.own_parts is None else self.own_parts

    def state(self) -> list[str]:
        """It changes when the values do. Of a store at a URL, only the address is known."""
        place = str(self.path.resolve()) if self.files else self.name
        return [place, digest_of(list(map(state_of, self.parts)))]

    @property
    def channel_axis(self) -> str | None:
        return next((letter for letter in CHANNELS if letter in (self.axes or "")), None)

    def assume_millimetres(self, is_the_rule: bool = False) -> None:
        """Give the usual unit to sizes that have none, unless they are those that stand for nothing known.

        If that `is_the_rule` of a format that has no field for a unit, it needs no note.
        """
        geometry = self.geometry
        if geometry.units or not geometry.spacing:
            return
        if geometry.is_identity:
            self.size_note = "its pixel size is 1 with no unit, which is what programs write if they know none"
        else:
            self.size_note = (
                None if is_the_rule else "it states no unit of length, so its pixel size is taken to be in mm"
            )
            self.geometry = replace(geometry, units=dict.fromkeys(geometry.spacing, "mm"))

    def side(self, letter: str) -> int:
        return dict(zip(self.axes or "", self.shape)).get(letter, 1)

    @property
    def bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def mapped(self, function: Callable[[np.ndarray, tuple[Any, ...]], np.ndarray], dtype: np.dtype) -> "Source":
        """The source whose values in each box are ``function(these values, the box)``."""
        stream, whole = self.stream, (slice(None),) * len(self.shape)
        found = replace(self, dtype=dtype, load=lambda: function(self.read(), whole))
        if stream is not None:
            found.stream = replace(stream, dtype=dtype, read=lambda _, box: function(stream[box], box))
        return found

    def check_fits(self) -> None:
        if self.bytes > SURELY_FITS and self.bytes > (room := usable_memory()):
            figures = f"its shape {self.shape} takes {size_text(self.bytes)}, and {size_text(room)} of memory are free"
            raise FileError(self.path, f"{figures}: read it in chunks")

    def read(self) -> np.ndarray:
        self.check_fits()
        with as_file_error(self.path, "read"):
            return np.asarray(self.load()).astype(self.dtype, copy=False).reshape(self.shape)


class Output(NamedTuple):
    """A result to be written."""

    shape: Shape
    dtype: np.dtype
    axes: str
    source: Source
    is_grey: bool  # whether its values mean what the source's do
    largest: int | None = None  # a bound on labels, which may let a narrower type hold them
    holds: Set[str] | None = None  # the facts that its format keeps; None: all if that is the source's, else none
    unnamed: str = ""  # the axes that will not say what they are
    data_file: str | None = None  # the name of a second file, with the values
    has_classes: bool = False  # its values are labels or flags, and no measurements
    is_labels: bool = False  # so it gets their mark
    levels: int | None = None  # of a pyramid, if they were asked for
    layout: Any = None  # what the format's check has decided, for its writer

    def header(self, format: str) -> Any:
        return self.source.header if self.source.format == format else None

    def side(self, letter: str) -> int:
        return self.shape[self.axes.index(letter)] if letter in self.axes else 1

    @property
    def nodata(self) -> float | None:
        return self.source.nodata if self.is_grey else None

    def late_nodata(self, has_nan: bool) -> float | None:
        """The no-data that is marked after writing: NaN if the values hold it, or the source's if it is not finite."""
        if self.nodata is None:
            return math.nan if has_nan else None
        return None if math.isfinite(self.nodata) else self.nodata

    @property
    def channel_names(self) -> list[str] | None:
        """The source's, if the result has the same channels."""
        names = self.source.channel_names
        return names if names and (self.source.channel_axis or "?") in self.axes else None

    @property
    def kept_axes(self) -> list[int]:
        """The source's axes that the result has."""
        return [axis for axis, letter in enumerate(self.source.axes or "") if letter in self.axes]

    def turned(self, path: Path, format: str, order: str, fills: bool = False) -> "Output":
        """The output with its axes in this `order`. An axis of length 1 may be dropped, or added if it `fills`."""
        if any(letter not in order and side > 1 for letter, side in zip(self.axes, self.shape)):
            raise self.refuse_axes(path, format)
        axes = "".join(letter for letter in order if fills or letter in self.axes)
        return self._replace(axes=axes, shape=tuple(map(self.side, axes)))

    def in_c_order(self, format: str) -> "Output":
        """The output with X last, as users expect of a format with named axes."""
        spatial = [letter for letter in self.axes if letter in SPATIAL]
        if self.header(format) or spatial == sorted(spatial, key=SPATIAL.index):
            return self
        return self.turned(self.source.path, format, "TCVWZYXS")

    def holding(self, facts: Set[str], unit: str) -> "Output":
        """Note the `facts` of geometry that a format keeps, if it stores sizes as lengths in `unit`."""
        lost = self.source.geometry.facts() - self.source.geometry.in_unit(unit).facts()
        return self._replace(holds=facts - lost)

    def stored_as(self, path: Path, format: str, dtypes: str) -> "Output":
        """The output in the first of `dtypes` that holds every value exactly."""
        held = [np.dtype(name) for name in dtypes.split()]

        def holds(dtype: np.dtype) -> bool:
            top = (
                2 ** (np.finfo(dtype).nmant + 1)
                if dtype.kind == "f"
                else 1
                if dtype.kind == "b"
                else np.iinfo(dtype).max
            )
            if self.largest is not None:
                return self.largest <= top
            return np.can_cast(self.dtype, dtype) and (self.dtype.kind in "bf" or np.iinfo(self.dtype).max <= top)

        for dtype in [self.dtype] if self.dtype in held else filter(holds, held):
            return self._replace(dtype=dtype)
        values = f"{self.dtype} values" if self.largest is None else f"labels that may reach {self.largest:,}"
        raise FileError(path, f"{format} cannot hold {values}: write .tif, .npy, .h5 or .zarr instead")

    def refuse_axes(self, path: Path, format: str) -> FileError:
        return FileError(
            path, f"{format} cannot hold axes {self.axes} of shape {self.shape}: write .tif, .h5 or .zarr instead"
        )


class ValueSummary(NamedTuple):
    """What a header says of the values, and so can say only after they are written."""

    has_nan: bool = False
    low: float = math.inf
    high: float = -math.inf

    @classmethod
    def of(cls, values: np.ndarray, with_range: bool) -> "ValueSummary":
        has_nan = values.dtype.kind == "f" and bool(np.isnan(values.min()))
        if not with_range:
            return cls(has_nan)
        return cls(has_nan, float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None)))

    @classmethod
    def merged(cls, parts: Iterable["ValueSummary"]) -> "ValueSummary":
        has_nan, low, high = zip(*parts)
        return cls(any(has_nan), float(np.fmin.reduce(low)), float(np.fmax.reduce(high)))


def text_of(line: bytes) -> str:
    """Headers that are not ASCII are in UTF-8, or from Windows."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1")


def data_file_for(header: Path, suffix: str) -> str:
    """A name that any reader of the header takes for what it is."""
    stem = re.sub(r"[^A-Za-z0-9._+ \[\]()-]|^ |^(?=LIST|LOCAL)", "_", header.stem)
    mark = "" if stem == header.stem else "-" + hashlib.sha256(os.fsencode(header.stem)).hexdigest()[:6]
    return stem + mark + suffix
